"""Many stored draws of one forest: checked once, and evaluated together."""

import math
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pymc_ridgebart.compute.compiled import entry
from pymc_ridgebart.compute.lanes import LANES, aligned_zeros, store
from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.branch_slots import read_branches
from pymc_ridgebart.forest.branches import WEIGHT, as_forest, flat_branches
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.features import add_branches
from pymc_ridgebart.forest.nodes import Forest, copy_values
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS, Rows, arrange_rows
from pymc_ridgebart.forest.storage import (
    FORMAT_VERSION,
    HEADER_LENGTH,
    VERSION_UNIT,
    damaged,
    text_to_slots,
    unpack,
)

# Work is rows times trees or branches, of which a core does several hundred million a second.
_LEAST_WORK_PER_THREAD = 5e6
_LEAST_WORK_PER_DRAW = 1e5  # Below it, threads that read trees mostly wait for the GIL.


def read_draw(vector: np.ndarray, description: Description) -> list[Forest]:
    """Unpack a draw that must have this description, without the branches whose weight is 0."""
    found, forests = unpack(vector, description)
    if found != description:
        raise ValueError(
            "The draws come from models with different data or options. Use each model's trace "
            "separately."
        )
    if not description.branches:
        return forests
    return [as_forest(one.nodes[np.r_[True, one.nodes[1:, WEIGHT] != 0]]) for one in forests]


@entry
def _find_contents(vectors: np.ndarray, text: np.ndarray, spans: np.ndarray) -> None:
    """Write where each draw's contents start, their length, and whether they hold this text."""
    size = vectors.shape[1] - HEADER_LENGTH
    for draw in range(len(vectors)):
        ring, start = vectors[draw, HEADER_LENGTH:], vectors[draw, 0] % VERSION_UNIT
        if not start < size:
            continue
        place, length = int(start), 0
        is_usual = place == start and vectors[draw, 0] // VERSION_UNIT == FORMAT_VERSION
        while length < size and ring[place] == ring[place]:
            if 2 <= length < 2 + len(text) and ring[place] != text[length - 2]:
                is_usual = False
            place, length = (place + 1 if place + 1 < size else 0), length + 1
        spans[draw, 0], spans[draw, 1], spans[draw, 2] = int(start), length, is_usual


@entry
def _sum_branches(
    vectors: np.ndarray,
    spans: np.ndarray,
    numbers: np.ndarray,
    about: tuple,
    rows: Rows,
    back: np.ndarray,
    space: tuple,
    values: np.ndarray,
) -> bool:
    """Write some draws' (draw, output, row) values. Return whether all of them were branches."""
    ordinary, n_smooth, rule_lengths, on_labels, loc, scale = about
    contents, branches, scratch, fit = space
    for place in range(len(numbers)):
        ring = vectors[numbers[place], HEADER_LENGTH:]
        start, length = spans[numbers[place], 0], spans[numbers[place], 1]
        copy_values(ring[start : start + length], contents)
        copy_values(ring[: max(start + length - len(ring), 0)], contents[len(ring) - start :])
        position = 2 + int(contents[1])
        for output in range(len(loc)):
            if not (0 < position < length and 1 <= contents[position] <= len(branches)):
                return False
            own, slots = branches[: int(contents[position])], contents[position + 1 : length]
            used = read_branches(slots, n_smooth, rule_lengths, on_labels, own)
            if used < 0:
                return False
            position += 1 + used
            for block in range(len(fit)):
                store(fit, block, 0.0)
            add_branches(own, ordinary, n_smooth, rows, scratch, fit)
            for row in range(len(back)):
                total = fit[np.uint64(back[row]) // np.uint64(LANES), back[row] & (LANES - 1)]
                values[place, output, row] = total * scale[output] + loc[output]
    return True


class Draws:
    """The (draw, slot) vectors of forests that have one description."""

    def __init__(self, vectors: np.ndarray, description: Description) -> None:
        self.vectors, self.description = np.ascontiguousarray(vectors, np.float64), description
        self._spans = np.zeros((len(vectors), 3), np.int64)
        if not description.branches:  # Trees are checked as they are read.
            return
        _find_contents(self.vectors, text_to_slots(description.text), self._spans)
        rings = self.vectors[:, HEADER_LENGTH:]
        for draw, (start, length, is_usual) in enumerate(self._spans.tolist()):
            ring, end = rings[draw], start + length
            checksum = zlib.crc32(ring[start + 1 : end])
            if end > len(ring):
                checksum = zlib.crc32(ring[: end - len(ring)], checksum)
            if not is_usual or checksum != ring[start]:
                self.forests(draw)  # It says what is wrong, if anything is.

    def forests(self, draw: int) -> list[Forest]:
        """Return one draw's forest for each output."""
        return read_draw(self.vectors[draw], self.description)

    def _write_branches(
        self, numbers: np.ndarray, rows: Rows, back: np.ndarray, values: np.ndarray
    ) -> None:
        description, longest = self.description, self._spans[numbers, 1].max()
        about = (
            *(ACTIVATIONS.index(description.activation), description.n_smooth),
            *(description.rule_lengths, description.on_labels),
            *(np.array(description.loc), np.array(description.scale)),
        )
        most = int(np.fmin(self.vectors[numbers, 1].max(), longest // 3))
        space = (
            np.empty(self.vectors.shape[1]),
            flat_branches(max(most, 1), description.node_width),
            aligned_zeros((CHUNK_BLOCKS,), np.float32),
            aligned_zeros((len(rows.z),), np.float64),
        )
        if not _sum_branches(self.vectors, self._spans, numbers, about, rows, back, space, values):
            raise damaged("its nodes do not form trees")

    def _write_trees(
        self, numbers: np.ndarray, rows: Rows, back: np.ndarray, values: np.ndarray
    ) -> None:
        count = back.max() + 1
        for draw, own in zip(numbers, values, strict=True):
            found = evaluate(self.description, self.forests(draw), rows, count)
            found.take(back, axis=1, out=own, mode="clip")

    def at(self, x: np.ndarray, z: np.ndarray, threads: int) -> Callable[[np.ndarray], np.ndarray]:
        """Lay out some rows, and return a function from draws' numbers to (draw, output, row)."""
        description = self.description
        rows, back = arrange_rows(description, x, z)
        write = self._write_branches if description.branches else self._write_trees
        work = len(rows.z) * LANES * np.nan_to_num(self.vectors[0, 1])
        threads = threads if description.branches or work >= _LEAST_WORK_PER_DRAW else 1

        def values_of(numbers: np.ndarray) -> np.ndarray:
            values = np.empty((len(numbers), description.n_outputs, len(x)))
            count = min(
                threads, len(numbers), math.floor(work * len(numbers) / _LEAST_WORK_PER_THREAD)
            )
            if count < 2:
                write(numbers, rows, back, values)
                return values
            with ThreadPoolExecutor(count) as pool:
                parts = np.array_split(numbers, count), np.array_split(values, count)
                list(pool.map(lambda own, out: write(own, rows, back, out), *parts))
            return values

        return values_of
