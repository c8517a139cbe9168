"""A surrogate whose precision is ``W - M' M``: the rows' own, less what parameters make up for.

M is ``inv(L) C``, with C sparse and L a sparse triangle. Each feature f gets its *image* ``M f``,
and the product of two images is taken from that of their features.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_ridgebart.compute.compiled import inner
from pymc_ridgebart.compute.lanes import (
    LANES,
    aligned_zeros,
    load,
    partial_products,
    store,
    total,
    widen,
)
from pymc_ridgebart.forest.routing import next_block
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS

_LEAST_DENSE = 6  # From so many of a block's rows on, a vector is faster than single entries.


class Projection(NamedTuple):
    """C and L. Without parameters, M is nothing.

    Attributes
    ----------
    dense_starts, dense_places, dense
        C, compressed by block of rows: a vector for each parameter that many of those rows have.
    starts, places, values, lanes
        The rest of C, likewise, with each entry's lane.
    lower_starts, lower_places, lower_values
        L, compressed by column, with the inverse of the diagonal first in each.
    """

    dense_starts: np.ndarray
    dense_places: np.ndarray
    dense: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    values: np.ndarray
    lanes: np.ndarray
    lower_starts: np.ndarray
    lower_places: np.ndarray
    lower_values: np.ndarray

    @property
    def n_parameters(self) -> int:
        """The length of an image."""
        return len(self.lower_starts) - 1


def _compressed(blocks: Any, places: Any, n_blocks: int) -> tuple[np.ndarray, np.ndarray]:
    starts = np.searchsorted(blocks, np.arange(n_blocks + 1))
    return starts.astype(np.uint64), places.astype(np.uint32)


def new_projection(links: sparse.csr_array, lower: sparse.csc_array) -> Projection:
    """Lay out C', as (distinct row, parameter), and L."""
    found, n_blocks, n_parameters = links.tocoo(), links.shape[0] // LANES, max(links.shape[1], 1)
    blocks, lanes = np.divmod(found.row.astype(np.int64), LANES)
    pairs, pair, counts = np.unique(
        blocks * n_parameters + found.col, return_inverse=True, return_counts=True
    )
    is_dense = counts >= _LEAST_DENSE
    dense, rest = aligned_zeros((int(is_dense.sum()),), np.float64), ~is_dense[pair]
    dense[(np.cumsum(is_dense) - 1)[pair[~rest]], lanes[~rest]] = found.data[~rest]
    lower = lower.sorted_indices()
    lower.data[lower.indptr[:-1]] **= -1
    return Projection(
        *_compressed(pairs[is_dense] // n_parameters, pairs[is_dense] % n_parameters, n_blocks),
        dense,
        *_compressed(blocks[rest], found.col[rest], n_blocks),
        found.data[rest],
        lanes[rest].astype(np.uint8),
        lower.indptr.astype(np.uint64),
        lower.indices.astype(np.uint32),
        lower.data,
    )


def no_projection() -> Projection:
    """Return the one that takes nothing away."""
    return new_projection(sparse.csr_array((0, 0)), sparse.csc_array((0, 0)))


@inner
def project(
    projection: Projection, feature: np.ndarray, supports: np.ndarray, image: np.ndarray
) -> None:
    """Write the image of a feature, which is held in some blocks of each chunk."""
    starts, places, values = projection.starts, projection.places, projection.values
    for place in range(len(image)):
        image[place] = 0.0
    for chunk, blocks in enumerate(supports):
        while blocks:
            block, blocks = next_block(blocks)
            block += chunk * CHUNK_BLOCKS
            own, lanes = widen(load(feature, block)), feature[block]
            for term in range(projection.dense_starts[block], projection.dense_starts[block + 1]):
                product = partial_products(own, load(projection.dense, term))
                image[projection.dense_places[term]] += total(product)
            for entry in range(starts[block], starts[block + 1]):
                image[places[entry]] += values[entry] * lanes[projection.lanes[entry]]
    starts, places, values = (
        projection.lower_starts,
        projection.lower_places,
        projection.lower_values,
    )
    for place in range(len(starts) - 1):
        entry = starts[place]
        solved = image[place] = image[place] * values[entry]
        entry += np.uint64(1)
        while entry < starts[place + 1]:
            image[places[entry]] -= values[entry] * solved
            entry += np.uint64(1)


@inner
def add_preimage(
    projection: Projection, image: np.ndarray, factor: float, score: np.ndarray
) -> None:
    """Add a multiple of ``C' image`` to a (block, lane) score."""
    starts, places, values = projection.starts, projection.places, projection.values
    for block in range(len(score)):
        for term in range(projection.dense_starts[block], projection.dense_starts[block + 1]):
            added = load(projection.dense, term) * (factor * image[projection.dense_places[term]])
            store(score, block, load(score, block) + added)
        for entry in range(starts[block], starts[block + 1]):
            score[block, projection.lanes[entry]] += factor * values[entry] * image[places[entry]]


@inner
def solve_transposed(projection: Projection, image: np.ndarray) -> None:
    """Multiply an image by the inverse of L', so that `add_preimage` then adds M' times it."""
    starts, places, values = (
        projection.lower_starts,
        projection.lower_places,
        projection.lower_values,
    )
    for place in range(len(starts) - 2, -1, -1):
        first = np.int64(starts[place])
        for entry in range(first + 1, np.int64(starts[place + 1])):
            image[place] -= values[entry] * image[places[entry]]
        image[place] *= values[first]
