"""The joint move: the outer weights of all linked forests, together with the parameters.

It interweaves the spreads of non-centred effects, and then takes Hamiltonian steps. Each is exact,
as `joint/leap.py` says. Of several linked forests, only the first one's step moves them together.
"""

import math
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from pymc_ridgebart.sampler.catalogue import OUT_OF_ROOM, WEIGHTS
from pymc_ridgebart.sampler.step_size import StepSize
from pymc_ridgebart.step.joint.leap import Site, interweave, leap
from pymc_ridgebart.step.joint.masses import Masses
from pymc_ridgebart.step.joint.outputs import choose_subspaces
from pymc_ridgebart.step.kernels.state import Kernel, State
from pymc_ridgebart.step.plan import FEWEST_JOINT_MOVES, rounded

_READINGS, _IDLE_READINGS = 1 / 3, 2  # The windows between readings of the curvature.
_libraries = cache(ThreadpoolController)


class JointMove(Kernel):
    """Reads the curvature during tuning, and makes ``rate`` moves in a kept draw, on average."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._step = StepSize(0.3, target=0.8, least=1e-3, most=1.0)
        self._scaler_step = StepSize(0.2, target=0.4, least=1e-3, most=1.0)

    def run(self, rng: np.random.Generator, state: State) -> None:
        """Read and move, as far as either is due."""
        joint, linked, warm_up = state.joint, state.linked, state.warm_up
        assert linked is not None
        reads = warm_up.ends(_READINGS if joint.trades_off else _IDLE_READINGS)
        is_trial = warm_up.holds_parameters and bool(linked.density.variables)
        is_needed = joint.trades_off and linked.density.leads
        rate = min(self._rate, FEWEST_JOINT_MOVES) if warm_up.is_on else self._rate
        moves = rounded(rate, rng) if is_needed else 0
        if not (reads or moves):
            return
        # Threads would gain little at this size, and their sums would depend on their number.
        with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            forests = [chain.forest() for chain in state.chains] + linked.other_forests(state.point)
            if reads:
                kinks = state.surrogates[0].kinks if len(state.chains) == 1 else None
                joint.read(*state.position(), linked.outputs, forests, kinks, warm_up, rng)
            if not moves or joint.curvature is None:
                return
            density, position = state.position()
            site, accepted = Site(density, position, *density(position)), 0
            if site.log_density == -math.inf:
                return
            # Nearly all the work of one move is in these, and they serve for the next as well.
            masses = Masses(joint.curvature, choose_subspaces(linked.outputs, forests, rng))
            for _ in range(moves):
                if joint.centring:
                    site, info = interweave(rng, site, joint.centring, self._scaler_step.value)
                    if warm_up.is_on:
                        self._scaler_step.see(info.chance)
                site, info = leap(rng, site, masses, self._step.value)
                accepted += info.accepted
                if warm_up.is_on:
                    self._step.see(info.chance)
        if not is_trial:
            for chain, forest in zip(state.chains, forests, strict=False):
                chain.reweigh(forest)
            state.chains[0].counts[WEIGHTS, :OUT_OF_ROOM] += moves, accepted
            state.read_fit()
            point = state.point | site.density.as_point(site.position)
            state.move_to(linked.write(point, forests, rng))
