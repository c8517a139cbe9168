"""The side that a label rule gives each label: a bit if training saw it, and else a hashed coin."""

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline
from pymc_ridgebart.forest.nodes import CUT, SIDES, SIDES_PER_WORD

# MurmurHash3's finalising multipliers.
_FIRST_MULTIPLIER, _SECOND_MULTIPLIER = 0x85EBCA6B, 0xC2B2AE35
_WORD = 0xFFFFFFFF


@inline
def coin_goes_left(key: int, seed: float) -> bool:
    """Toss the coin that a rule with this seed holds for one label."""
    state = np.int64(key) ^ np.int64(seed)
    state = ((state ^ (state >> 16)) * _FIRST_MULTIPLIER) & _WORD
    state = ((state ^ (state >> 13)) * _SECOND_MULTIPLIER) & _WORD
    return bool(state < 2**31)


@inline
def _locate(level: int) -> tuple[int, int]:
    """Return a level's field and bit. Unsigned division by a constant is one multiplication."""
    word = np.int64(np.uint32(level) // np.uint32(SIDES_PER_WORD))
    return int(SIDES + word), int(level - word * SIDES_PER_WORD)


@inline
def level_goes_left(rule: np.ndarray, level: int, n_known: int, unseen: np.ndarray) -> int:
    """Return 1 if a rule sends a level left, and else 0. ``unseen`` holds the further keys."""
    if level >= n_known:
        return int(coin_goes_left(unseen[level - n_known], rule[CUT]))
    word, bit = _locate(level)
    return int(rule[word]) >> bit & 1


@inline
def run_of_sides(rule: np.ndarray, first: int, count: int, n_known: int, unseen: np.ndarray) -> int:
    """Return `level_goes_left` as one bit for each of up to 32 consecutive levels."""
    sides = 0
    if first + count > n_known:
        for step in range(count):
            sides |= level_goes_left(rule, first + step, n_known, unseen) << step
        return sides
    word, bit = _locate(first)
    sides = int(rule[word]) >> bit
    if bit + count > SIDES_PER_WORD:
        sides |= int(rule[word + 1]) << (SIDES_PER_WORD - bit)
    return sides & ((1 << count) - 1)


@entry
def find_sides(
    rule: np.ndarray, levels: np.ndarray, n_known: int, unseen: np.ndarray, goes_left: np.ndarray
) -> None:
    """Do `level_goes_left` for each level."""
    for index, level in enumerate(levels):
        goes_left[index] = level_goes_left(rule, level, n_known, unseen)


def to_words(goes_left: np.ndarray) -> np.ndarray:
    """Return a rule's fields from `SIDES` on, given the side of each training label."""
    padded = np.append(goes_left, np.zeros(-len(goes_left) % SIDES_PER_WORD))
    return padded.reshape(-1, SIDES_PER_WORD) @ 2.0 ** np.arange(SIDES_PER_WORD)
