"""A treatment, as arms or as a dose: its checks, its linear term, and its propensity score."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.predictors.terms import Term
from pymc_ridgebart.estimators.classifier import RidgeBARTClassifier
from pymc_ridgebart.estimators.regressor import RidgeBARTRegressor
from pymc_ridgebart.estimators.tables import Roles
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.labels import label_code
from pymc_ridgebart.inputs.tables.reading import read_table

_MOST_NUMBERED_ARMS, _MOST_ARMS = 5, 20
# Arms fail to overlap if this share of the rows has less than this part of an arm's usual chance.
_LONELY_SHARE, _LEAST_CHANCE = 0.25, 0.05
_LEAST_FREE_DOSE = 0.1  # The share of a dose's variance that X must leave unexplained.
_DRAWS = 200  # Only its mean is used, so one short chain will do.
_LEAST_CLUSTERS = 6
_CURE = (
    "The effects only use it as a covariate. Drop the columns of X that decide T, or try another "
    "random_state."
)


def one_column(given: Any, argument: str, n_rows: int) -> pd.Series:
    """Return a value for each row of X."""
    table = read_table(given, argument)
    if len(table.columns) != 1 or len(table) != n_rows:
        raise ValueError(
            f"{argument} has {len(table)} rows and {len(table.columns)} column(s), but there are "
            f"{n_rows} rows. Pass one value per row."
        )
    column = table.columns[0].reset_index(drop=True).infer_objects()
    if len(bad := np.flatnonzero(column.isna() | column.isin([np.inf, -np.inf]))):
        raise ValueError(
            f"{argument} is missing or infinite at row {bad[0]} (counting from 0). Drop such rows."
        )
    return column


@dataclass(frozen=True)
class Treatment:
    """What training saw of a treatment.

    Attributes
    ----------
    arms
        Their labels, sorted, or None for a dose.
    low, high
        The range of a dose.
    usual
        That of its middle 80%.
    """

    arms: list[Any] | None
    low: float = 0.0
    high: float = 0.0
    usual: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def read(cls, given: pd.Series, is_discrete: Any) -> "Treatment":
        """Tell arms from a dose, unless the user has."""
        if is_discrete not in (None, True, False):
            raise ValueError(f"discrete_treatment={is_discrete!r} is not True, False or None.")
        distinct, is_number = pd.factorize(given, sort=True)[1].tolist(), given.dtype.kind in "iuf"
        if len(distinct) < 2:
            raise ValueError(
                f"T is {distinct[0]!r} in every row. An effect needs rows that differ."
            )
        if is_discrete is None:
            are_codes = is_number and len(distinct) <= _MOST_NUMBERED_ARMS and not any(given % 1)
            is_discrete = not is_number or len(distinct) == 2 or are_codes
        if is_discrete and len(distinct) <= _MOST_ARMS:
            return cls(distinct)
        if is_discrete or not is_number:
            raise ValueError(
                f"T has {len(distinct)} different values of type {given.dtype}. Pass at most "
                f"{_MOST_ARMS} arms, or a dose as numbers and without discrete_treatment=True."
            )
        low, high = np.quantile(given, [0.1, 0.9]).tolist()
        return cls(
            None,
            distinct[0],
            distinct[-1],
            (low, high) if low < high else (distinct[0], distinct[-1]),
        )

    def encode(self, given: Any, argument: str, n_rows: int) -> np.ndarray:
        """Return each row's dose, or the number of its arm. One value serves all rows."""
        is_one = np.size(given) == 1
        values = (
            one_column(np.ravel(given).tolist(), argument, 1)
            if is_one
            else one_column(given, argument, n_rows)
        )
        if self.arms is not None:
            numbers = {arm: number for number, arm in enumerate(self.arms)}
            if unknown := [value for value in values.unique().tolist() if value not in numbers]:
                raise ValueError(
                    f"{argument}={unknown[0]!r} is not an arm of T. Choose from {self.arms}, or "
                    "fit with discrete_treatment=False if T is a dose."
                )
            return np.resize([numbers[value] for value in values.tolist()], n_rows)
        if values.dtype.kind not in "iuf":
            raise ValueError(f"{argument} is not a number, but T was a dose. Pass a dose.")
        margin = 0.05 * (self.high - self.low)
        if values.min() < self.low - margin or values.max() > self.high + margin:
            warn(
                f"{argument} lies outside the doses of training, {self.low:g} to {self.high:g}, "
                f"where the data say nothing of the effect. Keep {argument} within them."
            )
        return np.resize(values.to_numpy(float), n_rows)

    def values(self, codes: np.ndarray) -> np.ndarray:
        """Return what `encode` gave as the forest reads it."""
        return codes if self.arms is None else np.array(self.term("").levels)[codes]

    def term(self, column: str) -> Term:
        """Return the coefficients beside the forest. That of a dose is for its whole range."""
        if self.arms is None:
            return Term(column, "coefficient", (), (self.low + self.high) / 2, self.high - self.low)
        return Term(column, "coefficient", tuple(map(label_code, self.arms)))

    def warn_of_overlap(self, codes: np.ndarray, expected: np.ndarray) -> None:
        """Warn if X all but decides T. ``expected`` is each arm's chance, or the mean dose."""
        cure = (
            "Effects there rest on extrapolation, which their intervals may not show. Report them "
            "only where propensity_ leaves the treatment open, or drop the columns of X that "
            "decide T but do not affect Y."
        )
        if self.arms is None:
            if (free := np.var(codes - expected[:, 0]) / np.var(codes)) < _LEAST_FREE_DOSE:
                warn(f"The doses do not overlap: X explains {1 - free:.0%} of T's variance. {cure}")
            return
        is_lonely = expected < _LEAST_CHANCE * np.bincount(codes) / len(codes)
        if (share := is_lonely.any(axis=1).mean()) > _LONELY_SHARE:
            arm = self.arms[is_lonely.sum(axis=0).argmax()]
            warn(
                f"The arms of T do not overlap: given X, {share:.0%} of the rows had next to no "
                f"chance of some arm, most often of {arm!r}. {cure}"
            )


