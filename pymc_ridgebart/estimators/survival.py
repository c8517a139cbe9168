"""`RidgeBARTSurvival`: a forest as the log hazard, smooth in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis import hazards as noted
from pymc_ridgebart.analysis.engine import summarise
from pymc_ridgebart.analysis.hazards import Hazards
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.estimators.base import RidgeBARTEstimator, Study
from pymc_ridgebart.estimators.families import Family
from pymc_ridgebart.estimators.step_functions import as_curves
from pymc_ridgebart.estimators.tables import Roles, free_name
from pymc_ridgebart.estimators.weights import checked_weights, warn_of_scale
from pymc_ridgebart.inputs.aliases import TableLike
from pymc_ridgebart.inputs.survival.follow_up import (
    FollowUp,
    read_causes,
    read_follow_up,
    read_last_seen,
)
from pymc_ridgebart.inputs.survival.intervals import TIME, person_periods, warn_of_gaps
from pymc_ridgebart.inputs.survival.ties import read_spells
from pymc_ridgebart.inputs.tables.reading import warn_if_reordered

_POINTS_PER_INTERVAL = 4  # Of the mean curve. All draws at all distinct times would be slow.
_TIED = 1e-8  # As in scikit-survival. Rounding can part the risks of equal subjects.


def _count_later(keys: np.ndarray, ranks: np.ndarray, after: np.ndarray, below: np.ndarray) -> Any:
    """Count the pairs of a query and a subject whose key is after it, and whose rank is below.

    Those with the highest keys are a few runs whose lengths are powers of two, each sorted once.
    """
    order, size, total = np.argsort(-keys), len(keys) + 1, 0
    counts = np.searchsorted(-keys[order], -after)
    for bit in range(size.bit_length()):
        runs = np.sort((np.arange(len(keys)) >> bit) * size + ranks[order])
        own = (counts >> bit)[has_run := (counts >> bit) % 2 == 1] - 1
        total += np.sum(np.searchsorted(runs, own * size + below[has_run]) - (own << bit))
    return total


def concordance(follow_up: FollowUp, risk: np.ndarray) -> float:
    """Return Harrell's share of comparable pairs in which the higher risk fails first."""
    event, ordered = follow_up.event > 0, np.sort(risk)
    time, entry = 2 * np.unique(follow_up[1:], return_inverse=True)[1].reshape(2, -1)
    # One who is censored at an event's time outlives it, and one who enters then was not at risk.
    leaves = time + ~event
    comes = np.where(follow_up.entry > 0, np.minimum(entry + 1, leaves), -1)
    ranks, limits = np.searchsorted(ordered, risk), risk[event] + [[-_TIED], [_TIED], [np.inf]]
    lower, at_most, pairs = (
        _count_later(leaves, ranks, time[event], below)
        - _count_later(comes, ranks, time[event], below)
        for below in np.searchsorted(ordered, limits)
    )
    if not pairs:
        raise ValueError("y has no event that another subject outlives. Score on more subjects.")
    return float((lower + at_most) / 2 / pairs)


def _family(
    rows: pd.DataFrame, causes: list[Any] | None, weights: np.ndarray, sparse: bool
) -> Family:
    event = rows["event"].to_numpy()
    if causes is not None:
        event = 1 * (event == np.arange(1, len(causes) + 1)[:, None])
        if absent := [cause for cause, own in zip(causes, event, strict=True) if not own.any()]:
            raise ValueError(
                f"causes names {absent[0]!r}, which y's first column never holds. Spell it as y "
                "does, or leave it out."
            )
    names = ["exposure", "window", "reach"] if rows["window"].any() else ["exposure"]
    level = np.log(event @ weights / ((rows["exposure"] + rows["window"] / 2) @ weights))
    given = {"loc": level, "scale": 1.0, "sparse": sparse, "shape": event.shape}
    return Family(
        "hazard",
        {"y": event} | {one: rows[one].to_numpy() for one in names},
        {"mu": ("log", given)},
    )


