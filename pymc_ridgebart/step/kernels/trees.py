"""Kernels that update trees under the stand-in, and let the true density decide.

Each tree's update is reversible for the stand-in's posterior, and the trees come in an order that
is as likely as its reverse. So a whole block is reversible too, and `correction` makes it exact.
"""

import numpy as np

from pymc_ridgebart.step.kernels.correction import decide, prepare
from pymc_ridgebart.step.kernels.state import Info, State


def block(
    rng: np.random.Generator, state: State, visits: np.ndarray, tether: float, plants: bool = False
) -> tuple[State, Info]:
    """Update these trees, which the caller has put in random order.

    Only tuning may ask for a block that ``plants`` waves in a blank forest first.
    """
    prepare(rng, state, tether)
    if plants:
        state.chain.guess_waves()
    return decide(rng, state, *state.chain.propose(visits, rng))


def rescue(rng: np.random.Generator, state: State, size: int, tether: float) -> tuple[State, Info]:
    """Update trees under a strong tether, so as to pass where a badly fitted region stalls."""
    prepare(rng, state, tether)
    visits = rng.permutation(state.chain.n_trees)[:size]
    return decide(rng, state, *state.chain.propose(visits, rng))


def single_tree(rng: np.random.Generator, state: State, flattens: bool) -> tuple[State, Info]:
    """Update one tree, perhaps with the stand-in raised to a random power below 1.

    Where the posterior has heavier tails than the stand-in, full blocks seldom enter them, and then
    stall there. Single trees under a flattened stand-in cross in both directions.
    """
    power = rng.random() ** 2 if flattens else 1.0
    prepare(rng, state)
    visits = rng.integers(state.chain.n_trees, size=1)
    return decide(rng, state, *state.chain.propose(visits, rng, power))
