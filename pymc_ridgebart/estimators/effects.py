"""The questions that EconML and DoWhy ask of a fitted estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from pymc_ridgebart.analysis.engine import evaluate, summarise
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.estimators.base import RidgeBARTEstimator
from pymc_ridgebart.estimators.controls import Controls
from pymc_ridgebart.estimators.treatments import Treatment, one_column
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike
from pymc_ridgebart.inputs.tables.reading import warn_if_reordered

_SLOPE_STEP = 0.002  # Of the range of the doses.


def _mean(draws: np.ndarray) -> np.ndarray:
    return draws.mean(axis=0)


def _ends(draws: np.ndarray, alpha: Any) -> np.ndarray:
    tail = options.real_number("alpha", alpha, "between 0 and 1", lambda value: 0 < value < 1) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=0)


@dataclass(frozen=True)
class AverageEffects:
    """The draws of some rows' average effect, and each row's mean, for EconML's interpreters."""

    draws: np.ndarray
    points: np.ndarray

    @property
    def mean_point(self) -> np.ndarray:
        """The posterior mean."""
        return _mean(self.draws)

    @property
    def std_point(self) -> np.ndarray:
        """The standard deviation of the rows' effects."""
        return self.points.std(axis=0)

    @property
    def stderr_mean(self) -> np.ndarray:
        """The posterior standard deviation."""
        return self.draws.std(axis=0)

    def conf_int_mean(self, *, alpha: float = 0.05) -> tuple[np.ndarray, np.ndarray]:
        """Return the equal-tailed interval."""
        lower, upper = _ends(self.draws, alpha)
        return lower, upper