@dataclass(repr=False, eq=False, kw_only=True)
class RidgeBARTSurvival(RidgeBARTEstimator):
    """ridgeBART for times to an event, with scikit-survival's interface.

    The hazard is smooth in time, and need not be proportional. Times that are coarse or heavily
    tied get a likelihood that is right for them. `survival_curves`, `cumulative_incidence`,
    `survival_time`, `restricted_mean`, `hazard_ratio` and `plot_survival` take ``idata_``.

    Parameters
    ----------
    smooth : column or list of columns, optional
        The columns to smooth over beside time. By default, all complete numeric ones.
    causes : list, optional
        The values of y's first column that are events which compete, such as ``[1, 2]``. Each gets
        a hazard of its own. The methods are then about the first event of any cause.
    intervals : int or sequence of float, optional
        The number of intervals within which the hazard is constant, or their ends, as for
        `split_follow_up`. With coarse times, an end moves up to the next of those.
    monotone, interactions, linear, groups
        As for `RidgeBARTRegressor`, but of the log hazard. The first two may also name
        ``"time"``. With ``interactions=1`` the hazards are proportional.
    m, prior, categorical, period, draws, tune, chains, cores, sweeps, random_state
        As for `RidgeBARTRegressor`.

    Attributes
    ----------
    unique_times_ : ndarray
        The distinct times of training, sorted.
    idata_ : DataTree or InferenceData
        The trace. Its function ``mu`` is the log hazard, on the rows of `split_follow_up`.
    smooth_, n_features_in_, feature_names_in_
        As for `RidgeBARTRegressor`.
    """

    causes: Sequence[Any] | None = None
    intervals: int | Sequence[float] | None = None

    def fit(
        self,
        X: TableLike,
        y: Any,
        sample_weight: TableLike | None = None,
        *,
        last_seen: TableLike | None = None,
    ) -> Self:
        """Sample the posterior, and keep it as ``idata_``.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            One row for each subject, which is paired with y's by position. If covariates change
            over time, one row for each stretch in which they do not.
        y : structured array or table
            Two columns: whether the event was seen, and the time of the event or of censoring. A
            third gives the time of entry, for rows that were not followed from time 0.
        sample_weight : array of shape (n_samples,), optional
            How many subjects each row stands for, as for `RidgeBARTRegressor`.
        last_seen : array of shape (n_samples,), optional
            When each subject was last known to be free of the event, as at its last visit before
            the one that found it. An event then lies between that time and y's, and is exact if
            the two are equal. Any other subject is censored at it, or at y's if it is missing.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(RidgeBARTSurvival._read, X, y, sample_weight, last_seen)

    def _read(self, X: TableLike, y: Any, sample_weight: Any, last_seen: Any) -> Study:
        frame, self._causes = self._read_table(X), read_causes(self.causes)
        follow_up = read_follow_up(y, len(frame), None, self._causes)
        weights = checked_weights(sample_weight, len(frame))
        warn_if_reordered(X, y=y, sample_weight=sample_weight, last_seen=last_seen)
        seen, kept = read_last_seen(last_seen, follow_up), weights > 0
        frame, follow_up, weights = (
            frame[kept],
            FollowUp(*(one[kept] for one in follow_up)),
            weights[kept],
        )
        warn_of_scale(
            weights, frame, pd.MultiIndex.from_arrays(follow_up).factorize()[0], has_few=False
        )
        warn_of_gaps(spells := read_spells(follow_up, weights))
        if seen is not None:
            spells = spells.seen_until(seen[kept])
        elif spells.ties_matter():
            spells = spells.coarsened()
        rows, time = person_periods(spells, self.intervals), free_name(TIME, frame)
        subjects, self.unique_times_ = rows["subject"].to_numpy(), np.unique(follow_up.time)
        constants = {noted.SUBJECT_DATA: xr.DataArray(subjects, dims="mu_row")}
        if spells.are_coarse:
            constants[noted.COARSE_DATA] = xr.DataArray(
                np.unique(spells.stop[spells.stop > 0]), dims="coarse_time"
            )
        return Study(
            Roles(self, frame),
            frame.iloc[subjects].reset_index(drop=True).assign(**{time: rows[TIME]}),
            _family(rows, self._causes, weights[subjects], self.prior != "paper"),
            weights,
            subjects,
            counted=spells.start < spells.stop,  # ArviZ refuses a density that never varies.
            more_smooth=[time],
            noted={"classes": tuple(self._causes or ())},
            attributes={noted.TIME_ATTRIBUTE: time, noted.INSTANT_ATTRIBUTE: spells.instant},
            constants=constants,
        )

    def _cumulative_hazards(self, X: TableLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the `clock` of ``unique_times_``, a grid, and minus log survival there."""
        table = self._new_rows(X)
        hazards = Hazards(predictor := find_predictor(self.idata_), table, var_name="mu_forest")
        edges = hazards.edges
        within = np.linspace(edges[:-1], edges[1:], _POINTS_PER_INTERVAL, endpoint=False, axis=1)
        passed = hazards.time_within(grid := np.r_[within.ravel(), edges[-1]])
        then = hazards.reduction(
            lambda rates, _: np.exp(-rates.sum(1, keepdims=True) @ passed), len(grid)
        )
        means = summarise(
            predictor,
            hazards.rows,
            lambda curves: curves.mean(0),
            {hazards.time: edges[1:]},
            then=then,
        )
        return (
            hazards.clock(self.unique_times_),
            grid,
            -np.log(np.maximum(means.T, np.finfo(float).tiny)),
        )

    def _at_unique_times(self, X: TableLike) -> np.ndarray:
        clock, grid, totals = self._cumulative_hazards(X)
        return np.array([np.interp(clock, grid, total) for total in totals])

    def predict(self, X: TableLike) -> np.ndarray:
        """Return a score of each subject's risk, which is higher where the event comes sooner.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new subjects.

        Returns
        -------
        ndarray of shape (n_samples,)
            The cumulative hazard, averaged over times that are spread like the events.
        """
        return self._cumulative_hazards(X)[2][:, 1:].mean(axis=1)

    def predict_survival_function(self, X: TableLike, return_array: bool = True) -> np.ndarray:
        """Return the posterior mean of each subject's survival at ``unique_times_``.

        Parameters
        ----------
        X : table or array of shape (n_samples, n_features)
            The new subjects.
        return_array : bool, default True
            If False, return a step function for each subject, with the attributes ``x`` and ``y``.
            Each row of the array can be used as one too.

        Returns
        -------
        ndarray of shape (n_samples, n_unique_times), or (n_samples,)
            The curves, interpolated from four points in each interval.
        """
        curves = np.exp(-self._at_unique_times(X))
        return as_curves(self.unique_times_, curves, 1.0, return_array)

    def predict_cumulative_hazard_function(
        self, X: TableLike, return_array: bool = True
    ) -> np.ndarray:
        """Return minus the logarithm of `predict_survival_function`.

        Parameters
        ----------
        X, return_array
            As for `predict_survival_function`.

        Returns
        -------
        ndarray of shape (n_samples, n_unique_times), or (n_samples,)
            The cumulative hazards.
        """
        totals = self._at_unique_times(X)
        return as_curves(self.unique_times_, totals, 0.0, return_array)

    def score(self, X: TableLike, y: Any) -> float:
        """Return Harrell's concordance of `predict`, which is 0.5 for a guess and 1 at best.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        float
            The share of comparable pairs of subjects that the risks put in the right order.
        """
        risk = self.predict(X)
        warn_if_reordered(X, y=y)
        return concordance(read_follow_up(y, len(risk), None, self._causes), risk)
