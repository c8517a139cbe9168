"""The Metropolis-Hastings correction that turns a move under the stand-in into an exact one.

A move that is reversible for the stand-in's posterior, and is accepted on the ratio of the true
density to the stand-in, is reversible for the true posterior. Auxiliary variables are drawn before
the move, given the fit, and their density counts in that ratio.
"""

import math

import numpy as np

from pymc_ridgebart.step.kernels.state import Info, State, judge


def prepare(rng: np.random.Generator, state: State) -> None:
    """Get the stand-in ready for a proposal."""
    is_new = state.stand_in.draw(state.fit, state.chain, rng)
    if is_new or math.isnan(state.log_target):
        state.log_target = state.stand_in.log_target(state.density, state.fit)


def decide(
    rng: np.random.Generator, state: State, values: np.ndarray, cost: float
) -> tuple[State, Info]:
    """Accept or undo the chain's proposal, whose log density must gain ``cost`` to be certain."""
    state.fit[state.output] = values
    log_target = state.stand_in.log_target(state.density, state.fit)
    info = judge(rng, log_target - state.log_target - cost if math.isfinite(cost) else -math.inf)
    if info.accepted:
        state.chain.accept()
        state.log_target = log_target
    else:
        state.chain.reject()
        state.fit[state.output] = state.chain.values
    return state, info._replace(spoiled=math.isnan(cost))
