"""The floor on a branch's effective rows, ``sum(f**2)**2 / sum(f**4)`` for its feature ``f``.

A branch below it is silent: its weight is zero. One that reaches no training row at all is not,
since it can fit no outlier, and it widens the bands where there are no data.
"""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline, inner
from pymc_ridgebart.compute.lanes import (
    LANES,
    aligned_zeros,
    load,
    no_sums,
    partial_products,
    total,
    widen,
)
from pymc_ridgebart.forest.branches import WEIGHT
from pymc_ridgebart.forest.features import write_feature
from pymc_ridgebart.forest.routing import next_block
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS, Rows
from pymc_ridgebart.prior.branches.constants import Constants


class Floor(NamedTuple):
    """The least number of effective rows, and by (block, lane) how many rows each place holds."""

    least: float
    counts: np.ndarray


def lay_floor(constants: Constants, rows: Rows, positions: np.ndarray) -> Floor:
    """Return the floor for the result of `arrange_rows`."""
    counts = aligned_zeros((len(rows.z),), np.float32)
    counts[:] = np.bincount(positions, minlength=counts.size).reshape(-1, LANES)
    return Floor(min(constants.least_rows, constants.least_share * len(positions)), counts)


@inner
def sum_powers(feature: np.ndarray, blocks: int, counts: np.ndarray) -> tuple[float, float]:
    """Return the sums of a feature's squares and fourth powers, in some blocks of a chunk."""
    squares, fourths = no_sums(), no_sums()
    while blocks:
        block, blocks = next_block(blocks)
        value, count = widen(load(feature, block)), widen(load(counts, block))
        square = value * value
        squares = squares + partial_products(square, count)
        fourths = fourths + partial_products(square, square * count)
    return total(squares), total(fourths)


@inline
def is_below(floor: Floor, squares: float, fourths: float) -> bool:
    """Tell from those sums whether a branch rests on too few rows."""
    return squares * squares < floor.least * fourths


@entry
def silence_branches(
    branches: np.ndarray,
    activation: int,
    n_smooth: int,
    rows: Rows,
    floor: Floor,
    feature: np.ndarray,
) -> None:
    """Zero the weights of those below the floor. ``feature`` is working space for a chunk."""
    for index in range(1, len(branches)):
        squares, fourths = 0.0, 0.0
        for start in range(0, len(rows.z), CHUNK_BLOCKS):
            blocks = write_feature(branches[index], activation, n_smooth, rows, start, feature)
            square, fourth = sum_powers(feature, blocks, floor.counts[start:])
            squares, fourths = squares + square, fourths + fourth
        if is_below(floor, squares, fourths):
            branches[index, WEIGHT] = 0.0
