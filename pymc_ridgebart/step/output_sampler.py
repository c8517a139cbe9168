"""The exact transition: blocks of trees move under the stand-in, and the true density decides."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_ridgebart.sampler.chain import ForestChain
from pymc_ridgebart.sampler.moves.catalogue import ACCEPTED, ALONE, GLIDE, NUDGE, TRIED, WEIGHTS
from pymc_ridgebart.step.density import Density
from pymc_ridgebart.step.health import Health
from pymc_ridgebart.step.kinks import KinkFinder, Kinks
from pymc_ridgebart.step.schedule import Schedule
from pymc_ridgebart.step.stand_in import Anchor, fit_stand_in
from pymc_ridgebart.step.tuning import Tuner

_ESCAPE_ATTEMPTS = 200
_SMALL_BLOCKS = 5


class OutputSampler:
    """Samples one output of a forest variable, given all else.

    Its methods take ``fit``, the (output, row) array of all the variable's outputs, and keep
    this output's row of it up to date.

    Attributes
    ----------
    acceptance
        The share of the last draw's blocks that were accepted, the flattened ones aside.
    sweeps
        The updates of every tree in the last draw.
    """

    def __init__(
        self, chain: ForestChain, output: int, density: Density, schedule: Schedule
    ) -> None:
        self.chain, self._output, self._density = chain, output, density
        self._schedule = schedule
        self.tuner = Tuner(chain.values, chain.scale, self._schedule.largest_block)
        self.health = Health()
        chain.settings = chain.settings._replace(holds_columns=True)
        self.acceptance, self.sweeps = 1.0, 0
        self._fitted_at: Anchor | None = None
        self._stand_in: tuple[np.ndarray, ...] = ()
        self._log_density = math.nan
        self._kinks: Kinks | None = None
        self._precisions = np.empty(0)
        self._is_relative = False
        self._reference: np.ndarray | float = 0.0

    @property
    def _size(self) -> float:
        """The block size that tuning asks for. Kinks' precisions are redrawn for each sweep."""
        return min(self.tuner.block_size, self.chain.n_trees if self._kinks else math.inf)

    @property
    def _is_exact(self) -> bool:
        return self.tuner.is_exact or self._kinks is not None

    @property
    def needs_true_gradient(self) -> bool:
        """Whether the stand-in is too poor to move all outer weights at once."""
        is_poor = not self._is_exact and self._size < self.chain.n_trees
        return (
            is_poor
            and self.chain.settings.chances[ALONE, WEIGHTS] > 0
            and self._density.has_gradient
        )

    def forget_density(self) -> None:
        """Note that something else has moved the fit."""
        self._log_density = math.nan

    @property
    def block_size(self) -> int:
        """The tree updates in a block: part of a sweep, or whole sweeps."""
        return self._schedule.block_size(self._size, self._is_exact)

    def replace_chain(self, chain: ForestChain) -> None:
        """Carry on from another forest, keeping what tuning has learned."""
        chain.settings = self.chain.settings
        self.chain, self._fitted_at, self._log_density = chain, None, math.nan

    def memory(self) -> dict[str, Any]:
        """Return, uncopied, all that the next draw depends on beside the forest and the model."""
        own = {name: value for name, value in vars(self).items() if name != "_density"}
        return own | {"chain": self.chain.memory()}

    def recall(self, memory: dict[str, Any]) -> None:
        """Take over a copy of what `memory` returned, with a new chain at the same forest."""
        self.chain.recall(*memory["chain"])
        vars(self).update(memory | {"chain": self.chain})
        # The density may have been conditioned on other values since.
        self._log_density = math.nan
        if self._density.has_gradient:
            self._fitted_at = None
        elif self._stand_in:
            self.chain.set_likelihood(*self._stand_in)

    def escape(self, fit: np.ndarray, rng: np.random.Generator) -> bool:
        """Wander under the prior, if need be, until the density is finite. Return whether it is."""
        for _ in range(_ESCAPE_ATTEMPTS):
            if self._density(fit) > -math.inf:
                return True
            fit[self._output], _ = self.chain.propose(rng.permutation(self.chain.n_trees), rng)
            self.chain.accept()
        return False

    def draw(self, fit: np.ndarray, changed: bool, tune: bool, rng: np.random.Generator) -> None:
        """Run the sweeps of one draw. ``changed`` says whether anything else has moved."""
        self._prepare(fit, changed)
        self.chain.counts[:] = 0
        self.sweeps = self._schedule.sweeps(self._size, tune)
        n_trees, accepted, blocks = self.chain.n_trees, 0, 0
        for visits in self._blocks(rng):
            self._draw_precisions(rng)
            if tune and not self.tuner.age:
                self.chain.guess_waves()
            chance, kept = self._decide(fit, *self.chain.propose(visits, rng), rng)
            if tune:
                self.tuner.see_block(chance)
            accepted, blocks = accepted + kept, blocks + 1
        singles = self._schedule.single_trees(blocks, self._is_exact)
        # One badly fitted region stalls every large block, but only the small ones that move it.
        if self._schedule.adds_small_blocks(self.block_size, self._is_exact):
            for visits in np.array_split(rng.permutation(n_trees), min(_SMALL_BLOCKS, n_trees)):
                _, kept = self._decide(fit, *self.chain.propose(visits, rng), rng)
                accepted, blocks = accepted + kept, blocks + 1
        self.acceptance = accepted / blocks
        # Where the posterior has heavier tails than the stand-in, full blocks seldom enter them,
        # and then stall there. Single trees under a flattened stand-in cross in both directions.
        for _ in range(int(singles + rng.random())):
            power = 1.0 if self._is_exact else rng.random() ** 2
            self._decide(fit, *self.chain.propose(rng.integers(n_trees, size=1), rng, power), rng)
        for _ in range(int(self._schedule.glides(self._size, tune) + rng.random())):
            step = self.tuner.glide_step * (0.7 + 0.6 * rng.random())  # Breaks any resonance.
            chance, kept = self._decide(fit, *self.chain.propose_glide(step, rng), rng)
            self.chain.counts[GLIDE, TRIED] += 1
            self.chain.counts[GLIDE, ACCEPTED] += kept
            if tune:
                self.tuner.see_glide(chance)

    def adapt(self, may_restart: bool) -> None:
        """Learn from the last draw."""
        chain = self.chain
        if not self.tuner.age:
            chain.guess_columns()
        self.tuner.see_draw(chain.values - self._reference, self.acceptance, may_restart)
        tried, accepted = chain.counts[NUDGE, TRIED], chain.counts[NUDGE, ACCEPTED]
        step = self.tuner.adapt_step(chain.settings.step, tried, accepted)
        chain.settings = chain.settings._replace(step=step, holds_columns=self.tuner.holds_columns)

    def _blocks(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Cut a draw's sweeps into blocks, whose size may change on the way while tuning."""
        n_trees, start = self.chain.n_trees, 0
        visits = rng.random((self.sweeps, n_trees)).argsort().ravel()
        while start < len(visits):
            size = self.block_size
            if size < n_trees or start % n_trees:  # A block visits no tree twice, or all alike.
                size = min(size, n_trees - start % n_trees)
            yield visits[start : start + size]
            start += size

    def _prepare(self, fit: np.ndarray, changed: bool) -> None:
        anchor = self.tuner.anchor
        if len(fit) > 1 and not self.tuner.age:
            shift = self.chain.scale * np.linspace(0.1, 0.2, fit.shape[1])
            self._is_relative = math.isclose(
                self._density(fit + shift), self._density(fit), rel_tol=1e-10
            )
        if self._is_relative:  # As under a softmax, where the outputs drift together.
            self._reference = np.logaddexp.reduce(np.delete(fit, self._output, 0))
        # Finite differences are too slow to repeat whenever another variable moves.
        is_stale = anchor is not self._fitted_at or (changed and self._density.has_gradient)
        if is_stale and self._density.has_gradient and (self._kinks or not self.tuner.age):
            finder = KinkFinder(self._density, fit, self._output, self.chain.loc, self.chain.scale)
            self._kinks = finder.follow(self._kinks) if self._kinks else finder.search()
        if self._kinks:
            self._fitted_at = anchor
        elif is_stale:
            self._fitted_at, anchor = (
                anchor,
                anchor._replace(centre=anchor.centre + self._reference),
            )
            slope, weight = fit_stand_in(self._density, fit, self._output, anchor, self.chain.scale)
            self.chain.set_likelihood(anchor.centre, slope, weight)
            if not self._density.has_gradient:  # It cannot be fitted again as it was.
                self._stand_in = anchor.centre, slope, weight
        if changed or math.isnan(self._log_density):
            self._log_density = self._density(fit)

    def _draw_precisions(self, rng: np.random.Generator) -> None:
        if kinks := self._kinks:
            self._precisions = kinks.draw_precisions(self.chain.values, rng)
            self.chain.set_likelihood(
                kinks.positions, kinks.tilt, self._precisions * kinks.steepness**2
            )

    def _decide(
        self, fit: np.ndarray, values: np.ndarray, cost: float, rng: np.random.Generator
    ) -> tuple[float, bool]:
        """Accept or undo what the chain proposes. Return the probability, and the outcome."""
        if self._kinks:
            cost += self._kinks.log_conditional(self._precisions, self.chain.values)
            cost -= self._kinks.log_conditional(self._precisions, values)
        fit[self._output] = values
        log_density = self._density(fit)
        log_ratio = log_density - self._log_density - cost
        usable = math.isfinite(cost) and not math.isnan(log_ratio)
        chance = math.exp(min(log_ratio, 0.0)) if usable else 0.0
        if rng.random() < chance:
            self.chain.accept()
            self._log_density = log_density
            return chance, True
        self.chain.reject()
        fit[self._output] = self.chain.values
        return chance, False
