"""`RidgeBARTRegressor`: a forest with Normal or Student-t noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from sklearn.base import RegressorMixin
from sklearn.utils import check_array

from pymc_ridgebart.analysis.bands import interval_probability
from pymc_ridgebart.estimators.base import SupervisedEstimator
from pymc_ridgebart.estimators.families import SYMMETRIC, Family
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike

_TOLERANCE = 1e-9  # Relative to the tail's probability.
_MOST_STEPS = 60


def lower_quantile(means: np.ndarray, deviations: np.ndarray, tail: float) -> np.ndarray:
    """Return each row's quantile of a mixture of Normals, for (draw, row) means.

    SciPy's solvers for arrays either keep no bracket, or are newer than the SciPy required.
    """
    centre = means.mean(axis=0)
    means, score = means - centre, special.ndtri(tail)
    own = means + score * deviations
    low, high = own.min(axis=0), own.max(axis=0)
    point = np.clip(score * np.sqrt(means.var(axis=0) + np.mean(deviations**2)), low, high)
    for _ in range(_MOST_STEPS):
        scores = (point - means) / deviations
        excess = special.ndtr(scores).mean(axis=0) - tail
        solved = abs(excess) <= _TOLERANCE * tail
        if solved.all():
            break
        low, high = np.where(excess < 0, point, low), np.where(excess < 0, high, point)
        density = (np.exp(-(scores**2) / 2) / deviations).mean(axis=0) / math.sqrt(2 * math.pi)
        # Between distant draws the density vanishes, and the bracket is halved instead.
        with np.errstate(all="ignore"):
            newton = point - excess / density
        following = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        point = np.where(solved, point, following)
    return centre + point


@dataclass(repr=False, eq=False, kw_only=True)
class RidgeBARTRegressor(RegressorMixin, SupervisedEstimator):
    """ridgeBART regression of the mean, as a scikit-learn estimator.

    Parameters
    ----------
    smooth : column or list of columns, optional
        Names or positions of the columns to smooth over, which are `RidgeBART`'s Z. The others
        are its X. By default all columns are X, and the complete numeric ones are Z too.
    likelihood : {"auto", "normal", "student"}, default "auto"
        The noise. Student's t learns its degrees of freedom and resists outliers, but under skewed
        noise its centre is not the mean. So "auto" makes a short trial of it, and takes it only if
        the residuals have heavy tails and a mean of zero.
    m : int, default 50
        The number of trees, or under the adaptive prior what scales the number of branches.
    prior : {"adaptive", "paper"}, default "adaptive"
        As for `RidgeBART`.
    categorical : column or list of columns, optional
        Columns to treat as labels, beside the string, boolean and category columns.
    period : dict, optional
        The period of each smooth column that wraps round, by name or position.
    monotone : dict, optional
        The columns, by name or position, in which the mean only rises (1) or only falls (-1).
    interactions : int or list of lists of columns, optional
        The most columns that may act together, or the sets of those that may, as for `RidgeBART`.
    linear : column or list of columns, optional
        Columns that get an ordinary coefficient in place of the forest, such as a trial's arm. It
        is not shrunk towards zero, and is ``{column}_coefficient`` in the trace.
    groups : column or list of columns, optional
        Columns whose labels each get an effect in place of the forest, such as a clinic. These are
        ``{column}_effect``, with the learned ``{column}_spread``. A new label is a new group.
    draws, tune : int, default 500
        The draws that each chain keeps, and those that it discards first.
    chains : int, default 2
        The number of chains.
    cores : int or None, default 1
        The processes that run chains. None leaves the choice to PyMC.
    sweeps : int, optional
        As for `PGRidgeBART`.
    random_state : int or numpy.random.RandomState, optional
        With an integer, every fit to the same data gives the same predictions.

    Attributes
    ----------
    idata_ : DataTree or InferenceData
        The trace: the forest of the function ``mu``, and the noise ``sigma``, in y's units.
        Under Student-t noise, that is its scale, and ``nu`` holds its degrees of freedom.
    likelihood_ : str
        The one that was fitted.
    smooth_ : list of str
        The columns that were smoothed over. Those of an array are named x0, x1 and so on.
    n_features_in_, feature_names_in_
        As for any scikit-learn estimator.
    """

    likelihood: str = "auto"

    def _family(self, y: np.ndarray, weights: np.ndarray) -> Family:
        name = options.choice("likelihood", self.likelihood, ["auto", *SYMMETRIC])
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        return Family.of("normal" if name == "auto" else name, y)

    def _noise(self) -> np.ndarray:
        """Return the scale of a Normal for each draw. Student's t is a mixture of such."""
        draws = self.idata_["posterior"]
        sigma = draws["sigma"].values.reshape(-1, 1)
        if "nu" not in draws:
            return sigma
        nu = draws["nu"].values.reshape(-1, 1)
        shares = np.random.default_rng(0).permutation(len(nu))[:, None] + 0.5
        return sigma * np.sqrt(nu / special.chdtri(nu, shares / len(nu)))

    def predict(
        self, X: TableLike, return_std: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Return the posterior mean at each row.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new rows.
        return_std : bool, default False
            Also return the standard deviation of a new observation, noise included.

        Returns
        -------
        mean : ndarray of shape (n_samples,)
            The mean.
        std : ndarray of shape (n_samples,)
            Only with `return_std`.
        """
        if not return_std:
            return self._summarise(X, lambda values: values[:, 0].mean(axis=0))
        mean, variance = self._summarise(X, lambda values: np.r_[values.mean(0), values.var(0)])
        return mean, np.sqrt(variance + np.mean(self._noise() ** 2))

    def predict_interval(self, X: TableLike, ci_prob: float | None = None) -> np.ndarray:
        """Return the equal-tailed interval of a new observation at each row, noise included.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new rows.
        ci_prob : float, optional
            The probability within the interval. By default, ArviZ's ``stats.ci_prob``.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and upper ends. They are solved for, so every call gives the same.
        """
        tail = (1 - interval_probability(ci_prob)) / 2

        def ends(values: np.ndarray) -> np.ndarray:
            means, sigma = values[:, 0], self._noise()
            return np.array(
                [lower_quantile(means, sigma, tail), -lower_quantile(-means, sigma, tail)]
            )

        return self._summarise(X, ends).T
