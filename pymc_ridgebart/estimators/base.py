"""What the regressor and the classifier share: options, sampling and batches of predictions."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import pymc as pm
from pymc.stats.convergence import WarningType
from pymc.util import drop_warning_stat
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.trace import find_forest, trained_labels
from pymc_ridgebart.estimators import data
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, ColumnNames, Prior, TableLike
from pymc_ridgebart.inputs.matching import encode
from pymc_ridgebart.model.variable import RidgeBART

_VALUES_PER_BATCH = 4_000_000
_MOST_DRAWS = 10_000_000
_MOST_CHAINS = 1_000


def observe(family: Any, y: np.ndarray, weights: np.ndarray, **parameters: Any) -> None:
    """Add the likelihood ``y`` to the model, with each row counted as often as its weight."""
    if (weights == 1).all():
        family("y", **parameters, observed=y)
    else:
        pm.Potential("y", weights * pm.logp(family.dist(**parameters), y))


class RidgeBARTEstimator(BaseEstimator, ABC):
    """A forest named ``mu`` under a likelihood that a subclass gives."""

    def __init__(
        self,
        smooth: ColumnNames | None = None,
        *,
        m: int = 50,
        prior: Prior = "adaptive",
        categorical: ColumnNames | None = None,
        period: Mapping[ColumnName, Any] | None = None,
        draws: int = 500,
        tune: int = 500,
        chains: int = 2,
        cores: int | None = 1,
        sweeps: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.smooth = smooth
        self.m = m
        self.prior = prior
        self.categorical = categorical
        self.period = period
        self.draws = draws
        self.tune = tune
        self.chains = chains
        self.cores = cores
        self.sweeps = sweeps
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @abstractmethod
    def _declare(
        self, forest: Callable[..., Any], y: np.ndarray, weights: np.ndarray
    ) -> dict[str, Any]:
        """Fill the enclosing model, and return the attributes that a finished fit then has."""

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike | None = None) -> Self:
        """Sample the posterior, and keep it as ``idata_``.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            Numbers, labels, dates or durations. Values may be missing, except in smooth columns.
        y : array of shape (n_samples,)
            The response, paired with the rows of X by position.
        sample_weight : array of shape (n_samples,), optional
            How many observations each row stands for. Rows of weight 0 are dropped.

        Returns
        -------
        self
            The fitted estimator.
        """
        sampling = self._sampling_options()
        X = data.two_dimensional(X)
        # On a copy, so that a fit that fails leaves the last one whole.
        validate_data(copy.copy(self), X, y, skip_check_array=True)
        frame, response = data.as_frame(X), column_or_1d(y, warn=True)
        if len(response) != len(frame):
            raise ValueError(
                f"y has {len(response)} values, but X has {len(frame)} rows. Pass one per row."
            )
        weights = data.checked_weights(sample_weight, len(frame))
        kept = weights > 0
        frame = frame[kept]
        categorical = data.column_names(self.categorical, frame, "categorical")
        smooth = data.smooth_columns(frame, self.smooth, categorical)
        forest = partial(RidgeBART, "mu", **self._forest_options(frame, smooth, categorical))

        with pm.Model(model=None) as model:
            fitted = self._declare(forest, response[kept], weights[kept])
            self.idata_ = _sample(model, sampling)
        validate_data(self, X, skip_check_array=True)
        for name, value in fitted.items():
            setattr(self, name, value)
        self.smooth_, self._names = smooth, list(frame.columns)
        return self

    def _sampling_options(self) -> dict[str, Any]:
        return {
            "draws": options.whole_number("draws", self.draws, 1, _MOST_DRAWS),
            "tune": options.whole_number("tune", self.tune, 0, _MOST_DRAWS),
            "chains": options.whole_number("chains", self.chains, 1, _MOST_CHAINS),
            "cores": options.optional_count("cores", self.cores, _MOST_CHAINS),
            "random_seed": check_random_state(self.random_state).randint(2**31 - 1),
            "pgridgebart": {"sweeps": self.sweeps},
        }

    def _forest_options(
        self, frame: pd.DataFrame, smooth: list[str], categorical: list[str]
    ) -> dict[str, Any]:
        chosen = {"m": self.m, "prior": self.prior, "categorical": categorical or None}
        given: dict[str, Any] = {"X": frame}
        if not smooth:
            given["activation"] = "constant"
        elif self.smooth is not None:
            others = frame.drop(columns=smooth)
            given = {"X": others if len(others.columns) else None, "Z": frame[smooth]}
        if isinstance(self.period, Mapping):  # Positions count in the whole table, not in Z.
            given["period"] = {
                data.column_names([column], frame, "period")[0]: length
                for column, length in self.period.items()
            }
        elif self.period is not None:
            raise ValueError(
                f"period={self.period!r} is not allowed. Pass a dict from columns to their "
                "periods, such as {'hour': 24}."
            )
        return chosen | given

    def _summarise(self, X: TableLike, summary: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Join the summaries, rows first, of batches of the forest's (draw, output, row) values."""
        check_is_fitted(self, "idata_")
        X = data.two_dimensional(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        frame = data.as_frame(X).set_axis(self._names, axis="columns")
        data.refuse_gaps(frame, self.smooth_)
        stored = find_forest(self.idata_, "mu")
        x, z = encode(stored.description, frame, None, labels=trained_labels(self.idata_, stored))
        size = max(_VALUES_PER_BATCH // (stored.n_draws * stored.description.n_outputs), 1)
        summaries = []
        for start in range(0, len(x), size):
            values = evaluate_rows(stored, x[start : start + size], z[start : start + size])
            summaries.append(summary(values.reshape(-1, *values.shape[-2:])))
        return np.concatenate(summaries)


def _sample(model: pm.Model, sampling: dict[str, Any]) -> Any:
    """Sample in silence, but for the faults that the forest's step reports."""
    # For one scalar a slice sampler needs no tuning, and no gradient to be compiled.
    steps = [pm.Slice([one]) for one in model.free_RVs if one.name != "mu_forest"]
    idata = pm.sample(
        **sampling,
        step=steps or None,
        # The forest gives the function back, which would take a number per row and draw.
        var_names=[one.name for one in model.free_RVs + model.deterministics if one.name != "mu"],
        quiet=True,
        progressbar=False,
        compute_convergence_checks=False,
        keep_warning_stat=True,
    )
    reports = idata["sample_stats"]["warning"].values.ravel()
    faults = {one.message for one in reports if one and one.kind is WarningType.BAD_ACCEPTANCE}
    for message in sorted(faults):
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return drop_warning_stat(idata)
