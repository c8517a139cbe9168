"""Products of features with the sparse parts of the curvature, each in its fastest form."""

import numpy as np
from scipy import sparse

from pymc_ridgebart.compute.compiled import entry

_CHUNK = 1024  # Rows whose features stay in the second cache.
_DENSE_SHARE = 1 / 8  # From this share of entries on, BLAS is faster than following the pattern.


@entry
def _gather(
    features: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    result: np.ndarray,
) -> None:
    # With the features inside, neighbouring rows of one group do not wait for each other's sum.
    for place in range(len(values)):
        value, row, target = values[place], rows[place], result[columns[place]]
        for feature in range(len(features)):
            target[feature] += value * features[feature, row]


def _dense_columns(found: sparse.coo_array) -> np.ndarray:
    return np.bincount(found.col, minlength=found.shape[1]) > _DENSE_SHARE * found.shape[0]


def weighted_cross(matrix: sparse.sparray, weights: np.ndarray) -> sparse.csr_array:
    """Return ``matrix.T @ diag(weights) @ matrix``, with the dense columns' part done by BLAS."""
    is_dense, weigh = _dense_columns(matrix.tocoo()), sparse.diags_array(weights)
    columns, by_column = np.flatnonzero(is_dense), matrix.tocsc()
    dense, rest = by_column[:, columns], by_column @ sparse.diags_array(1.0 - is_dense)
    place = sparse.eye_array(len(is_dense), format="csr")[columns]
    block = dense.toarray()
    among_dense = place.T @ sparse.csr_array(block.T @ (weights[:, None] * block)) @ place
    across = place.T @ (dense.T @ (weigh @ rest))
    return (among_dense + across + across.T + rest.T @ (weigh @ rest)).tocsr()


class Multiplier:
    """A sparse (row, column) matrix that float32 (feature, row) matrices are multiplied by."""

    def __init__(self, matrix: sparse.sparray) -> None:
        found = sparse.csr_array(matrix).tocoo()
        self._n_columns, is_dense = found.shape[1], _dense_columns(found)
        self._dense_columns, rest = np.flatnonzero(is_dense), ~is_dense[found.col]
        self._dense = found.tocsc()[:, self._dense_columns].astype(np.float32).toarray()
        rows, columns = (indices[rest].astype(np.uint32) for indices in (found.row, found.col))
        self._entries = rows, columns, found.data[rest]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Return the (feature, column) product, in float64."""
        result = np.zeros((self._n_columns, len(features)))
        result[self._dense_columns] = (features @ self._dense).T
        _gather(features, *self._entries, result)
        return result.T


def weighted_gram(features: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Return the features' products with each other, given the roots of the rows' weights."""
    result = np.zeros((len(features), len(features)))
    for start in range(0, len(roots), _CHUNK):
        weighted = features[:, start : start + _CHUNK] * roots[start : start + _CHUNK]
        result += weighted @ weighted.T
    return result
