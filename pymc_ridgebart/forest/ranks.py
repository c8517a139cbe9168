"""The smooth, increasing map from a column to its ranks, which the adaptive prior's rules read."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from pymc_ridgebart.forest.description import Column

Knots = tuple[float, ...]
_POINTS, _CENTRES = 101, 11
_SCALES = 2.0 ** np.arange(-30, 2)
# Following the ranks more closely than chance does would only roughen the function.
_CHANCE, _CLEAR_GAIN = 0.7, 0.7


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
