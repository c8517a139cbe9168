"""One output's part of a draw: a loop over named kernels on its trees."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pymc_ridgebart.sampler.chain import ForestChain
from pymc_ridgebart.sampler.moves.catalogue import ACCEPTED, NUDGE, TRIED
from pymc_ridgebart.step.adaptation.tuner import LEAST_TUNING, Tuner
from pymc_ridgebart.step.density import Density
from pymc_ridgebart.step.kernels.glide import glide
from pymc_ridgebart.step.kernels.state import Kernel, State
from pymc_ridgebart.step.kernels.trees import block, rescue, single_tree
from pymc_ridgebart.step.plan import Plan
from pymc_ridgebart.step.report.health import Health
from pymc_ridgebart.step.stand_ins.stand_in import StandIn

_ESCAPE_ATTEMPTS = 200
_SMALL_BLOCKS = 5


class OutputSampler:
    """Samples one output of a forest variable, given all else.

    Its methods take ``fit``, the (output, row) array of all the variable's outputs, and keep
    this output's row of it up to date.

    Attributes
    ----------
    acceptance
        The share of the last draw's blocks that were accepted, flattened and rescuing ones aside.
    was_rescued
        Whether the last draw had a rescuing block that was accepted.
    sweeps
        The updates of every tree in the last draw.
    """

    def __init__(
        self, chain: ForestChain, output: int, density: Density, plan: Plan, moves_weights: bool
    ) -> None:
        self.chain, self.output, self._density = chain, output, density
        self._plan, self._moves_weights = plan, moves_weights
        self.tuner = Tuner(chain.values, chain.scale, self._plan.largest_block)
        self.health = Health()
        chain.settings = chain.settings._replace(holds_columns=True)
        self.acceptance, self.was_rescued, self.sweeps = 1.0, False, 0
        self.stand_in = StandIn(output, len(chain.values))
        self._log_target = math.nan
        self._rounds: list[int] = []
        self._outcomes: dict[str, list[bool]] = defaultdict(list)

    @property
    def is_untuned(self) -> bool:
        """Whether the sampler needs more tuning before its draws can be kept."""
        return self.tuner.age < LEAST_TUNING

    @property
    def _is_exact(self) -> bool:
        # With next to no noise, narrowing refuses blocks as a poor stand-in would.
        passes = self.tuner.smallest_settled >= self._plan.group_size
        return (self.tuner.is_exact and passes) or self.stand_in.has_kinks

    @property
    def _tether(self) -> float:
        """The strength of the tether that replaces small blocks, or else 0."""
        if self.stand_in.has_kinks or not self._density.has_gradient:
            return 0.0
        return self._plan.tether(self.tuner.block_size, self.tuner.smallest_settled)

    @property
    def _size(self) -> float:
        """The block size that tuning asks for. Auxiliary variables are redrawn for each sweep."""
        if self._tether:
            return self._plan.group_size
        return min(
            self.tuner.block_size, self.chain.n_trees if self.stand_in.has_kinks else math.inf
        )

    @property
    def block_size(self) -> int:
        """The tree updates in a block: part of a sweep, or whole sweeps."""
        return self._plan.block_size(self._size, self._is_exact)

    @property
    def needs_true_gradient(self) -> bool:
        """Whether all outer weights should also move without the stand-in."""
        return self._moves_weights and self._plan.moves_weights(
            self.tuner.block_size, self._is_exact
        )

    @property
    def most_rounds(self) -> int:
        """The most rounds that a draw's sweeps can be shared among, after tuning."""
        return self._plan.rounds()

    def forget_density(self) -> None:
        """Note that something else has moved the fit."""
        self._log_target = math.nan

    def replace_chain(self, chain: ForestChain) -> None:
        """Carry on from another forest, keeping what tuning has learned."""
        chain.settings = self.chain.settings
        self.chain, self._log_target = chain, math.nan
        self.stand_in.forget(self._density)

    def memory(self) -> dict[str, Any]:
        """Return, uncopied, all that the next draw depends on beside the forest and the model."""
        own = {name: value for name, value in vars(self).items() if name != "_density"}
        return own | {"chain": self.chain.memory()}

    def recall(self, memory: dict[str, Any]) -> None:
        """Take over a copy of what `memory` returned, with a new chain at the same forest."""
        self.chain.recall(*memory["chain"])
        vars(self).update(memory | {"chain": self.chain})
        self.replace_chain(self.chain)

    def escape(self, fit: np.ndarray, rng: np.random.Generator) -> bool:
        """Wander under the prior, if need be, until the density is finite. Return whether it is."""
        for _ in range(_ESCAPE_ATTEMPTS):
            if self._density(fit) > -math.inf:
                return True
            fit[self.output], _ = self.chain.propose(rng.permutation(self.chain.n_trees), rng)
            self.chain.accept()
        return False

    def begin(self, tune: bool, n_rounds: int, rng: np.random.Generator) -> None:
        """Start a draw, whose sweeps are to be shared among so many calls of `update`."""
        self.chain.counts[:] = 0
        self.sweeps = int(self._plan.sweeps(tune) + rng.random())
        self._rounds = [(self.sweeps + done) // n_rounds for done in range(n_rounds)]
        self._outcomes.clear()

    def update(
        self,
        fit: np.ndarray,
        shift: np.ndarray,
        changed: bool,
        tune: bool,
        rng: np.random.Generator,
    ) -> None:
        """Run the kernels of one round. ``shift`` and ``changed`` are as for `StandIn.follow`."""
        chain, tuner, outcomes = self.chain, self.tuner, self._outcomes
        if not tuner.age:
            self.stand_in.examine(self._density, fit, chain)
        self.stand_in.follow(self._density, fit, chain, tuner.anchor, shift, changed)
        if changed:
            self.forget_density()
        state = State(chain, self.output, fit, self._density, self.stand_in, self._log_target)
        for name, kernel in self._kernels(tune, rng):
            state, info = kernel(rng, state)
            outcomes[name].append(info.accepted)
            if tune:
                tuner.see_kernel(name, info.chance, chain.narrowing)
        self._log_target = state.log_target
        blocks = outcomes["block"] + outcomes["small block"]
        self.acceptance, self.was_rescued = sum(blocks) / len(blocks), any(outcomes["rescue"])

    def _kernels(self, tune: bool, rng: np.random.Generator) -> Iterator[tuple[str, Kernel]]:
        """Yield a round's kernels one by one, since tuning may change the later ones on the way."""
        plan, n_trees = self._plan, self.chain.n_trees
        plants = tune and not self.tuner.age
        for visits in self._blocks(self._rounds.pop(), rng):
            yield "block", partial(block, visits=visits, tether=self._tether, plants=plants)
        if self._rounds:  # The other kernels end the draw.
            return
        n_blocks = len(self._outcomes["block"])
        if self.needs_true_gradient:
            yield "rescue", partial(rescue, size=plan.group_size, tether=plan.rescue(self._tether))
        elif plan.adds_small_blocks(self.block_size, self._is_exact):
            for visits in np.array_split(rng.permutation(n_trees), min(_SMALL_BLOCKS, n_trees)):
                yield "small block", partial(block, visits=visits, tether=self._tether)
        for _ in range(int(plan.single_trees(n_blocks, self._is_exact) + rng.random())):
            yield "single tree", partial(single_tree, flattens=not self._is_exact)
        for _ in range(int(plan.glides(tune) + rng.random())):
            yield "glide", partial(glide, step=self.tuner.glide_step.value)

    def adapt(self) -> None:
        """Learn from the last draw."""
        chain = self.chain
        if not self.tuner.age:
            chain.guess_columns()
        self.tuner.see_draw(chain.values - self.stand_in.reference, self.acceptance)
        tried, accepted = chain.counts[NUDGE, TRIED], chain.counts[NUDGE, ACCEPTED]
        step = self.tuner.adapt_step(chain.settings.step, tried, accepted)
        chain.settings = chain.settings._replace(step=step, holds_columns=self.tuner.holds_columns)

    def _blocks(self, sweeps: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Cut sweeps into blocks, whose size may change on the way while tuning."""
        n_trees, start = self.chain.n_trees, 0
        visits = rng.random((sweeps, n_trees)).argsort().ravel()
        while start < len(visits):
            size = self.block_size
            if size < n_trees or start % n_trees:  # A block visits no tree twice, or all alike.
                size = min(size, n_trees - start % n_trees)
            yield visits[start : start + size]
            start += size
