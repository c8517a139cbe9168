"""Rows of X and Z as the kernels read them: scaled, in float32, in blocks of 32 rows."""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.lanes import LANES, aligned_zeros
from pymc_ridgebart.forest.description import Column, Description

# Far enough out to mean "beyond every cut", near enough that a ridge stays finite in float32.
_FARTHEST = 1e25


class Rows(NamedTuple):
    """X as (column, block, lane) and Z as (block, column, lane), padded with zeros.

    A rule reads one column of X, and a ridge reads all of Z, which has at least one for its
    padding to read. A label column holds the bits of each label's 32-bit key.
    """

    x: np.ndarray
    z: np.ndarray


def label_keys(codes: np.ndarray) -> np.ndarray:
    """Hash labels' float64 codes to uint32, alike on every platform (SplitMix64's finaliser)."""
    # Give the two zeros, and all NaNs, one pattern of bits each.
    state = np.where(np.isnan(codes), np.inf, codes + 0.0).view(np.uint64)
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (state >> np.uint64(32)).astype(np.uint32)


def _scaled(values: np.ndarray, column: Column) -> np.ndarray:
    if column.kind == "label":
        return label_keys(values).view(np.float32)
    return np.clip((values - column.centre) / column.scale, -_FARTHEST, _FARTHEST)


def prepare_rows(description: Description, x: np.ndarray, z: np.ndarray) -> Rows:
    """Lay out float64 matrices that have the description's columns, in its order."""
    n_rows = len(x)
    n_blocks = -(-n_rows // LANES)
    rows = Rows(
        aligned_zeros((len(description.x.columns), n_blocks), np.float32),
        aligned_zeros((n_blocks, max(description.n_smooth, 1)), np.float32),
    )
    for position, column in enumerate(description.x.columns):
        rows.x[position].reshape(-1)[:n_rows] = _scaled(x[:, position], column)
    padded = np.zeros(n_blocks * LANES, np.float32)
    for position, column in enumerate(description.z.columns[: description.n_smooth]):
        padded[:n_rows] = _scaled(z[:, position], column)
        rows.z[:, position] = padded.reshape(n_blocks, LANES)
    return rows
