"""The blind update: one tree moves under its prior alone, and the true density decides.

A Gaussian falls away where a likelihood may stay flat, as for a zero count or a sure class, so
blocks neither reach such a tail nor leave it. This is a block whose stand-in is flat, and it is
exact for the same reason.
"""

import numpy as np

from pymc_ridgebart.step.kernels.correction import decide, prepare
from pymc_ridgebart.step.kernels.state import Info, State


def blind_update(rng: np.random.Generator, state: State) -> tuple[State, Info]:
    """Update a random tree."""
    prepare(rng, state)
    state.stand_in.withdraw(state.chain)
    visits = rng.integers(state.chain.n_trees, size=1)
    return decide(rng, state, *state.chain.propose(visits, rng))
