"""The smooth, increasing map from a column to its ranks, which the adaptive prior's rules read."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

Knots = tuple[float, ...]
_MOST_KNOTS, _MOST_POINTS = 24, 1000
# Following the ranks more closely than chance does would only roughen the function.
_CHANCE, _LEAST_TOLERANCE, _MOST_TOLERANCE = 2.6, 0.03, 0.2


def fit_ranks(scaled: np.ndarray) -> tuple[Knots, Knots]:
    """Return knots and their ranks on [-1, 1], or none if the distinct values are evenly spread."""
    values = np.unique(scaled[np.isfinite(scaled)])
    if len(values) < 3:
        return (), ()
    tolerance = np.clip(_CHANCE / math.sqrt(len(values)), _LEAST_TOLERANCE, _MOST_TOLERANCE)
    ranks = np.linspace(-1, 1, len(values))
    # Closer together in the tails, where the far values are.
    levels = (1 - np.cos(np.linspace(0, math.pi, _MOST_POINTS))) / 2
    kept = np.unique(np.round(levels * (len(values) - 1)).astype(int))
    values, ranks, chosen = values[kept], ranks[kept], [0, len(kept) - 1]
    while len(chosen) < _MOST_KNOTS:
        errors = np.abs(PchipInterpolator(values[chosen], ranks[chosen])(values) - ranks)
        if errors.max() <= tolerance:
            break
        chosen = sorted([*chosen, int(errors.argmax())])
    if len(chosen) == 2:
        return (), ()
    return tuple(values[chosen].tolist()), tuple(ranks[chosen].tolist())


@lru_cache(maxsize=1024)
def _curve(knots: Knots, ranks: Knots) -> tuple[PchipInterpolator, np.ndarray]:
    curve = PchipInterpolator(knots, ranks)
    return curve, curve([knots[0], knots[-1]], 1)


def to_ranks(scaled: np.ndarray, knots: Knots, ranks: Knots) -> np.ndarray:
    """Apply the map. Beyond the knots it goes straight on, so its slope is continuous."""
    if not knots:
        return scaled
    curve, slopes = _curve(knots, ranks)
    inside = np.clip(scaled, knots[0], knots[-1])
    return curve(inside) + (scaled - inside) * np.where(scaled < inside, *slopes)
