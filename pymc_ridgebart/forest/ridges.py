"""Ridges as the row loops read them.

A loop over a leaf's rows keeps two slopes in registers. Any others are added up beforehand, three
at a time, so that no loop over rows holds a loop over Z's columns.
"""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner
from pymc_ridgebart.compute.lanes import Vector, load, multiply_add, repeat, store
from pymc_ridgebart.forest.activations import ACTIVATIONS, COS, IDENTITY, ROUNDED, ZERO
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import (
    KIND,
    OFFSET,
    ORDINARY,
    OUTER,
    SLOPES,
    WAVE,
    is_leaf,
    ridge_start,
)
from pymc_ridgebart.forest.routing import next_block
from pymc_ridgebart.forest.rows import Rows

NODE, N_ACTIVE, ACTIVATION = 0, 1, -1
_BY_KIND = COS, IDENTITY, ROUNDED, ZERO  # From `WAVE` on.
_HELD = 2
_PADDING = 2  # Zero slopes after the last, which fill up a pair or a triple.


class Line(NamedTuple):
    """What a loop over rows holds of a ridge. With ``has_rest``, scratch replaces the offset."""

    offset: float
    slopes: tuple[float, float]
    columns: tuple[int, int]
    has_rest: bool


class Ridges(NamedTuple):
    """One ridge per row, or slot, with its zero slopes left out.

    Attributes
    ----------
    weights
        float32: `OUTER`, `OFFSET`, then the slopes that are not zero.
    indices
        int32: the leaf's `NODE`, `N_ACTIVE`, each slope's column of Z, and last its `ACTIVATION`.
    activation
        The forest's.
    wave_columns
        Where the columns that waves read start in `Rows.z`.
    """

    weights: np.ndarray
    indices: np.ndarray
    activation: int
    wave_columns: int


def empty_ridges(count: int, description: Description, rows: Rows) -> Ridges:
    """Make room for ``count`` ridges."""
    width = SLOPES + description.n_smooth + _PADDING
    return Ridges(
        np.zeros((count, width), np.float32),
        np.zeros((count, width + 1), np.int32),
        ACTIVATIONS.index(description.activation),
        rows.z.shape[1] - max(description.n_smooth, 1),
    )


@inner
def list_leaf(leaf: np.ndarray, node: int, n_ridges: int, ridges: Ridges, slot: int) -> None:
    """Write a leaf's ridges to ``ridges``, from ``slot`` on."""
    n_smooth = ridges.weights.shape[1] - SLOPES - _PADDING
    is_wave = leaf[KIND] == WAVE
    activation = ridges.activation if leaf[KIND] == ORDINARY else _BY_KIND[int(leaf[KIND]) - WAVE]
    for ridge in range(n_ridges):
        source = leaf[ridge_start(n_smooth, ridge) :]
        weights, indices = ridges.weights[slot + ridge], ridges.indices[slot + ridge]
        end = SLOPES
        for column in range(n_smooth):
            weights[end], indices[end] = (
                source[SLOPES + column],
                column + is_wave * ridges.wave_columns,
            )
            end += source[SLOPES + column] != 0
        weights[end] = weights[end + 1] = 0.0
        weights[OUTER], weights[OFFSET] = source[OUTER], source[OFFSET]
        indices[NODE], indices[N_ACTIVE] = node, end - SLOPES
        indices[ACTIVATION] = activation


@inner
def list_tree(tree: np.ndarray, n_ridges: int, ridges: Ridges, slot: int) -> int:
    """Write a tree's ridges to ``ridges``, from ``slot`` on. Return the next free slot."""
    for node in range(len(tree)):
        if is_leaf(tree, node):
            list_leaf(tree[node], node, n_ridges, ridges, slot)
            slot += n_ridges
    return slot


@inner
def _add_up_rest(
    weights: np.ndarray,
    indices: np.ndarray,
    z: np.ndarray,
    blocks: int,
    rest: np.ndarray,
) -> None:
    offset = repeat(weights[OFFSET])
    for term in range(SLOPES + _HELD, SLOPES + indices[N_ACTIVE], 3):
        slopes = weights[term], weights[term + 1], weights[term + 2]
        columns = indices[term], indices[term + 1], indices[term + 2]
        remaining = blocks
        while remaining:
            block, remaining = next_block(remaining)
            value = offset if term == SLOPES + _HELD else load(rest, block)
            value = multiply_add(load(z, (block, columns[0])), slopes[0], value)
            value = multiply_add(load(z, (block, columns[1])), slopes[1], value)
            store(rest, block, multiply_add(load(z, (block, columns[2])), slopes[2], value))


@inline
def prepare_line(ridges: Ridges, slot: int, z: np.ndarray, blocks: int, rest: np.ndarray) -> Line:
    """Get ready to call `line_value` on some blocks of a chunk. ``rest`` is scratch."""
    weights, indices = ridges.weights[slot], ridges.indices[slot]
    has_rest = indices[N_ACTIVE] > _HELD
    if has_rest:
        _add_up_rest(weights, indices, z, blocks, rest)
    slopes, columns = (weights[SLOPES], weights[SLOPES + 1]), (indices[SLOPES], indices[SLOPES + 1])
    return Line(weights[OFFSET], slopes, columns, has_rest)


@inline
def line_value(line: Line, z: np.ndarray, block: int, rest: np.ndarray) -> Vector:
    """Return the argument of a ridge's activation at a block of rows."""
    value = load(rest, block) if line.has_rest else repeat(line.offset)
    value = multiply_add(load(z, (block, line.columns[0])), line.slopes[0], value)
    return multiply_add(load(z, (block, line.columns[1])), line.slopes[1], value)
