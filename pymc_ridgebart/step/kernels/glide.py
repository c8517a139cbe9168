"""The glide: Hamiltonian steps on the inner weights of all leaves.

Leapfrog steps keep volume and can be reversed under any force that depends on the position alone.
So they may follow the surrogate's gradient, as long as the true density decides the result.
"""

import numpy as np

from pymc_ridgebart.sampler.catalogue import GLIDE, OUT_OF_ROOM
from pymc_ridgebart.sampler.step_size import StepSize
from pymc_ridgebart.sampler.trees.chain import TreeChain
from pymc_ridgebart.step.kernels.state import Kernel, State, decide
from pymc_ridgebart.step.plan import rounded


class Glides(Kernel):
    """One output's glides. They follow its blocks, whose surrogate they use."""

    def __init__(self, output: int, per_sweep: float) -> None:
        self._output, self._per_sweep = output, per_sweep
        self._step = StepSize(0.1, target=0.65, least=1e-3, most=0.5)

    def run(self, rng: np.random.Generator, state: State) -> None:
        """Glide some times for each of the draw's sweeps after the first."""
        chain, surrogate = state.chains[self._output], state.surrogates[self._output]
        assert isinstance(chain, TreeChain)
        for _ in range(rounded(self._per_sweep * (state.sweeps - 1), rng)):
            step = self._step.value * (0.7 + 0.6 * rng.random())  # Breaks any resonance.
            surrogate.draw(state.density, state.fit, chain, rng)
            info = decide(rng, state, self._output, surrogate, chain.propose_glide(step, rng))
            chain.counts[GLIDE, :OUT_OF_ROOM] += 1, info.accepted
            if state.warm_up.is_on:
                self._step.see(info.chance)
