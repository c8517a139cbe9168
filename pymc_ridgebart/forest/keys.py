"""The keys and levels by which rules know labels."""

import numpy as np

from pymc_ridgebart.forest.description import Column


def label_keys(codes: np.ndarray) -> np.ndarray:
    """Hash labels' float64 codes to uint32, alike on every platform (SplitMix64's finaliser)."""
    # Give the two zeros, and all NaNs, one pattern of bits each.
    state = np.where(np.isnan(codes), np.inf, codes + 0.0).view(np.uint64)
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (state >> np.uint64(32)).astype(np.uint32)


def label_levels(column: Column, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's level, and the keys of those that training never saw."""
    keys, known = label_keys(codes), column.key_array
    levels = np.searchsorted(known, keys)
    is_unseen = np.append(known, -1)[levels] != keys
    unseen, among_unseen = np.unique(keys[is_unseen], return_inverse=True)
    levels[is_unseen] = len(known) + among_unseen
    return levels, unseen
