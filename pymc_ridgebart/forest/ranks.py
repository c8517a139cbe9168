"""The smooth, increasing map from a column to its ranks, which the adaptive prior's rules read."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from pymc_ridgebart.forest.description import Column, Description

Knots = tuple[float, ...]
_POINTS, _CENTRES = 101, 11
_SCALES = 2.0 ** np.arange(-30, 2)
# Following the ranks more closely than chance does would only roughen the function.
_CHANCE, _CLEAR_GAIN = 0.7, 0.7
# In half-ranges of the column: float32 rounding and curvature then each cost about four digits.
_PAPER_STEP = 0.004
# Waves and sharp rules bend faster. Rounding costs a digit more, and 100 cycles lose 0.1%.
_ADAPTIVE_STEP = 0.00025
_FAR_STEP = 2e-5  # Of the distance from the centre, where float32 is coarser.
_SHRINKINGS = 4


def _warped(
    scaled: np.ndarray, centre: np.ndarray | float, scale: np.ndarray | float
) -> np.ndarray:
    low, high = np.arcsinh((-1 - centre) / scale), np.arcsinh((1 - centre) / scale)
    return (2 * np.arcsinh((scaled - centre) / scale) - low - high) / (high - low)


def _unevenness(points: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Return how far the ranks are from the best line through some points, on the last axis.

    Any line will do: to make far values end at the last rank would take a steep step elsewhere.
    """
    points, ranks = points - points.mean(-1, keepdims=True), ranks - ranks.mean()
    explained = (points @ ranks) ** 2 / np.sum(points**2, -1)
    return np.sqrt(np.maximum(ranks @ ranks - explained, 0) / len(ranks))


def fit_warp(scaled: np.ndarray) -> Knots:
    """Return the `Column.warp` that spreads the distinct values most evenly, if one is needed."""
    values = np.unique(scaled[np.isfinite(scaled)])
    if len(values) < 3:
        return ()
    kept = np.unique(np.linspace(0, len(values) - 1, _POINTS).round().astype(int))
    points, ranks = values[kept], np.linspace(-1, 1, len(values))[kept]
    plain = _unevenness(points, ranks)
    if plain <= _CHANCE / math.sqrt(len(values)):
        return ()
    centres = points[np.linspace(0, len(points) - 1, _CENTRES).round().astype(int)]
    warped = _warped(points, centres[:, None, None], _SCALES[:, None])
    # Rounded, so that the same one of two equals wins in any units.
    errors = _unevenness(warped, ranks).round(9)
    centre, scale = np.unravel_index(errors.argmin(), errors.shape)
    if errors.min() > _CLEAR_GAIN * plain:
        return ()
    return float(centres[centre]), float(_SCALES[scale])


@lru_cache(maxsize=1024)
def _curve(knots: Knots, ranks: Knots) -> tuple[PchipInterpolator, np.ndarray]:
    curve = PchipInterpolator(knots, ranks)
    return curve, curve([knots[0], knots[-1]], 1)


def to_ranks(scaled: np.ndarray, column: Column) -> np.ndarray:
    """Apply a column's map. Its slope is continuous, beyond the training range too."""
    if column.warp:
        return _warped(scaled, *column.warp)
    if not column.knots:
        return scaled
    curve, slopes = _curve(column.knots, column.ranks)
    inside = np.clip(scaled, column.knots[0], column.knots[-1])
    return curve(inside) + (scaled - inside) * np.where(scaled < inside, *slopes)


def from_ranks(ranks: np.ndarray, column: Column) -> np.ndarray:
    """Undo `to_ranks`, for ranks from -1 to 1."""
    low, high = -np.ones(np.shape(ranks)), np.ones(np.shape(ranks))
    for _ in range(55 * bool(column.warp or column.knots)):  # Halving reaches the last digit.
        middle = (low + high) / 2
        is_below = to_ranks(middle, column) < ranks
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.where((np.abs(ranks) < 1) & (high - low < 1), high, ranks)


def rank_of(column: Column, values: np.ndarray) -> np.ndarray:
    """Return what rules read of a column's values: from -1 to 1 on the training range."""
    return to_ranks((values - column.centre) / column.scale, column)


def value_at(column: Column, rank: float) -> float:
    """Undo `rank_of`, stopping at the ends of the training range."""
    return column.centre + column.scale * float(from_ranks(np.clip(rank, -1, 1), column))


def difference_steps(description: Description, column: Column, values: np.ndarray) -> np.ndarray:
    """Return, for each value of a column of Z, a step that is small both to ridges and to rules."""
    if not description.adaptive:
        return np.full(len(values), _PAPER_STEP * column.scale)
    centre, scale = (column.scale * part for part in column.ridge_frame)
    steps = np.maximum(_ADAPTIVE_STEP * scale, _FAR_STEP * np.abs(values - column.centre - centre))
    for _ in range(_SHRINKINGS):
        moved = (rank_of(column, values + steps) - rank_of(column, values - steps)) / 2
        steps /= np.maximum(moved / _ADAPTIVE_STEP, 1)
    return np.maximum(steps, 1000 * np.spacing(np.abs(values)))
