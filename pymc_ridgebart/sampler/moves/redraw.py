"""New ridges for one leaf.

Proposal: the leaf's kind and inner weights from the prior, so only the evidence decides.
Reverse: the same move.
"""

import numpy as np

from pymc_ridgebart.compute.compiled import inline
from pymc_ridgebart.prior.ridges import RidgePrior, draw_ridges


@inline
def offer_redraw(
    prior: RidgePrior, shared: np.ndarray, offered: np.ndarray, rng: np.random.Generator
) -> int:
    """Write the one candidate to ``offered``, and count it."""
    draw_ridges(prior, shared, offered[0], rng)
    return 1
