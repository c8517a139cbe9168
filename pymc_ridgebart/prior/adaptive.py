"""The constants of the adaptive prior, and what it reads from the training columns."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_ridgebart.forest.description import Column, Description, Schema
from pymc_ridgebart.forest.ranks import fit_ranks

_TRIMMED, _FENCE = 0.025, 1.5


@dataclass(frozen=True)
class Constants:
    """The parts of the prior. They are not options: only the ablations replace them.

    Attributes
    ----------
    soft_width, sharp_width
        The means of the two exponential kinds of width, on ranks that span [-1, 1].
    least_z_width
        Added to the width of a rule on Z, which is never of the sharp kind.
    sharp_shapes, wave_shapes
        The beta priors of the share of sharp rules, and of the share of waves among the leaves.
    wave_nu, wave_lam
        A wave's `nu` and `lam`.
    most_wave_columns
        With more columns of Z there are no waves. There they seldom find a cycle, and instead give
        smooth shapes a second form, or fit noise, and chains then disagree.
    z_weight
        The weight of a column of Z in rules, over the mean weight of X's columns.
    largest_factor
        The most by which the learned scale exceeds the one that the paper reads from y. Without a
        bound it soars on data with no noise, and so do the errors between their rows.
    ranks
        Whether rules read ranks.
    """

    soft_width: float = 0.6
    sharp_width: float = 0.02
    least_z_width: float = 0.01
    sharp_shapes: tuple[float, float] = (0.5, 1.5)
    wave_shapes: tuple[float, float] = (0.5, 2.0)
    wave_nu: float = 2.0
    wave_lam: float = 100.0
    most_wave_columns: int = 2
    z_weight: float = 1.0
    largest_factor: float = 1.5
    ranks: bool = True


CONSTANTS = Constants()


def without_wild_values(values: np.ndarray) -> np.ndarray:
    """Drop the few values, if there are any, that lie far beyond all the others."""
    low = np.quantile(values, _TRIMMED, method="higher")
    high = np.quantile(values, 1 - _TRIMMED, method="lower")
    if high <= low:
        return values
    return values[np.abs(values - np.clip(values, low, high)) <= _FENCE * (high - low)]


def _adapt_column(column: Column, values: np.ndarray, in_ridges: bool) -> Column:
    if column.has_labels or column.period:
        return column
    scaled = (values - column.centre) / column.scale
    if CONSTANTS.ranks:
        knots, ranks = fit_ranks(scaled)
        column = replace(column, knots=knots, ranks=ranks)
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
