"""A draw: one loop over a list of kernels, on one state."""

import math
from typing import Any

import numpy as np

from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.sampler.branches.chain import BranchChain
from pymc_ridgebart.sampler.chain import Chain
from pymc_ridgebart.step.joint.linked import Linked
from pymc_ridgebart.step.kernels.blocks import Blocks
from pymc_ridgebart.step.kernels.glide import Glides
from pymc_ridgebart.step.kernels.joint import JointMove
from pymc_ridgebart.step.kernels.sheared import ShearedBlocks, can_shear
from pymc_ridgebart.step.kernels.state import Kernel, State
from pymc_ridgebart.step.plan import FEWEST_JOINT_MOVES, Plan, rounded
from pymc_ridgebart.step.report.health import Fault
from pymc_ridgebart.step.report.statistics import summarise
from pymc_ridgebart.step.surrogates.surrogate import Surrogate

_ESCAPE_ATTEMPTS = 200
_LEARNED = ("warm_up", "joint", "surrogates", "versions")  # Of the state, beside its chains.


class Sampler:
    """The state of one forest in one chain, and the kernels that change it."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.kernels: list[Kernel] = []

    def start_from(self, chains: list[Chain], linked: Linked | None, plan: Plan) -> None:
        """Carry on from these forests, keeping what tuning has learned."""
        state, self._plan = self.state, plan
        for chain, before in zip(chains, state.chains, strict=False):
            chain.tuning = before.tuning
        state.chains, state.linked = chains, linked
        if not self.kernels:
            state.surrogates = [
                Surrogate(output, len(one.values)) for output, one in enumerate(chains)
            ]
            if all(isinstance(chain, BranchChain) and chain.is_blank for chain in chains):
                state.warm_up.first_power = plan.first_power
            state.versions, self.kernels = [0] * len(chains), self._choose_kernels()
        for surrogate in state.surrogates:
            surrogate.set_aside()
        state.read_fit()

    def _choose_kernels(self) -> list[Kernel]:
        chains, plan = self.state.chains, self._plan
        kernels: list[Kernel] = []
        for output, chain in enumerate(chains):
            kernels.append(Blocks(output, chain, plan.block_cost))
            if plan.glides_per_sweep:
                kernels.append(Glides(output, plan.glides_per_sweep))
        if self.state.linked:
            kernels.append(ShearedBlocks(chains[0].n_trees, plan.block_cost))
            kernels.append(JointMove(plan.joint_moves))
        return kernels

    def draw(self, tune: bool, rng: np.random.Generator) -> None:
        """Run each kernel in turn."""
        state, plan = self.state, self._plan
        state.warm_up.is_on = tune
        state.warm_up.age += tune
        if state.warm_up.is_early or state.density.power < 1:
            state.move_to(state.point)
        sweeps = plan.sweeps_for(state.chains, state.warm_up)
        state.sweeps = rounded(sweeps, rng) if sweeps > 1 else sweeps
        share = min(plan.sheared_share, FEWEST_JOINT_MOVES / 2) if tune else plan.sheared_share
        state.sheared_sweeps = rounded(state.sweeps * share * can_shear(state), rng)
        for chain in state.chains:
            chain.counts[:] = 0
            if isinstance(chain, BranchChain):
                chain.group_size = plan.group_for(chain.tuning, state.warm_up.is_early)
        for kernel in self.kernels:
            kernel.run(rng, state)
        if tune and plan.follows_forest:
            state.warm_up.see(state.density(state.fit), state.fit.shape[1])

    def escape(self, rng: np.random.Generator) -> bool:
        """Wander under the prior, if need be, until the density is finite. Return whether it is."""
        state = self.state
        for output, chain in enumerate(state.chains):
            for _ in range(_ESCAPE_ATTEMPTS):
                if state.density(state.fit) > -np.inf:
                    return True
                state.fit[output], _ = chain.propose(rng.permutation(chain.n_trees), rng)
                chain.accept()
        return False

    def statistics(self, forests: list[Forest]) -> dict[str, Any]:
        """Return those of the last draw, which ended at these forests."""
        reports = [kernel.statistics for kernel in self.kernels]
        return summarise(self.state.chains, forests, reports) | {
            "sweeps": math.ceil(self.state.sweeps)
        }

    def faults(self, max_leaves: int, is_final: bool) -> dict[str, Fault]:
        """Return each kind of fault that any output has shown."""
        found: dict[str, Fault] = {}
        for kernel in self.kernels:
            if isinstance(kernel, Blocks):
                found |= {one.kind: one for one in kernel.health.faults(max_leaves, is_final)}
        return found

    def memory(self) -> tuple[Any, ...]:
        """Return, uncopied, all that the next draw depends on beside the forests and the model."""
        learned = {name: getattr(self.state, name) for name in _LEARNED}
        return self.kernels, learned, [chain.memory() for chain in self.state.chains]

    def recall(self, memory: tuple[Any, ...]) -> None:
        """Take over a copy of what `memory` returned, at the same forests."""
        self.kernels, learned, of_chains = memory
        vars(self.state).update(learned)
        for chain, own in zip(self.state.chains, of_chains, strict=True):
            chain.recall(*own)
        self.start_from(self.state.chains, self.state.linked, self._plan)
