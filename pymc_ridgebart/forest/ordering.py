"""An order of the rows in which a block of 32 tends to reach a single leaf."""

import numpy as np

_KEY_BITS = 62


def similar_rows_together(x: np.ndarray) -> np.ndarray:
    """Return the permutation that sorts rows along a Z-order curve through X's ranks.

    Equal rows, such as one player's shots, become neighbours.
    """
    columns = x.T[:_KEY_BITS]
    depth = min(_KEY_BITS // len(columns), 16)
    spread = np.zeros(2**depth, np.int64)  # Each number, with gaps for other columns' bits.
    for bit in range(depth):
        spread |= ((np.arange(2**depth) >> bit) & 1) << (bit * len(columns))
    key = np.zeros(len(x), np.int64)
    for position, values in enumerate(columns):
        distinct, rank = np.unique(values, return_inverse=True)
        key |= spread[(rank << depth) // len(distinct)] << (len(columns) - 1 - position)
    return np.argsort(key, kind="stable")
