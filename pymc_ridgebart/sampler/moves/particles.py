"""Particle Gibbs on one leaf's inner weights.

Proposal: the leaf is the reference among particles from the prior, and one of them is drawn in
proportion to its marginal likelihood.
Reverse: the same move.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline
from pymc_ridgebart.forest.nodes import (
    RIDGES,
    copy_values,
)
from pymc_ridgebart.prior.ridges import RidgePrior, draw_ridges


@inline
def offer_particles(
    prior: RidgePrior,
    shared: np.ndarray,
    leaf: np.ndarray,
    n_particles: int,
    offered: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Write the particles other than the leaf itself to ``offered``, and count them."""
    for particle in range(n_particles - 1):
        copy_values(leaf[:RIDGES], offered[particle])
        draw_ridges(prior, shared, offered[particle], rng)
    return n_particles - 1


@inline
def resample(evidence: np.ndarray, own: int, first: int, end: int, rng: np.random.Generator) -> int:
    """Choose among the candidate that is the leaf itself and those in ``first:end``."""
    # The largest Gumbel-perturbed evidence is a draw in proportion to the marginal likelihood.
    chosen, best = own, evidence[own] - math.log(rng.standard_exponential())
    for candidate in range(first, end):
        score = evidence[candidate] - math.log(rng.standard_exponential())
        if score > best:
            chosen, best = candidate, score
    return chosen
