"""A shift of a cut.

Proposal: a uniformly chosen numeric rule, at any depth, takes a symmetric step.
Reverse: the same move.
"""

import numpy as np

from pymc_ridgebart.compute.compiled import pasted
from pymc_ridgebart.forest.nodes import (
    CUT,
    subtree_end,
)
from pymc_ridgebart.sampler.moves.sites import CUTS, NO_SITE, Proposal, pick_site, prior_change
from pymc_ridgebart.sampler.state import Settings

_WIDEST_SHIFT, _SHIFT_RANGE = 0.5, 100


@pasted
def shift_cut(
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    """Move one cut in a copy of the tree."""
    site = pick_site(tree, CUTS, rng)
    if site == NO_SITE:
        return NO_SITE, 0, 0.0
    # Steps of every size, since a sharp jump pins a cut between two rows and a slope hardly at all.
    proposal[site, CUT] += _WIDEST_SHIFT * _SHIFT_RANGE ** -rng.random() * rng.standard_normal()
    end = subtree_end(tree, site)
    return site, len(tree), prior_change(settings, shared, tree, proposal, site, end)
