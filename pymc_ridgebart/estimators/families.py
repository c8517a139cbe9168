"""The estimators' likelihoods, each written once for sampling and for the pointwise densities."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

_LEAST_NOISE = 0.01  # Of y's spread. A perfect fit would drive the noise to where chains stall.
_ROUNDING = 1e-14  # A y whose relative spread is below this is constant.
_CONSTANT_SPREAD = 1e-6  # Of the size of a constant y.
_LINK_SPREAD = 1.5  # Of a treatment's coefficient, under a logit or a logarithm.
SYMMETRIC = ("normal", "student")
_EXTREME = 0.01  # The share of rows at each end that may be typing errors.
_LEAST_KURTOSIS, _MOST_BIAS = 1.0, 2.0  # In excess of the Normal's, and in standard errors.


def _without_outliers(y: np.ndarray) -> np.ndarray:
    """Clip what lies a whole range beyond the rest, and would set the prior's scale."""
    low = np.quantile(y, _EXTREME, method="higher")
    high = np.quantile(y, 1 - _EXTREME, method="lower")
    return np.clip(y, 2 * low - high, 2 * high - low) if low < high else y


def suits_student(residuals: np.ndarray, weights: np.ndarray, parts: np.ndarray) -> bool:
    """Tell from its residuals whether a Student-t fit has heavy tails, and still finds the mean.

    Under skewed noise it finds another centre. That is sought in all rows, and in each of some
    (row, part) subsets.
    """
    squares, count = (residuals / (abs(residuals).max() or 1.0)) ** 2, weights.sum()
    least = 3 + max(_LEAST_KURTOSIS, 4 * np.sqrt(24 / count))
    shares = weights * np.vstack([np.ones(len(weights)), parts.T])
    is_centred = abs(shares @ residuals) <= _MOST_BIAS * np.sqrt(shares @ residuals**2)
    return count * (weights @ squares**2) > least * (weights @ squares) ** 2 and is_centred.all()


def _hazard_density(
    logarithms: Any, y: Any, exposure: Any, window: Any = None, reach: Any = None
) -> Any:
    """Return the log density of the rows of `person_periods`. ``y`` is 0 or 1 for each output.

    With a ``window``, an event counts as the chance of one of its cause in any of the last
    ``reach`` rows' windows, and of none before that.
    """
    if y.ndim == 1:
        logarithms, y = logarithms[..., None, :], y[None]
    logarithms, y = pt.as_tensor(logarithms), pt.as_tensor(y)
    total = pt.exp(logarithms).sum(-2)
    if window is None:
        return (y * logarithms).sum(-2) - exposure * total
    (causes, ends), reach = y.nonzero(), pt.as_tensor(reach)
    rows = (ends - reach[ends])[:, None] + pt.arange(1, reach.max() + 1)
    rows, is_within = pt.minimum(rows, ends[:, None]), rows <= ends[:, None]
    passed = total[..., rows] * (pt.as_tensor(window)[rows] * is_within)
    shares = pt.exp(logarithms[..., causes[:, None], rows]) / total[..., rows]
    chances = shares * -pt.expm1(-passed) * pt.exp(passed - passed.cumsum(-1))
    return (-exposure * total)[..., ends].inc(pt.log(chances.sum(-1)))


