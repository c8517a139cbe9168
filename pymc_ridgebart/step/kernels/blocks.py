"""Blocks: a forest is updated under the surrogate, and the true density decides.

A chain's block is reversible for the surrogate's posterior, and `decide` makes it exact.
"""

import math

import numpy as np

from pymc_ridgebart.sampler.branches.chain import BranchChain
from pymc_ridgebart.sampler.chain import Chain
from pymc_ridgebart.step.adaptation.block_size import BlockSize
from pymc_ridgebart.step.adaptation.expansion import ExpansionTuner
from pymc_ridgebart.step.kernels.state import Kernel, State, decide
from pymc_ridgebart.step.report.health import Health
from pymc_ridgebart.step.warm_up import EARLY


class Blocks(Kernel):
    """One output's sweeps, with all else held still."""

    def __init__(self, output: int, chain: Chain, block_cost: float) -> None:
        self._output, self._expansions = output, ExpansionTuner(chain.values, chain.scale)
        self.size, self.health = BlockSize(chain.n_trees, block_cost), Health()

    def run(self, rng: np.random.Generator, state: State) -> None:
        """Fit the surrogate if need be, and run the blocks."""
        output, warm_up, infos = self._output, state.warm_up, []
        chain, surrogate = state.chains[output], state.surrogates[output]
        if warm_up.age == 1 or (warm_up.age == EARLY and warm_up.is_on):  # Parameters have moved.
            surrogate.examine(state.density, state.fit, chain)
        shift = 0.0
        if state.joint.has_shift:
            shift = state.joint.shift(state.position()[1]).reshape(state.fit.shape)[output]
        expansion, version = self._expansions.expansion, state.versions[output]
        surrogate.follow(state.density, state.fit, chain, expansion, shift, version)
        # Up to one stays plain, in case the sheared ones fare badly.
        sweeps = max(state.sweeps - state.sheared_sweeps, min(state.sweeps, 1))
        most_sweeps = 1 if surrogate.is_mixture else math.ceil(sweeps)  # Precisions last a block.
        visits = rng.random((math.ceil(sweeps), chain.n_trees)).argsort().ravel()
        visits = visits[: math.ceil(sweeps * chain.n_trees)]
        for block in self.size.cut(visits, most_sweeps):
            surrogate.draw(state.density, state.fit, chain, rng)
            infos.append(decide(rng, state, output, surrogate, chain.propose(block, rng)))
            if warm_up.is_on:
                self.size.see(infos[-1].chance)
        acceptance = sum(info.accepted for info in infos) / len(infos)
        if warm_up.is_on:
            if self._expansions.see(chain.values - surrogate.reference, acceptance, warm_up):
                # An expansion point that follows says little of one that stays.
                self.size.restart(forgets=warm_up.age == EARLY)
            if warm_up.age == EARLY and warm_up.first_power < 1 and isinstance(chain, BranchChain):
                chain.plant_waves()  # Again, since a faint one does not outlast the tempering.
            chain.learn(warm_up.is_early)
        else:
            self.health.record(acceptance, chain.n_out_of_room)
        self.statistics = {
            "accept_block": acceptance,
            "block_size": self.size.value(most_sweeps),
            "stalled_draws": self.health.stalled,
            "rounding_rejections": sum(info.spoiled for info in infos),
        }