class EffectMethods(RidgeBARTEstimator):
    """Summaries of the draws of rows' outcomes and effects."""

    _treatment: Treatment
    _treatment_column: str
    _controls: Controls | None
    _d_y = ()  # EconML's name for the shape of one row's outcome.

    def _summarise(
        self,
        X: TableLike | None,
        summary: Callable[[np.ndarray], np.ndarray] | None,
        **treatments: Any,
    ) -> np.ndarray:
        """Summarise the (draw, row) outcomes under a treatment, or those under a second less those.

        With no summary, return the draws of the rows' average.
        """
        check_is_fitted(self, "idata_")
        if (X is None) != (not (names := self._layout.names)):
            cure = f"Pass the columns {names}." if names else "Leave it out."
            raise ValueError(f"X must be as it was in fit. {cure}")
        count, treatment = max(map(np.size, treatments.values())), self._treatment
        table = pd.DataFrame(index=range(count)) if X is None else self._new_rows(X)
        warn_if_reordered(X, **treatments)
        given = np.array(
            [
                treatment.values(treatment.encode(one, name, len(table)))
                for name, one in treatments.items()
            ]
        )
        owners, back = None, np.arange(len(table))
        if self._controls is not None:
            table, sources, owners, back = self._controls.expand(table, given)
            given = given[:, sources]
        predictor, name = find_predictor(self.idata_), self._treatment_column
        table = table.assign(**{name: np.nan}) if not len(table.columns) else table
        rows = predictor.new_rows(table, None, [name]).assign(
            {("first",): given[0], ("last",): given[-1]}
        )
        question: dict[str, Any] = {
            "settings": {name: ("last",)},
            "minus": {name: ("first",)} if len(given) > 1 else None,
        }
        if summary is not None:
            return summarise(
                predictor, rows, lambda values: summary(values[:, 0]), by=owners, **question
            )[..., back]
        weights = None if owners is None else (np.bincount(back) / np.bincount(owners))[owners]
        return evaluate(
            predictor, rows, by=np.zeros(len(rows), int), weights=weights, **question
        ).ravel()

    def _labelled(self, draws: np.ndarray, name: str) -> xr.DataArray:
        return (
            find_predictor(self.idata_)
            .label(draws, {"row": np.arange(draws.shape[-1])})
            .rename(name)
        )

    def outcome_draws(self, X: TableLike | None = None, *, T: Any) -> xr.DataArray:
        """Return draws of each row's expected outcome under a treatment.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features), optional
            The rows. Leave them out if the fit had no X, for one row of the average.
        T : label, number or array of shape (n_samples,)
            The treatment of all rows, or of each.

        Returns
        -------
        xarray.DataArray
            As (chain, draw, row). The mean over rows at each dose gives the dose-response curve.
        """
        return self._labelled(self._summarise(X, np.asarray, T=T), "outcome")

    def effect_draws(self, X: TableLike | None = None, *, T0: Any = 0, T1: Any = 1) -> xr.DataArray:
        """Return draws of each row's expected outcome under `T1`, minus that under `T0`.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features), optional
            The rows. Leave them out if the fit had no X, for one row of the average.
        T0, T1 : label, number or array of shape (n_samples,), default 0 and 1
            The two treatments, of all rows or of each.

        Returns
        -------
        xarray.DataArray
            As (chain, draw, row). The mean over any rows gives draws of their average effect.
        """
        return self._labelled(self._summarise(X, np.asarray, T0=T0, T1=T1), "effect")

    def effect(self, X: TableLike | None = None, *, T0: Any = 0, T1: Any = 1) -> np.ndarray:
        """Return the posterior mean of each row's effect.

        Parameters
        ----------
        X, T0, T1
            As for `effect_draws`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The effects.
        """
        return self._summarise(X, _mean, T0=T0, T1=T1)

    def effect_interval(
        self, X: TableLike | None = None, *, T0: Any = 0, T1: Any = 1, alpha: float = 0.05
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the equal-tailed interval of each row's effect.

        Parameters
        ----------
        X, T0, T1
            As for `effect_draws`.
        alpha : float, default 0.05
            The probability outside the interval.

        Returns
        -------
        lower, upper : ndarray of shape (n_samples,)
            The ends.
        """
        lower, upper = self._summarise(X, partial(_ends, alpha=alpha), T0=T0, T1=T1)
        return lower, upper

    def ate(self, X: TableLike | None = None, *, T0: Any = 0, T1: Any = 1) -> float:
        """Return the posterior mean of the rows' average effect.

        Parameters
        ----------
        X, T0, T1
            As for `effect_draws`. Pass the treated rows for the effect on the treated.

        Returns
        -------
        float
            The average effect.
        """
        return float(self._summarise(X, None, T0=T0, T1=T1).mean())

    def ate_interval(
        self, X: TableLike | None = None, *, T0: Any = 0, T1: Any = 1, alpha: float = 0.05
    ) -> tuple[float, float]:
        """Return the equal-tailed interval of the average effect in these very rows.

        Parameters
        ----------
        X, T0, T1, alpha
            As for `effect_interval`.

        Returns
        -------
        lower, upper : float
            The ends.
        """
        lower, upper = _ends(self._summarise(X, None, T0=T0, T1=T1), alpha)
        return float(lower), float(upper)

    def _marginal(self, T: Any, compute: Callable[..., np.ndarray]) -> np.ndarray:
        """Stack each arm's effect over the first. For a dose, return the slope at T, or overall."""
        treatment = self._treatment
        if treatment.arms is not None:
            first, *others = treatment.arms
            return np.stack([compute(T0=first, T1=arm) for arm in others], axis=-1)
        if T is None:
            low, high = treatment.usual
            return compute(T0=low, T1=high) / (high - low)
        step = _SLOPE_STEP * (treatment.high - treatment.low)
        doses = one_column(T, "T", len(T)).to_numpy() if np.ndim(T) else T
        return compute(T0=doses - step, T1=doses + step) / (2 * step)

    def marginal_effect(self, T: Any, X: TableLike | None = None) -> np.ndarray:
        """Return the posterior mean of each row's slope at a dose, or of each arm's effect.

        Parameters
        ----------
        T : number or array of shape (n_samples,)
            The dose of all rows, or of each. Arms ignore it.
        X
            As for `effect_draws`.

        Returns
        -------
        ndarray of shape (n_samples,), or (n_samples, n_arms - 1)
            The change in the outcome for a unit of dose, or that from the first of ``arms_``.
        """
        return self._marginal(T, partial(self._summarise, X, _mean))

    def marginal_effect_interval(
        self, T: Any, X: TableLike | None = None, *, alpha: float = 0.05
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the equal-tailed interval of `marginal_effect`.

        Parameters
        ----------
        T, X
            As for `marginal_effect`.
        alpha
            As for `effect_interval`.

        Returns
        -------
        lower, upper : ndarray
            The ends.
        """
        lower, upper = self._marginal(T, partial(self._summarise, X, partial(_ends, alpha=alpha)))
        return lower, upper

    def const_marginal_effect(self, X: TableLike | None = None) -> np.ndarray:
        """Return `marginal_effect`, with a dose's slope taken over the middle 80% of the doses.

        Parameters
        ----------
        X
            As for `effect_draws`.

        Returns
        -------
        ndarray of shape (n_samples,), or (n_samples, n_arms - 1)
            The effects.
        """
        return self.marginal_effect(None, X)

    def const_marginal_effect_interval(
        self, X: TableLike | None = None, *, alpha: float = 0.05
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the equal-tailed interval of `const_marginal_effect`.

        Parameters
        ----------
        X, alpha
            As for `effect_interval`.

        Returns
        -------
        lower, upper : ndarray
            The ends.
        """
        return self.marginal_effect_interval(None, X, alpha=alpha)

    def const_marginal_ate_inference(self, X: TableLike | None = None) -> AverageEffects:
        """Return the posterior of the rows' average `const_marginal_effect`.

        Parameters
        ----------
        X
            As for `effect_draws`.

        Returns
        -------
        object
            With ``mean_point``, ``stderr_mean``, ``std_point`` and ``conf_int_mean(alpha=0.05)``.
        """
        return AverageEffects(
            self._marginal(None, partial(self._summarise, X, None)), self.const_marginal_effect(X)
        )
