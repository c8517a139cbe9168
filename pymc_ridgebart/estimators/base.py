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
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from pymc_ridgebart.analysis.layout import record_layout
from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.trace import find_forest, trained_labels
from pymc_ridgebart.estimators import data
from pymc_ridgebart.estimators.sampling import sample
from pymc_ridgebart.estimators.weights import cure_for_faults, record_observations, warn_of_scale
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, ColumnNames, Prior, TableLike
from pymc_ridgebart.inputs.matching import encode
from pymc_ridgebart.inputs.naming import FOREST_SUFFIX, by_column, other_names
from pymc_ridgebart.inputs.specification import MOST_TREES
from pymc_ridgebart.model.variable import RidgeBART

_VALUES_PER_BATCH = 4_000_000
_MOST_DRAWS = 10_000_000
_MOST_CHAINS = 1_000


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
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Fill the enclosing model. Return y as it observes it, and the fit's own attributes."""

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike | None = None) -> Self:
        """Sample the posterior, and keep it as ``idata_``.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            Numbers, labels, dates or durations. Values may be missing, except in smooth columns.
        y : array of shape (n_samples,)
            The response, paired with the rows of X by position.
        sample_weight : array of shape (n_samples,), optional
            How many observations each row stands for. Rows of weight 0 are dropped. Divide
            weights that are only relative, such as a survey's, by their mean.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        KeyboardInterrupt
            On Ctrl-C. As after any error, the estimator keeps its previous fit.
        """
        sampling = self._sampling_options()
        options.whole_number("m", self.m, 1, MOST_TREES)  # Before any work on the table.
        X = data.two_dimensional(X)
        # On a copy, so that a fit that fails leaves the last one whole.
        fitted = copy.copy(self)
        validate_data(fitted, X, y, skip_check_array=True)
        frame, response = data.as_frame(X), column_or_1d(y, warn=True)
        if len(response) != len(frame):
            raise ValueError(
                f"y has {len(response)} values, but X has {len(frame)} rows. Pass one per row."
            )
        weights = data.checked_weights(sample_weight, len(frame))
        kept = weights > 0
        frame, response, weights = frame[kept], response[kept], weights[kept]
        categorical = data.column_names(self.categorical, frame, "categorical")
        smooth = data.smooth_columns(frame, self.smooth, categorical)
        forest = partial(RidgeBART, "mu", **self._forest_options(frame, smooth, categorical))

        with pm.Model(model=None) as model:
            observed, attributes = self._declare(forest, response, weights)
            warn_of_scale(weights, frame, observed)
            idata, faults = sample(model, sampling)
        record_layout(idata["posterior"]["mu" + FOREST_SUFFIX], X)
        record_observations(idata, observed, weights)
        for fault in faults:
            warnings.warn(fault + cure_for_faults(weights), ConvergenceWarning, stacklevel=2)
        fitted.__dict__.update(attributes, idata_=idata, smooth_=smooth, _names=list(frame.columns))
        self.__dict__ = fitted.__dict__  # In one step, which an interrupt cannot divide.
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
            names = list(frame.columns)
            given["period"] = by_column(self.period, names, "period", other_names(names, "X", None))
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
        stored = find_forest(self.idata_, "mu")
        frame = data.as_fitted(X, stored, self._names)
        data.refuse_gaps(frame, self.smooth_)
        x, z = encode(stored.description, frame, None, labels=trained_labels(self.idata_, stored))
        size = max(_VALUES_PER_BATCH // (stored.n_draws * stored.description.n_outputs), 1)
        summaries = []
        for start in range(0, len(x), size):
            values = evaluate_rows(stored, x[start : start + size], z[start : start + size])
            summaries.append(summary(values.reshape(-1, *values.shape[-2:])))
        return np.concatenate(summaries)