@dataclass(frozen=True)
class Family:
    """A likelihood with its data. Its ``parts`` are forests with their terms, on the link's scale.

    Attributes
    ----------
    observed
        ``y``, and all else that the density reads, with the forest's rows last.
    forests
        By name, the inverse link and the options of `RidgeBART` that follow from the data.
    spread
        The size of a large effect, on the link's scale.
    """

    name: str
    observed: dict[str, np.ndarray]
    forests: dict[str, tuple[str, dict[str, Any]]] = field(repr=False)
    spread: float = _LINK_SPREAD

    @classmethod
    def of(cls, name: str, y: np.ndarray, weights: np.ndarray | None = None) -> "Family":
        """Return a likelihood for one value in each row. Classes are numbered from 0."""
        if name in SYMMETRIC:
            usual = _without_outliers(y) if name == "student" else y
            spread, size, scale = usual.std(), abs(usual).max(), None
            if spread <= _ROUNDING * size:  # A constant gives the forest no scale.
                spread = scale = _CONSTANT_SPREAD * (size or 1.0)
            return cls(
                name,
                {"y": y},
                {"mu": ("identity", {"y": usual, "link": "identity", "scale": scale})},
                spread,
            )
        if name == "negative_binomial":
            return cls(name, {"y": y}, {"mu": ("log", {"y": y, "link": "log"})})
        if name == "gamma":  # A hurdle, if some amounts are zero.
            amounts = "log", {"loc": np.log(y[y > 0].mean()), "scale": 1.0}
            hurdle = {"mu": ("logit", {"y": y > 0, "link": "logit"}), "amount": amounts}
            return cls(name, {"y": y}, {"mu": amounts} if y.all() else hurdle)
        # RidgeBART would centre the prior on the classes' shares of the rows, not of the weight.
        shares = special.log_softmax(np.log(np.bincount(y := y.astype(int), weights, 2) + 0.5))
        if name == "bernoulli":
            return cls(
                name,
                {"y": y},
                {"mu": ("logit", {"y": y, "link": "logit", "loc": shares[1] - shares[0]})},
            )
        members = 1.0 * (y == np.arange(len(shares))[:, None])
        given = {"y": members, "link": "logit", "loc": shares, "shape": members.shape}
        return cls(name, {"y": y}, {"mu": ("softmax", given)})

    @property
    def dispersion(self) -> str | None:
        """The variable that holds the noise or the shape, if it has one."""
        shapes = dict.fromkeys(("negative_binomial", "gamma"), "shape")
        return "sigma" if self.name in SYMMETRIC else shapes.get(self.name)

    def _distribution(
        self, parts: list[Any], dispersion: Any, nu: Any
    ) -> tuple[Any, dict[str, Any]]:
        first = parts[0]
        if self.name == "normal":
            return pm.Normal, {"mu": first, "sigma": dispersion}
        if self.name == "student":
            return pm.StudentT, {"nu": nu, "mu": first, "sigma": dispersion}
        if self.name == "bernoulli":
            return pm.Bernoulli, {"logit_p": first}
        if self.name == "categorical":
            return pm.Categorical, {"logit_p": first.mT}
        if self.name == "negative_binomial":
            return pm.NegativeBinomial, {"mu": pt.exp(first), "alpha": dispersion}
        if self.name == "hazard":
            return pm.Poisson, {"mu": self.observed["exposure"] * pt.exp(first)}
        amounts = {"alpha": dispersion, "beta": dispersion * pt.exp(-parts[-1])}
        return (
            (pm.HurdleGamma, {"psi": pt.sigmoid(first)} | amounts)
            if parts[1:]
            else (pm.Gamma, amounts)
        )

    def log_density(
        self, parts: list[Any], dispersion: Any, nu: Any, observed: dict[str, Any]
    ) -> Any:
        """Return each row's log density, given these observations in the place of its own."""
        if self.name == "hazard":
            return _hazard_density(*parts, **observed)
        distribution, parameters = self._distribution(parts, dispersion, nu)
        return pm.logp(distribution.dist(**parameters), observed["y"], warn_rvs=False)

    def observe(self, parts: list[Any], weights: np.ndarray, factors: Any = 1) -> None:
        """Add ``y`` to the enclosing model, with these factors on any dispersion.

        Each row counts as often as its weight.
        """
        dispersion = nu = None
        if self.name == "student":  # Above 2, so that the noise has a variance.
            nu = pm.Deterministic("nu", 2 + pm.Gamma("excess_nu", 2, 0.1))
        if self.name in SYMMETRIC:
            noise = self.spread * (_LEAST_NOISE + pm.HalfNormal("relative_noise"))
            dispersion = pm.Deterministic("sigma", noise) * factors
        elif self.dispersion:
            dispersion = pm.LogNormal("shape", 1, 1.5) * factors
        if "window" in self.observed or (weights != 1).any():
            pm.Potential("y", weights * self.log_density(parts, dispersion, nu, self.observed))
        else:
            distribution, parameters = self._distribution(parts, dispersion, nu)
            distribution("y", **parameters, observed=self.observed["y"])