def _decides(column: pd.Series, codes: np.ndarray) -> bool:
    """Tell whether all rows with the same value got the same treatment."""
    return bool(pd.Series(codes).groupby(pd.factorize(column)[0]).nunique().max() == 1)


def warn_of_clusters(frame: pd.DataFrame, codes: np.ndarray) -> None:
    """Warn if the treatment seems to have been given to whole clusters."""
    for name, column in frame.items():
        if _LEAST_CLUSTERS <= (count := column.nunique()) <= len(codes) / 3 and _decides(
            column, codes
        ):
            warn(
                f"T is the same within each of the {count} values of {name!r}. If whole clusters "
                "were treated, intervals will be wrong unless groups= names their column."
            )
            return


def fit_propensity(
    outcome: Any, roles: Roles, X: Any, frame: pd.DataFrame, codes: np.ndarray, has_arms: bool
) -> tuple[Any, np.ndarray]:
    """Return a fitted model of the treatment, or None if no column is left to it, and its values.

    ``X`` is the user's own table, if ``frame`` holds no more than that.
    """
    groups = roles.groups
    if len(groups) == len(frame.columns):
        shares = np.bincount(codes) / len(codes) if has_arms else [codes.mean()]
        return None, np.tile(shares, (len(codes), 1))
    clusters = [frame[name] for name in groups if _decides(frame[name], codes)]
    kind = RidgeBARTClassifier if has_arms else partial(RidgeBARTRegressor, likelihood="normal")
    model: Any = kind(
        None if outcome.smooth is None and not clusters else roles.smooth,
        m=outcome.m,
        prior=outcome.prior,
        categorical=[name for name in roles.categorical if name not in groups] or None,
        period=roles.period,
        draws=min(outcome.draws, _DRAWS),
        tune=min(outcome.tune, _DRAWS),
        chains=1,
        sweeps=outcome.sweeps,
        random_state=outcome.random_state,
    )
    model._called, model._cure = "the propensity model", _CURE
    table = frame.drop(columns=groups) if groups or X is None else X
    # A cluster that was treated as a whole is one observation of the treatment.
    firsts = ~min(clusters, key=pd.Series.nunique).duplicated().to_numpy() if clusters else None
    model.fit(*(one if firsts is None else one[firsts] for one in (table, codes)))
    with warnings.catch_warnings(action="ignore" if clusters else None):  # Of labels it never saw.
        return model, model.predict_proba(table) if has_arms else model.predict(table)[:, None]
