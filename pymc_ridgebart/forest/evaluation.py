"""The value of a forest at given rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_ridgebart.forest.activations import ACTIVATIONS, COS, RELU, TANH, activate
from pymc_ridgebart.forest.compiled import entry, inline, inner, plain
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.lanes import (
    Vector,
    aligned_zeros,
    any_lane,
    load,
    multiply_add,
    repeat,
    store,
    where,
    widen,
)
from pymc_ridgebart.forest.nodes import OFFSET, OUTER, SLOPES, Forest, is_leaf, ridge_start
from pymc_ridgebart.forest.routing import route
from pymc_ridgebart.forest.rows import Rows

CHUNK_BLOCKS = 32  # 1,024 rows: all the loops over a chunk find it in the first-level cache.
PLACE, N_ACTIVE = range(2)


class Ridges(NamedTuple):
    """Ridges ready for the row loops, one per row, with their zero slopes left out.

    Attributes
    ----------
    weights
        float32: `OUTER`, `OFFSET`, then the slopes that are not zero.
    indices
        int32: the leaf's `PLACE` in its tree, `N_ACTIVE`, then each slope's column of Z.
    """

    weights: np.ndarray
    indices: np.ndarray


def empty_ridges(count: int, n_smooth: int) -> Ridges:
    """Make room for ``count`` ridges."""
    shape = (count, SLOPES + n_smooth)
    return Ridges(np.zeros(shape, np.float32), np.zeros(shape, np.int32))


@inner
def list_leaf(leaf: np.ndarray, place: int, n_ridges: int, ridges: Ridges, slot: int) -> None:
    """Write a leaf's ridges to ``ridges``, from ``slot`` on."""
    n_smooth = ridges.weights.shape[1] - SLOPES
    for ridge in range(n_ridges):
        source = leaf[ridge_start(n_smooth, ridge) :]
        weights, indices = ridges.weights[slot + ridge], ridges.indices[slot + ridge]
        active = 0
        for column in range(n_smooth):
            weights[SLOPES + active] = source[SLOPES + column]
            indices[SLOPES + active] = column
            active += source[SLOPES + column] != 0
        weights[OUTER], weights[OFFSET] = source[OUTER], source[OFFSET]
        indices[PLACE], indices[N_ACTIVE] = place, active


@inner
def list_tree(tree: np.ndarray, n_ridges: int, ridges: Ridges, slot: int) -> int:
    """Write a tree's ridges to ``ridges``, from ``slot`` on. Return the next free slot."""
    for node in range(len(tree)):
        if is_leaf(tree, node):
            list_leaf(tree[node], node, n_ridges, ridges, slot)
            slot += n_ridges
    return slot


@inline
def feature(activation: int, ridges: Ridges, slot: int, z: np.ndarray, block: int) -> Vector:
    """Return one ridge's activation at a block of rows."""
    weights, indices = ridges.weights[slot], ridges.indices[slot]
    value = repeat(weights[OFFSET])
    for term in range(SLOPES, SLOPES + indices[N_ACTIVE]):
        value = multiply_add(load(z, (block, indices[term])), weights[term], value)
    return activate(activation, value)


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
    for block in range(start, stop):
        inside = load(places, block) == place
        if any_lane(inside):
            own = where(inside, feature(activation, ridges, slot, z, block), 0.0)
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
    """Write to ``values`` the tree whose ridges fill slots ``first:end``, for a chunk of blocks."""
    for block in range(stop - start):
        store(values, block, 0.0)
    for slot in range(first, end):
        # Stating the activation gives each common one a loop with no branch on it.
        if activation == RELU:
            _add_ridge(plain(RELU), ridges, slot, places, z, values, start, stop)
        elif activation == COS:
            _add_ridge(plain(COS), ridges, slot, places, z, values, start, stop)
        elif activation == TANH:
            _add_ridge(plain(TANH), ridges, slot, places, z, values, start, stop)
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
        aligned_zeros((CHUNK_BLOCKS,), np.float32),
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
