"""Batches of draws, each with a sample of rows of its own.

The error of a sample that all draws share moves them all alike, and no interval shows it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.trace import StoredForest

_MOST_BATCHES = 100  # Enough for the tails of an interval. Each arranges its rows anew.


def by_batch(
    stored: StoredForest, compute: Callable[[StoredForest, np.random.Generator], np.ndarray]
) -> np.ndarray:
    """Join the (draw, ...) results of batches as (*draws, ...), the same on every call."""
    vectors = stored.vectors.values
    flat, generator = vectors.reshape(-1, vectors.shape[-1]), np.random.default_rng(0)
    # Shuffled, so that a thinned result still holds many samples.
    batches = np.array_split(generator.permutation(len(flat)), min(len(flat), _MOST_BATCHES))
    parts = [
        compute(replace(stored, vectors=xr.DataArray(flat[batch])), generator) for batch in batches
    ]
    joined = np.concatenate(parts)[np.argsort(np.concatenate(batches))]
    return joined.reshape(*vectors.shape[:-1], *joined.shape[1:])
