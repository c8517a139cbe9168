"""Sending rows down a tree's rules."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pymc_ridgebart.compute.compiled import entry, inline, inner
from pymc_ridgebart.compute.lanes import Vector, any_lane, bits, load, store, where
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CUT,
    KIND,
    LABEL,
    MISSING_LEFT,
    is_leaf,
    right_child,
)

# MurmurHash3's finalising multipliers.
_FIRST_MULTIPLIER, _SECOND_MULTIPLIER = 0x85EBCA6B, 0xC2B2AE35
_WORD = 0xFFFFFFFF


@inline
def label_goes_left(key: int, seed: float) -> bool:
    """Toss the coin that a label rule holds for one label."""
    state = np.int64(key) ^ np.int64(seed)
    state = ((state ^ (state >> 16)) * _FIRST_MULTIPLIER) & _WORD
    state = ((state ^ (state >> 13)) * _SECOND_MULTIPLIER) & _WORD
    return bool(state < 2**31)


@entry
def toss_labels(keys: np.ndarray, seed: float, goes_left: np.ndarray) -> None:
    """Do `label_goes_left` for each key."""
    for index, key in enumerate(keys):
        goes_left[index] = label_goes_left(key, seed)


@inline
def _labels_go_left(keys: Vector, seed: float) -> Vector:
    """Do `label_goes_left` in every lane, where uint32 wraps by itself."""
    state = keys ^ np.int64(seed)
    state = (state ^ (state >> 16)) * _FIRST_MULTIPLIER
    state = (state ^ (state >> 13)) * _SECOND_MULTIPLIER
    return state < 2**31


@inline
def blocks_at(places: np.ndarray, node: int, start: int, stop: int) -> int:
    """Return one bit for each of up to 63 blocks, set if any of its rows is at a node.

    A loop over the set bits has one branch that the processor cannot predict, not one per block.
    """
    found = 0
    for block in range(stop - 1, start - 1, -1):
        found = 2 * found + any_lane(load(places, block) == node)
    return found


@inline
def next_block(blocks: int, start: int) -> tuple[int, int]:
    """Return the first of the blocks that `blocks_at` found, and the others."""
    return start + trailing_zeros(blocks), blocks & (blocks - 1)


@inner
def route(
    tree: np.ndarray, first: int, end: int, x: np.ndarray, places: np.ndarray, start: int, stop: int
) -> None:
    """Move the rows that are at node ``first`` to the leaves of its subtree.

    Parameters
    ----------
    end
        The first node after that subtree.
    places
        uint8 (block, lane): the node where each row is. Blocks ``start:stop`` are updated.
    """
    for node in range(first, end):
        if is_leaf(tree, node):
            continue
        column, kind, cut = int(tree[node, COLUMN]), tree[node, KIND], tree[node, CUT]
        to_right = right_child(tree, node) - node
        for block in range(start, stop):
            place = load(places, block)
            here = place == node
            if not any_lane(here):
                continue
            values, left, right = load(x, (column, block)), place + 1, place + to_right
            if kind == LABEL:
                child = where(_labels_go_left(bits(values), cut), left, right)
            elif kind == MISSING_LEFT:  # Every comparison with NaN is false.
                child = where(values > cut, right, left)
            else:
                child = where(values <= cut, left, right)
            store(places, block, where(here, child, place))
