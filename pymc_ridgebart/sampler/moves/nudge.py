"""A nudge of one leaf's inner weights.

Proposal: a Crank-Nicolson step of a random size, which is reversible under the prior.
Reverse: the same move.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline
from pymc_ridgebart.prior.ridges import RidgePrior, nudge_ridges


@inline
def _draw_step(typical: float, rng: np.random.Generator) -> float:
    """Vary the step, since leaves differ in how tightly the data hold them."""
    return min(1.0, typical * math.exp(3.5 * (rng.random() - 0.5)))


@inline
def offer_nudge(
    prior: RidgePrior,
    shared: np.ndarray,
    leaf: np.ndarray,
    step: float,
    offered: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Write the one candidate to ``offered``, and count it."""
    nudge_ridges(prior, shared, leaf, offered[0], _draw_step(step, rng), rng)
    return 1


@inline
def accepts_nudge(gain: float, rng: np.random.Generator) -> bool:
    """Decide on the gain in log marginal likelihood alone."""
    return gain > -rng.standard_exponential()
