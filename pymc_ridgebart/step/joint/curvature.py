"""The density's typical curvature, made positive, and all that the kernels make of it.

Second derivatives that are averaged over a few draws need not be positive definite. So they are
factored block by block, each pivot is replaced by its size, and the factor is multiplied out again.
That keeps every direction in which a parameter and the fit make up for each other.
"""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pymc_ridgebart.sampler.branches.projection import Projection, new_projection
from pymc_ridgebart.step.joint.outputs import Output
from pymc_ridgebart.step.joint.probes import MOST_COUPLED, Probes
from pymc_ridgebart.step.joint.products import Multiplier, weighted_cross

# Of a coordinate's own curvature. Less than this, left when others make up for it, is rounding.
_RESOLUTION = 1e-7


def _embedded(matrix: Any, columns: np.ndarray, size: int) -> sparse.csc_array:
    """Return a matrix with its columns at these places among many."""
    found = sparse.coo_array(matrix)
    return sparse.csc_array((found.data, (found.row, columns[found.col])), (found.shape[0], size))


def positive_root(second: sparse.csr_array, probes: Probes) -> sparse.csr_array:
    """Return a sparse R for which R'R is the given matrix, as far as that is positive."""
    size, own = second.shape[0], np.abs(second.diagonal())
    is_later, rest, roots = np.ones(size), second, []
    for block in probes.blocks:
        is_later[block.columns] = 0
        pivots = rest.diagonal()[block.columns]
        is_real = np.abs(pivots) > _RESOLUTION * own[block.columns]
        # Entries that no probe could read, as between crossed effects, leave no remainder.
        links = rest[block.columns].multiply(second[block.columns] != 0) @ _diagonal(is_later)
        inverses = is_real / np.where(is_real, pivots, 1.0)
        rest = (rest - weighted_cross(links, inverses)).tocsr()
        ratios = _diagonal(inverses) @ links
        ratios = ratios + _embedded(sparse.eye_array(len(pivots)), block.columns, size)
        roots.append(_diagonal(np.sqrt(np.abs(pivots))) @ ratios)
    if len(singles := probes.singles):
        units = np.sqrt(np.where(own[singles] > 0, own[singles], 1.0))
        values, vectors = np.linalg.eigh(
            rest[singles][:, singles].toarray() / np.outer(units, units)
        )
        roots.append(_embedded(np.sqrt(np.abs(values))[:, None] * vectors.T * units, singles, size))
    return sparse.vstack(roots, format="csr")


def _diagonal(values: np.ndarray) -> sparse.dia_array:
    return sparse.diags_array(values, dtype=float)


class Curvature:
    """The precision R'R of one Gaussian over some outputs' fits and some parameters.

    With W, C and H its parts in (fit, fit), (parameters, fit) and (parameters, parameters), the
    masses are R'R itself. The *shear* is the parameters' mean given the first output: a change d in
    that goes with ``-inv(H) C d`` in them, which leaves it the precision ``W - C' inv(H) C``. The
    *shift* is each row's mean given all else. Each part is worked out when it is first read.

    Attributes
    ----------
    coordinates, origin, diagonal
        The parameters' places in a position, a typical value of theirs, and H's diagonal.
    """

    def __init__(
        self, root: Any, outputs: list[Output], coordinates: np.ndarray, position: np.ndarray
    ) -> None:
        self._root, self._outputs = root.tocsc(), outputs
        self.coordinates, self.origin = coordinates, position[coordinates]
        self._of_parameters = self._root[:, coordinates].tocsr()
        own = weighted_cross(self._of_parameters, np.ones(root.shape[0]))
        floor = np.where(own.diagonal() > 0, _RESOLUTION * own.diagonal(), 1.0)
        self._own = (own + _diagonal(floor)).tocsc()
        self.diagonal = self._own.diagonal()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factor"}

    @cached_property
    def _of_rows(self) -> list[sparse.csc_array]:
        """By output: R's columns for its distinct rows, in units of its scale."""
        return [
            one.scale * _embedded(self._root[:, one.span], one.positions, one.n_distinct)
            for one in self._outputs
        ]

    @cached_property
    def root_weights(self) -> list[np.ndarray]:
        """By output: the root of W at each distinct row."""
        return [np.sqrt(part.power(2).sum(0), dtype=np.float32) for part in self._of_rows]

    @cached_property
    def between_rows(self) -> dict[tuple[int, int], Multiplier]:
        """The part of W from one output's distinct rows to a later one's, unless it is zero."""
        n_coupled = len(self._outputs) if len(self._outputs) <= MOST_COUPLED else 0
        return {
            (first, second): Multiplier(products)
            for first, second in itertools.combinations(range(n_coupled), 2)
            if (products := self._of_rows[first].T @ self._of_rows[second]).nnz
        }

    @cached_property
    def to_parameters(self) -> list[Multiplier]:
        """By output: C' at its distinct rows."""
        return [Multiplier(part.T @ self._of_parameters) for part in self._of_rows]

    @cached_property
    def weights(self) -> np.ndarray:
        """W's diagonal, at the model's rows of the first forest."""
        n_own = max(one.span.stop for one in self._outputs if not one.owner)
        return self._root[:, :n_own].power(2).sum(0)

    @cached_property
    def slopes(self) -> sparse.csr_array:
        """How far each of those rows falls, when a coordinate after them rises."""
        n_own = len(self.weights)
        inverses = np.divide(1, self.weights, np.zeros(n_own), where=self.weights > 0)
        return (_diagonal(inverses) @ self._root[:, :n_own].T @ self._root[:, n_own:]).tocsr()

    @cached_property
    def _links(self) -> sparse.csr_array:
        return (self._root[:, self._outputs[0].span].T @ self._of_parameters).tocsr()

    @cached_property
    def projection(self) -> Projection:
        """A root of ``C' inv(H) C``, for the first output's chain."""
        factor, root = self._factor
        order = np.argsort(factor.perm_r)
        links = (self._of_rows[0].T @ self._of_parameters)[:, order]
        return new_projection(sparse.csr_array(links), sparse.csc_array(root[order]))

    def shear(self, change: np.ndarray) -> np.ndarray:
        """Return the change in the parameters that goes with one in the first output."""
        return -self.solve(change @ self._links)

    def sheared_score(self, gradient: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return ``-C' inv(H) (gradient + C offset)``, for a gradient by the parameters."""
        return -(self._links @ self.solve(gradient + offset @ self._links))

    @cached_property
    def _factor(self) -> tuple[SuperLU, sparse.csr_array]:
        # The probes' order puts dense columns last. Without pivoting, LU is Cholesky's factor.
        factor = splu(self._own, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        root = factor.L @ _diagonal(np.sqrt(factor.U.diagonal()))
        return factor, root.tocsr()[factor.perm_r]

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Multiply by the inverse of the parameters' own curvature."""
        return self._factor[0].solve(values) if values.size else values

    def draw_momentum(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a normal vector whose covariance is the parameters' own curvature."""
        noise = rng.standard_normal(len(self.coordinates))
        return self._factor[1] @ noise if noise.size else noise
