"""Moves on the inner weights of one leaf. Their proposals are reversible under the prior."""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner
from pymc_ridgebart.forest.nodes import RIDGES, copy_values
from pymc_ridgebart.prior.ridges import RidgePrior, draw_ridges, nudge_ridges
from pymc_ridgebart.sampler.moves import NUDGE


@inline
def _draw_step(typical: float, rng: np.random.Generator) -> float:
    """Vary the step, since leaves differ in how tightly the data hold them."""
    return min(1.0, typical * math.exp(3.5 * (rng.random() - 0.5)))


@inner
def offer_leaves(
    move: int,
    prior: RidgePrior,
    shared: np.ndarray,
    leaf: np.ndarray,
    n_particles: int,
    step: float,
    offered: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Write a move's candidates for a leaf to the first rows of ``offered``, and count them."""
    if move == NUDGE:
        nudge_ridges(prior, shared, leaf, offered[0], _draw_step(step, rng), rng)
        return 1
    for particle in range(n_particles - 1):  # The leaf itself is the reference particle.
        copy_values(leaf[:RIDGES], offered[particle])
        draw_ridges(prior, shared, offered[particle], rng)
    return n_particles - 1


@inner
def choose_leaf(
    move: int, evidence: np.ndarray, own: int, first: int, end: int, rng: np.random.Generator
) -> int:
    """Choose between the candidate that is the leaf itself and those in ``first:end``."""
    if move == NUDGE:
        return first if evidence[first] - evidence[own] > -rng.standard_exponential() else own
    # The largest Gumbel-perturbed evidence is a draw in proportion to the marginal likelihood.
    chosen, best = own, evidence[own] - math.log(rng.standard_exponential())
    for candidate in range(first, end):
        score = evidence[candidate] - math.log(rng.standard_exponential())
        if score > best:
            chosen, best = candidate, score
    return chosen
