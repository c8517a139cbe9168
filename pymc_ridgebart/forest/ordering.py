"""An order of the rows in which a block of 32 tends to reach a single leaf."""

import numpy as np

_KEY_BITS = 62


def similarity_key(x: np.ndarray) -> np.ndarray:
    """Return each row's position on a Z-order curve through the ranks of a (column, row) matrix.

    Equal rows, such as one player's shots, become neighbours.
    """
    columns = x[:_KEY_BITS]
    depth = min(_KEY_BITS // len(columns), 16)
    spread = np.zeros(2**depth, np.int64)  # Each number, with gaps for other columns' bits.
    for bit in range(depth):
        spread |= ((np.arange(2**depth) >> bit) & 1) << (bit * len(columns))
    key = np.zeros(x.shape[1], np.int64)
    for position, values in enumerate(columns):
        distinct, rank = np.unique(values, return_inverse=True)
        key |= spread[(rank << depth) // len(distinct)] << (len(columns) - 1 - position)
    return key
