"""Masses for the outer weights and the parameters that know how the two trade off.

With F the features, and W, C and H the curvature in (fit, fit), (parameters, fit) and (parameters,
parameters), they are ``[[P, F C'], [C F', H]]``, where P is F W F' plus the weights' prior
precision. Only H is large, and it is sparse and the same in every draw. So it is eliminated, and
each draw factors the Schur complement over the weights.
"""

import numpy as np
from scipy.linalg import lapack

from pymc_ridgebart.step.joint.curvature import Curvature
from pymc_ridgebart.step.joint.outputs import Subspace
from pymc_ridgebart.step.joint.products import weighted_gram

# Products are summed in float32. The first of these shares of P's diagonal that outweighs their
# rounding is added to it.
_ROUNDINGS = (1e-6, 1e-5, 1e-4, 1e-3)


class Masses:
    """The masses at one draw's trees. They never depend on what the move changes.

    Attributes
    ----------
    spans
        Each subspace's part of the weights.
    precisions
        Each weight's prior precision.
    shear
        (parameter, weight): how far the parameters give way when a weight rises.
    whitening
        The inverse of the Schur complement's Cholesky factor, or None if rounding left it none.
    """

    def __init__(self, curvature: Curvature, subspaces: list[Subspace]) -> None:
        self.curvature, self.subspaces = curvature, subspaces
        sizes = [len(subspace.features) for subspace in subspaces]
        ends = np.cumsum(sizes)
        self.spans = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.precisions = np.concatenate([subspace.precisions for subspace in subspaces])
        given = np.zeros((ends[-1], ends[-1]))
        for subspace, span, roots in zip(
            subspaces, self.spans, curvature.root_weights, strict=True
        ):
            given[span, span] = weighted_gram(subspace.features, roots)
        for (first, second), times in curvature.between_rows.items():
            products = (
                times(subspaces[first].features).astype(np.float32) @ subspaces[second].features.T
            )
            given[self.spans[first], self.spans[second]] = products
            given[self.spans[second], self.spans[first]] = products.T
        np.fill_diagonal(given, given.diagonal() + self.precisions)
        pairs = zip(subspaces, curvature.to_parameters, strict=True)
        links = np.vstack([times(subspace.features) for subspace, times in pairs]).T
        self.shear, self._links, self._own = curvature.solve(links), links, curvature.diagonal
        self.whitening, complement = None, given - links.T @ self.shear
        for share in _ROUNDINGS if ends[-1] else ():
            margin = np.diag(share * given.diagonal())
            lower, failed = lapack.dpotrf(complement + margin, lower=True)
            if not failed and np.isfinite(lower).all():
                self.whitening, self._given = lapack.dtrtri(lower, lower=True)[0], given + margin
                break

    def inflation(self, span: slice) -> float:
        """Return the most that any variance of some weights grows, when all else may move too."""
        if self.whitening is None:
            return 1.0
        whitened = self.whitening[:, span]
        return np.linalg.eigvalsh(whitened @ self._given[span, span] @ whitened.T)[-1]

    def overlaps(self, span: slice) -> np.ndarray:
        """Return the share of each parameter's curvature that some weights can make up for."""
        if self.whitening is None:
            return np.zeros(len(self._own))
        links = self._links[:, span]
        return (links * np.linalg.solve(self._given[span, span], links.T).T).sum(1) / self._own
