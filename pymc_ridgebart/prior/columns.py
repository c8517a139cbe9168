"""What the priors read from the training columns: which vary, their ranks, gaps and wild values."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from pymc_ridgebart.forest.description import Column, Description, Schema
from pymc_ridgebart.forest.ordering import similarity_key
from pymc_ridgebart.forest.ranks import fit_warp, to_ranks
from pymc_ridgebart.prior.branches import constants as adaptive

_TRIMMED, _FENCE = 0.025, 1.5
_SAME = 1e-9  # Values within this share of their range differ by rounding alone.


def without_wild_values(values: np.ndarray) -> np.ndarray:
    """Drop the few values, if there are any, that lie far beyond all the others."""
    low = np.quantile(values, _TRIMMED, method="higher")
    high = np.quantile(values, 1 - _TRIMMED, method="lower")
    if high <= low:
        return values
    return values[np.abs(values - np.clip(values, low, high)) <= _FENCE * (high - low)]


def column_weights(
    description: Description, columns: list[np.ndarray], of_x: np.ndarray
) -> np.ndarray:
    """Return the chance of each column in a rule: Z's have X's mean, and constant ones have 0."""
    weights = np.full(len(columns), of_x.mean())
    weights[: len(description.x.inputs)] = description.x.by_input(of_x)
    weights /= [2 if column.period else 1 for column in description.rule_columns]
    weights *= [len(np.unique(values)) > 1 for values in columns]  # NaN is one value.
    return weights / (weights.sum() or 1)


def information(columns: list[np.ndarray], y: np.ndarray) -> float:
    """Return roughly how many nats the columns tell of y, from its ranks in similar rows."""
    order = np.argsort(similarity_key(np.array(columns)), kind="stable")
    ranks = rankdata(y[order][~np.isnan(y[order])])
    if len(ranks) < 2 or not np.ptp(ranks):
        return 0.0
    return -len(ranks) / 2 * np.log(np.mean(np.diff(ranks) ** 2) / 2 / ranks.var())


def _typical_gap(values: np.ndarray) -> float:
    """Return the median gap between distinct values: nothing finer can show in the data."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > _SAME * gaps.sum()]
    return float(np.median(gaps)) if len(gaps) and adaptive.CONSTANTS.gaps else 0.0


def find_gaps(column: Column, values: np.ndarray) -> tuple[float, float]:
    """Return the `_typical_gap` of an input of Z: as rules read it, and as ridges do."""
    if column.period:  # A phase moves no further than its angle.
        gap = _typical_gap(
            2 * np.pi * np.mod(values - column.centre, column.period) / column.period
        )
        return gap, gap
    scaled = (values - column.centre) / column.scale
    return _typical_gap(to_ranks(scaled, column)), _typical_gap(scaled) / column.ridge_frame[1]


def _adapt_column(column: Column, values: np.ndarray, in_ridges: bool) -> Column:
    if column.has_labels or column.period:
        return column
    scaled = (values - column.centre) / column.scale
    if adaptive.CONSTANTS.ranks:
        column = replace(column, warp=fit_warp(scaled))
    if in_ridges and len(usual := without_wild_values(scaled)) < len(scaled):
        column = replace(column, bulk=(float(usual.min()), float(usual.max())))
    return column


def _adapt_schema(schema: Schema, values: np.ndarray, in_ridges: bool) -> Schema:
    pairs = zip(schema.columns, values.T, strict=True)
    return replace(schema, columns=tuple(_adapt_column(*pair, in_ridges) for pair in pairs))


def adapt_columns(description: Description, x: np.ndarray, z: np.ndarray) -> Description:
    """Give the columns their maps to ranks, and Z's columns their ranges without wild values."""
    return replace(
        description,
        x=_adapt_schema(description.x, x, in_ridges=False),
        z=_adapt_schema(description.z, z, in_ridges=True),
    )
