"""The value of a forest at given rows."""

from collections.abc import Sequence

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline, inner, plain
from pymc_ridgebart.compute.lanes import aligned_zeros, load, multiply_add, store, where, widen
from pymc_ridgebart.forest.activations import ACTIVATIONS, RELU, activate
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import OUTER, Forest
from pymc_ridgebart.forest.ridges import (
    PLACE,
    Ridges,
    empty_ridges,
    line_value,
    list_tree,
    prepare_line,
)
from pymc_ridgebart.forest.routing import blocks_at, next_block, route
from pymc_ridgebart.forest.rows import Rows

CHUNK_BLOCKS = 32  # 1,024 rows: all the loops over a chunk find it in the first-level cache.


@inline
def _add_ridge(
    activation: int,
    ridges: Ridges,
    slot: int,
    places: np.ndarray,
    z: np.ndarray,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    place, outer = ridges.indices[slot, PLACE], ridges.weights[slot, OUTER]
    blocks, rest = blocks_at(places, place, start, stop), values[CHUNK_BLOCKS:]
    line = prepare_line(ridges, slot, z, blocks, start, rest)
    while blocks:
        block, blocks = next_block(blocks, start)
        value = activate(activation, line_value(line, z, block, start, rest))
        own = where(load(places, block) == place, value, 0.0)
        store(values, block - start, multiply_add(own, outer, load(values, block - start)))


@inner
def tree_values(
    activation: int,
    ridges: Ridges,
    first: int,
    end: int,
    places: np.ndarray,
    z: np.ndarray,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Write to ``values`` the tree whose ridges fill slots ``first:end``, for a chunk of blocks.

    ``values`` has room for a second chunk, as scratch.
    """
    for block in range(stop - start):
        store(values, block, 0.0)
    for slot in range(first, end):
        if activation == RELU:  # So cheap that a branch on the activation, inside the loop, shows.
            _add_ridge(plain(RELU), ridges, slot, places, z, values, start, stop)
        else:
            _add_ridge(activation, ridges, slot, places, z, values, start, stop)


@inline
def add_values(values: np.ndarray, sign: float, fit: np.ndarray, start: int, stop: int) -> None:
    """Add ``sign`` times what `tree_values` wrote to the float64 ``fit``."""
    for block in range(start, stop):
        store(fit, block, load(fit, block) + widen(load(values, block - start) * sign))


@entry
def _add_forest(
    activation: int,
    n_ridges: int,
    nodes: np.ndarray,
    starts: np.ndarray,
    rows: Rows,
    ridges: Ridges,
    places: np.ndarray,
    values: np.ndarray,
    fit: np.ndarray,
) -> None:
    slot = plain(0)
    for index in range(len(starts) - 1):
        slot = list_tree(nodes[starts[index] : starts[index + 1]], n_ridges, ridges, slot)
    for start in range(0, len(fit), CHUNK_BLOCKS):
        stop = min(start + CHUNK_BLOCKS, len(fit))
        first = plain(0)
        for index in range(len(starts) - 1):
            tree = nodes[starts[index] : starts[index + 1]]
            end = first + (len(tree) + 1) // 2 * n_ridges
            for block in range(start, stop):
                store(places, block, 0)
            route(tree, plain(0), len(tree), rows.x, places, start, stop)
            tree_values(activation, ridges, first, end, places, rows.z, values, start, stop)
            add_values(values, 1.0, fit, start, stop)
            first = end


def sum_trees(description: Description, forest: Forest, rows: Rows) -> np.ndarray:
    """Return the sum of one output's trees as (block, lane), before its loc and scale."""
    n_leaves = (len(forest.nodes) + description.n_trees) // 2
    fit = aligned_zeros((len(rows.z),), np.float64)
    _add_forest(
        ACTIVATIONS.index(description.activation),
        description.n_ridges,
        forest.nodes,
        forest.starts,
        rows,
        empty_ridges(n_leaves * description.n_ridges, description.n_smooth),
        aligned_zeros((len(rows.z),), np.uint8),
        aligned_zeros((2 * CHUNK_BLOCKS,), np.float32),
        fit,
    )
    return fit


def evaluate(
    description: Description, forests: Sequence[Forest], rows: Rows, n_rows: int
) -> np.ndarray:
    """Return the function as (output, row), on the scale of the link."""
    values = np.empty((len(forests), n_rows))
    for output, forest in enumerate(forests):
        fit = sum_trees(description, forest, rows).reshape(-1)[:n_rows]
        np.multiply(fit, description.scale[output], out=values[output])
        values[output] += description.loc[output]
    return values
