"""The named tuples of arrays that the compiled sampler works on."""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.forest.ridges import Ridges
from pymc_ridgebart.prior.ridges import RidgePrior
from pymc_ridgebart.prior.rules import RulePrior

# What a pass is to do.
_PLAN_FIELDS = (
    "activation",
    "n_ridges",
    "sign",  # 0 to score candidates, or 1 or -1 to add the listed trees to the fit.
    "previous_home",
    "previous_end",  # The previous tree's ridges fill the slots before this one.
    "previous_is_final",  # 1 if the block will not visit it again, so that it joins the new fit.
    "home",
    "proposal_home",
    "n_own",  # Candidates before this one are the tree's own leaves,
    "n_placed",  # and those before this one hold the rows of one of them.
    "n_candidates",
    "site",  # The proposal replaces nodes site:old_end by its own site:new_end.
    "old_end",
    "new_end",
    "n_listed",
)
PLAN = np.dtype([(name, np.int64) for name in _PLAN_FIELDS])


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
        One `PLAN` record.
    listed
        int64 (tree, 2): the home of each tree to be added to the fit, and the end of its slots.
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
    listed: np.ndarray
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


class Backup(NamedTuple):
    """A block's trees as they were before it, and which of them have rerouted their rows."""

    nodes: np.ndarray
    sizes: np.ndarray
    shared: np.ndarray
    rerouted: np.ndarray


class Memory(NamedTuple):
    """All that a block of updates works on.

    Attributes
    ----------
    level, fit
        float64 (block, lane): the stand-in's pull at a fit of zero, and the accepted fit.
    counts
        By move: tried, accepted, and refused for want of room.
    """

    trees: Trees
    backup: Backup
    work: Pass
    candidates: Candidates
    level: np.ndarray
    fit: np.ndarray
    counts: np.ndarray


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
