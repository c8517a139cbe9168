"""Quantiles of a mixture of normal distributions, one for each draw."""

import math

import numpy as np
from scipy import special

_TOLERANCE = 1e-9  # Relative to the tail's probability.
_MOST_STEPS = 60


def lower_quantile(means: np.ndarray, deviations: np.ndarray, tail: float) -> np.ndarray:
    """Return each row's quantile, for (draw, row) means and (draw, 1) standard deviations.

    SciPy's solvers for arrays either keep no bracket, or are newer than the SciPy required.
    """
    centre = means.mean(axis=0)
    means, score = means - centre, special.ndtri(tail)
    own = means + score * deviations
    low, high = own.min(axis=0), own.max(axis=0)
    point = np.clip(score * np.sqrt(means.var(axis=0) + np.mean(deviations**2)), low, high)
    for _ in range(_MOST_STEPS):
        scores = (point - means) / deviations
        excess = special.ndtr(scores).mean(axis=0) - tail
        solved = abs(excess) <= _TOLERANCE * tail
        if solved.all():
            break
        low, high = np.where(excess < 0, point, low), np.where(excess < 0, high, point)
        density = (np.exp(-(scores**2) / 2) / deviations).mean(axis=0) / math.sqrt(2 * math.pi)
        # Between distant draws the density vanishes, and the bracket is halved instead.
        with np.errstate(all="ignore"):
            newton = point - excess / density
        following = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        point = np.where(solved, point, following)
    return centre + point
