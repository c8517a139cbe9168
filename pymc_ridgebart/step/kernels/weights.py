"""Moves on all outer weights of all outputs under the true density, for when the stand-in is poor.

Proposal: leapfrog steps under the density's own gradient, with the trees held still; and a
stretch, which multiplies the weights and their prior's scale by one factor.
Reverse: the same steps with the momentum negated, and the inverse factor. A stretch comes both
before and after, so that the whole is its own reverse.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from threadpoolctl import ThreadpoolController

from pymc_ridgebart.sampler.chain import ForestChain
from pymc_ridgebart.step.density import Density

_N_STEPS = 12
_ACCEPTANCE = 0.7
_WIDEST_STRETCH, _STRETCH_RANGE = 0.4, 10
_libraries = cache(ThreadpoolController)


class _Line:
    """One output as a linear function of its outer weights."""

    def __init__(self, chain: ForestChain) -> None:
        self.chain = chain
        self.features, self.outer, self.factor = chain.linear_form()

    def values(self, outer: np.ndarray) -> np.ndarray:
        return self.chain.loc + self.chain.scale * (
            outer.astype(np.float32) @ self.features
        ).astype(float)

    @property
    def precision(self) -> float:
        return (self.chain.settings.tau * self.factor) ** -2

    def whitening(self, weight: np.ndarray) -> np.ndarray:
        """Return the inverse of the Cholesky factor of the weights' typical precision."""
        weighted = self.features * np.sqrt(weight * self.chain.scale**2, dtype=np.float32)
        precision = (weighted @ weighted.T).astype(float)
        precision[np.diag_indices_from(precision)] *= 1 + 1e-4  # Against rounding in float32.
        identity = np.eye(len(precision))
        lower = cholesky(precision + self.precision * identity, lower=True, check_finite=False)
        return solve_triangular(lower, identity, lower=True, check_finite=False)


class WeightMoves:
    """The moves, and what tuning learns for them: a step, and each row's typical weight."""

    def __init__(self) -> None:
        self._step, self._tuned = 0.1, 0
        self._weights: np.ndarray = np.zeros((1, 1))

    def run(
        self,
        chains: Sequence[ForestChain],
        weights: Sequence[np.ndarray],
        density: Density,
        fit: np.ndarray,
        tune: bool,
        rng: np.random.Generator,
    ) -> bool:
        """Move the chains and ``fit``. Return whether the leapfrog steps were accepted.

        ``weights`` are those of the chains' stand-ins, and only tuning reads them.
        """
        if tune or not self._tuned:
            self._tuned += 1
            rate = 1 / (1 + 0.1 * (self._tuned - 1))
            self._weights = self._weights + rate * (np.stack(weights) - self._weights)
        # Threads would gain nothing at this size, and their sums would depend on their number.
        with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            lines = [_Line(chain) for chain in chains]
            log_density = _stretch(lines, density, density(fit), rng)
            chance, proposed, reached = self._leap(lines, density, log_density, rng)
            if accepted := rng.random() < chance:
                log_density = reached
                for line, outer in zip(lines, proposed, strict=True):
                    line.outer = outer
            _stretch(lines, density, log_density, rng)
        for output, line in enumerate(lines):
            line.chain.set_linear_form(line.outer, line.factor)
            fit[output] = line.chain.values
        if tune:
            change = (chance - _ACCEPTANCE) / math.sqrt(0.2 * self._tuned + 4)
            self._step = min(max(self._step * math.exp(change), 1e-4), 0.5)
        return accepted

    def _leap(
        self, lines: list[_Line], density: Density, log_density: float, rng: np.random.Generator
    ) -> tuple[float, list[np.ndarray], float]:
        """Return the probability of acceptance, the weights reached and the log density there."""
        whitenings = [
            line.whitening(weight) for line, weight in zip(lines, self._weights, strict=True)
        ]
        positions = [line.outer.copy() for line in lines]
        momenta = [rng.standard_normal(len(outer)) for outer in positions]
        parts = list(zip(lines, whitenings, positions, momenta, strict=True))

        def energy() -> float:
            return (
                sum(
                    line.precision * outer @ outer + moving @ moving
                    for line, _, outer, moving in parts
                )
                / 2
            )

        before, step = energy() - log_density, self._step * (0.5 + rng.random())
        for done in range(_N_STEPS + 1):
            fit = np.stack([line.values(outer) for line, _, outer, _ in parts])
            reached, gradient = density.with_gradient(fit)
            if not math.isfinite(reached):
                return 0.0, positions, reached
            kick, drift = step / 2 if done in (0, _N_STEPS) else step, step * (done < _N_STEPS)
            for slopes, (line, whitening, outer, momentum) in zip(gradient, parts, strict=True):
                force = line.chain.scale * (line.features @ slopes.astype(np.float32))
                momentum += kick * (whitening @ (force - line.precision * outer))
                outer += drift * (momentum @ whitening)
        gain = before - energy() + reached
        return (0.0 if math.isnan(gain) else math.exp(min(gain, 0.0))), positions, reached


def _stretch(
    lines: list[_Line], density: Density, log_density: float, rng: np.random.Generator
) -> float:
    """Stretch all outputs. Return the log density afterwards."""
    step = _WIDEST_STRETCH * _STRETCH_RANGE ** -rng.random() * rng.standard_normal()
    factor = math.exp(step)
    if any(line.factor * factor > line.chain.settings.shared.largest_factor for line in lines):
        return log_density
    reached = density(np.stack([line.values(factor * line.outer) for line in lines]))
    prior_loss = sum(step * (math.log(line.factor) + step / 2) for line in lines)
    if not reached - log_density - prior_loss > -rng.standard_exponential():
        return log_density
    for line in lines:
        line.outer, line.factor = factor * line.outer, factor * line.factor
    return reached
