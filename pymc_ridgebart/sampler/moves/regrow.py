"""A whole new tree.

Proposal: a tree from the prior, rules and ridges alike, so only the evidence decides. In a group
the other trees can stand in for many a tree, and renewing those lets the shared parameters move.
Reverse: the same move.
"""

import numpy as np

from pymc_ridgebart.compute.compiled import pasted
from pymc_ridgebart.forest.nodes import MAX_NODES
from pymc_ridgebart.prior.trees import draw_tree
from pymc_ridgebart.sampler.moves.sites import NO_SITE, Proposal
from pymc_ridgebart.sampler.state import Settings


@pasted
def regrow(
    settings: Settings, shared: np.ndarray, proposal: np.ndarray, rng: np.random.Generator
) -> Proposal:
    """Draw the tree. One that no tree has room for lies outside the truncated prior."""
    size = draw_tree(settings.rules, settings.ridges, shared, proposal[:MAX_NODES], rng)
    return (0 if size else NO_SITE), size, 0.0
