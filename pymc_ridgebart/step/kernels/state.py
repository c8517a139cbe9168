"""The one state that the kernels of a draw work on, what a kernel is, and how it decides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from pymc_ridgebart.sampler.chain import Chain
from pymc_ridgebart.step.adaptation.joint import JointTuner
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.densities.joint import JointDensity, Point
from pymc_ridgebart.step.joint.linked import Linked
from pymc_ridgebart.step.judging import Info, judge
from pymc_ridgebart.step.surrogates.surrogate import Surrogate
from pymc_ridgebart.step.warm_up import WarmUp


class State:
    """A chain, as one forest's step sees it. Kernels change it in place.

    Attributes
    ----------
    point
        PyMC's. Its entry for this forest is brought up to date only when a draw ends.
    chains, fit, surrogates
        By output: its forest, its values at the rows, and its Gaussian likelihood.
    versions
        By output: a number that rises whenever anything changes but by its own blocks. What is
        computed for an output holds while this stays the same.
    linked, joint
        What can move together with the forest, and what tuning has learned of that, if anything.
    sweeps, sheared_sweeps
        Of each output in this draw, whole ones or a part of one, and how many are sheared.
    """

    def __init__(self, density: Density, warm_up: WarmUp) -> None:
        self.density, self.warm_up, self.point = density, warm_up, Point()
        self.chains: list[Chain] = []
        self.surrogates: list[Surrogate] = []
        self.versions: list[int] = []
        self.linked: Linked | None = None
        self.joint, self.fit = JointTuner(), np.zeros((0, 0))
        self.sweeps, self.sheared_sweeps = 0.0, 0

    def touch(self, but: int | None = None) -> None:
        """Note a change, which is news to all outputs ``but`` the one that made it."""
        self.versions = [one + (output != but) for output, one in enumerate(self.versions)]

    def move_to(self, point: Point) -> None:
        """Take the other variables from a point."""
        before, self.point = self.density, point
        self.density = before.given(point, self.warm_up.power)
        if self.density is not before:
            self.touch()

    def read_fit(self) -> None:
        """Take the fit from the chains, after something has changed them from outside."""
        self.fit = np.stack([chain.values for chain in self.chains])
        self.touch()

    def position(self) -> tuple[JointDensity, np.ndarray]:
        """Return the joint density, and the chain's position in the joint move's coordinates."""
        assert self.linked is not None
        return self.joint.centred(*self.linked.read(self.fit, self.point))


class Kernel(ABC):
    """A transition that leaves the posterior as it is. It holds its own tuning, and no state."""

    statistics: Mapping[str, Any] = {}  # What the last draw adds to the sampler's, beside counts.

    @abstractmethod
    def run(self, rng: np.random.Generator, state: State) -> None:
        """Change the state and, during the warm-up, learn from that."""


class Target(Protocol):
    """The true log density of one output's fit, and its value where the chain stands."""

    log_target: float

    def log_density(self, density: Density, fit: np.ndarray) -> float:
        """Return it at the fit of all outputs."""


def decide(
    rng: np.random.Generator,
    state: State,
    output: int,
    target: Target,
    proposal: tuple[np.ndarray, float],
) -> Info:
    """Accept or undo a chain's proposal: its values, and what their log density must gain.

    A move that is reversible for the surrogate's posterior, and is accepted on the ratio of the
    true density to the surrogate, is reversible for the true posterior. Auxiliary variables are
    drawn before the move, given the fit, and their density counts in that ratio.
    """
    chain, (state.fit[output], cost) = state.chains[output], proposal
    log_target = target.log_density(state.density, state.fit)
    info = judge(rng, log_target - target.log_target - cost if math.isfinite(cost) else -math.inf)
    if info.accepted:
        chain.accept()
        target.log_target = log_target
        state.touch(but=output)
    else:
        chain.reject()
        state.fit[output] = chain.values
    return info._replace(spoiled=math.isnan(cost))
