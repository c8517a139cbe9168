"""Sheared blocks: branches change while the parameters that compete with them give way.

Beside group effects, a branch on a column that is constant within groups can hardly change, since
the effects would have to change with it. Here they do, by a frozen linear map of the change in the
fit. That shear keeps volume, so these are ordinary blocks in other coordinates. Their surrogate is
fitted where the shear's path meets the expansion point, which is the same place from anywhere on
that path.
"""

import math

import numpy as np

from pymc_ridgebart.sampler.branches.chain import BranchChain
from pymc_ridgebart.step.adaptation.block_size import BlockSize
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.joint.curvature import Curvature
from pymc_ridgebart.step.kernels.state import Kernel, State, decide
from pymc_ridgebart.step.surrogates.secant import Gaussian

_LEAST_SWEEP = 0.25  # Of a block. A frozen curvature that fits badly is not cured by smaller ones.


def can_shear(state: State) -> bool:
    """Tell whether a draw may have sheared sweeps."""
    warm_up = state.warm_up
    return not (state.joint.shear is None or warm_up.is_early or warm_up.holds_parameters)


class _Path:
    """The positions that the shear reaches from the state's, and the true density along them."""

    def __init__(self, shear: Curvature, state: State) -> None:
        self.shear, (self.density, self._start) = shear, state.position()
        self.log_target = self.density(self._start)[0]

    def at(self, values: np.ndarray) -> np.ndarray:
        """Return the position at which the forest has these values."""
        position, own = self._start.copy(), slice(len(values))
        position[self.shear.coordinates] += self.shear.shear(values - position[own])
        position[own] = values
        return position

    def log_density(self, _: Density, fit: np.ndarray) -> float:
        """Return the log density at a fit."""
        return self.density(self.at(fit[0]))[0]


def _fit_surrogate(state: State, path: _Path) -> tuple[Gaussian, float] | None:
    """Return the rows' Gaussian and the factor on the frozen curvature, if both are finite."""
    expansion, shear, own = state.surrogates[0].expansion, path.shear, slice(state.fit.size)
    assert expansion is not None
    typical = path.at(expansion.centre)
    typical[shear.coordinates] = shear.origin
    centre = expansion.centre + state.joint.shift(typical)
    above = path.at(centre)
    below = above.copy()
    above[own] += expansion.spread
    below[own] -= expansion.spread
    (_, above), (_, below) = path.density(above), path.density(below)
    # One factor for all rows keeps the directions in which the parameters can make up for the fit.
    strength = np.sum((below - above)[own] / expansion.spread) / 2 / shear.weights.sum()
    gradient, offset = (above + below) / 2, strength * (centre - state.chains[0].loc)
    slope = gradient[own] + shear.sheared_score(gradient[shear.coordinates], offset)
    if not (0 < strength < math.inf and np.isfinite(slope).all()):
        return None
    return Gaussian(centre, slope, strength * shear.weights), strength


class ShearedBlocks(Kernel):
    """The sheared sweeps of a forest of branches with one output."""

    def __init__(self, n_trees: int, block_cost: float) -> None:
        self.size = BlockSize(n_trees, block_cost, max(_LEAST_SWEEP * n_trees, 1))

    def run(self, rng: np.random.Generator, state: State) -> None:
        """Run the blocks, and move the parameters to where they end."""
        chain, shear = state.chains[0], state.joint.shear
        self.statistics = counts = {"rounding_rejections": 0}
        if shear is None or not (sweeps := state.sheared_sweeps):
            return
        assert isinstance(chain, BranchChain)
        with np.errstate(all="ignore"):
            path = _Path(shear, state)
            if (found := _fit_surrogate(state, path)) is None:
                return
            state.surrogates[0].set_aside()
            chain.set_likelihood(*found[0])
            with chain.projecting(shear.projection, found[1]):
                for block in self.size.cut(np.empty(sweeps * chain.n_trees), most_sweeps=1):
                    info = decide(rng, state, 0, path, chain.propose(block, rng))
                    counts["rounding_rejections"] += info.spoiled
                    if state.warm_up.is_on:
                        self.size.see(info.chance)
        state.touch()
        state.move_to(state.point | path.density.as_point(path.at(chain.values)))
