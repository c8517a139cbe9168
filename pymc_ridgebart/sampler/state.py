"""The named tuples of arrays that the compiled sampler works on."""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.forest.ridges import Ridges
from pymc_ridgebart.prior.ridges import RidgePrior
from pymc_ridgebart.prior.rules import RulePrior


class Trees(NamedTuple):
    """One output's trees, each with room to grow. The last is the proposal being scored.

    Attributes
    ----------
    nodes
        (tree, node, field), of which tree ``t`` uses ``sizes[t]`` nodes.
    homes
        For each tree, its entry in `Pass.places`. Accepting a proposal swaps two of these.
    shared
        The forest's shared parameters.
    tally
        Working space of the same shape.
    """

    nodes: np.ndarray
    sizes: np.ndarray
    homes: np.ndarray
    shared: np.ndarray
    tally: np.ndarray


class Pass(NamedTuple):
    """All that a pass over the rows reads and writes. Per-row arrays are (block, lane).

    Attributes
    ----------
    x, z
        As in `Rows`.
    places
        uint8 (home, block, lane): the leaf that each row reaches.
    weight, pull
        float32: minus the second, and the first, derivative of the Gaussian log likelihood at
        the current fit. The pull is the weight times the residual.
    fit
        float64: the sum of the trees, as proposed by the block of trees under way.
    ridges
        The ridges that the pass evaluates.
    plan
        int64: what the pass is to do.
    sums
        (segment, candidate, statistic): what it found.
    scratch
        float32 (segment, vector, lane): each segment's working space.
    signals
        int64: the counters by which threads share a pass.
    """

    x: np.ndarray
    z: np.ndarray
    places: np.ndarray
    weight: np.ndarray
    pull: np.ndarray
    fit: np.ndarray
    ridges: Ridges
    plan: np.ndarray
    sums: np.ndarray
    scratch: np.ndarray
    signals: np.ndarray


class Candidates(NamedTuple):
    """The leaves that one pass scores: first the tree's own, then those proposed.

    Attributes
    ----------
    leaves
        (candidate, field), laid out as nodes.
    evidence
        Each candidate's log marginal likelihood.
    offers
        int64 (node, 3): for a leaf of the tree, the move tried on it, and the first and the end
        of the candidates which that move offers.
    """

    leaves: np.ndarray
    evidence: np.ndarray
    offers: np.ndarray


class Settings(NamedTuple):
    """The prior and the choice of moves.

    Attributes
    ----------
    chances
        By move: its probability per tree, or per leaf for a move on a leaf's ridges.
    step
        The typical size of a nudge.
    """

    rules: RulePrior
    ridges: RidgePrior
    column_weights: np.ndarray
    tau: float
    max_leaves: int
    chances: np.ndarray
    n_particles: int
    step: float
