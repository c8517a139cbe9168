"""The Gaussian likelihood that stands in for the true one while an output's trees are updated."""

import math

import numpy as np

from pymc_ridgebart.sampler.chain import Chain
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.densities.row_peaks import Probe
from pymc_ridgebart.step.surrogates.kinks import KinkFinder, Kinks, Precisions
from pymc_ridgebart.step.surrogates.secant import Expansion, Gaussian, fit_gaussian
from pymc_ridgebart.step.surrogates.tails import (
    Student,
    StudentPrecisions,
    find_student,
    flatten,
    is_log_concave,
)

_FLATTENED_BLOCKS = 0.3


class Surrogate:
    """Chooses, fits and draws one output's surrogate. ``fit`` is always that of all outputs.

    Attributes
    ----------
    fitted
        The Gaussian at the expansion point, which a mixture does without.
    is_concave
        Whether the log density has shown neither heavy tails nor several modes.
    is_relative, reference
        Whether the density reads only the outputs' differences, and what the expansion point is
        added to.
    expansion, log_target
        Where it was last fitted, and the `log_density` where the chain stands, after a `draw`.
    """

    def __init__(self, output: int, n_rows: int) -> None:
        self._output, self._expects_kinks = output, False
        self.kinks: Kinks | None = None
        self.student: Student | None = None
        self.is_concave, self._expects_student = True, False
        self.expansion: Expansion | None = None
        self._version, self._is_known, self.log_target = -1, False, -math.inf
        self._auxiliary: Precisions | StudentPrecisions | None = None
        self._given: Gaussian | None = None
        self.fitted = Gaussian(*np.zeros((3, n_rows)))
        self.is_relative = False
        self.reference: np.ndarray | float = 0.0

    @property
    def is_mixture(self) -> bool:
        """Whether the likelihood is an exact mixture of Gaussians."""
        return bool(self.kinks or self.student)

    def examine(self, density: Density, fit: np.ndarray, chain: Chain) -> None:
        """Find the density's form. Only tuning may do this."""
        if len(fit) > 1:
            shift = chain.scale * np.linspace(0.1, 0.2, fit.shape[1])
            self.is_relative = math.isclose(density(fit + shift), density(fit), rel_tol=1e-10)
        if density.has_gradient:
            self.kinks = KinkFinder(density, fit, self._output, chain.loc, chain.scale).search()
            self._expects_kinks = bool(self.kinks)
        probe = Probe(density, fit, self._output)
        self.is_concave = self.is_concave and is_log_concave(probe, chain.scale)
        if density.has_gradient and not self.is_concave:
            self._expects_student = bool(find_student(probe, chain.loc, chain.scale))

    def set_aside(self) -> None:
        """Note that the chain no longer holds this Gaussian."""
        self._given = None

    def follow(
        self,
        density: Density,
        fit: np.ndarray,
        chain: Chain,
        expansion: Expansion,
        shift: np.ndarray | float,
        version: int,
    ) -> None:
        """Fit again if the expansion point is new, or the state's ``version`` for this output.

        ``shift`` is how far the output has to make up for the other variables.
        """
        changed, self._version, self.reference = version != self._version, version, shift
        self._is_known &= not changed
        if self.is_relative:  # As under a softmax, where the outputs drift together.
            self.reference = shift + np.logaddexp.reduce(np.delete(fit, self._output, 0))
        # Finite differences are too slow to repeat whenever another variable moves.
        if expansion is self.expansion and not (changed and density.has_gradient):
            return
        self.expansion = expansion
        if self._expects_kinks:
            finder = KinkFinder(density, fit, self._output, chain.loc, chain.scale)
            self.kinks = finder.follow(self.kinks)
        if self._expects_student:
            self.student = find_student(Probe(density, fit, self._output), chain.loc, chain.scale)
        if not self.is_mixture:
            expansion = expansion._replace(centre=expansion.centre + self.reference)
            self.fitted = fit_gaussian(density, fit, self._output, expansion, chain.scale)

    def draw(
        self, density: Density, fit: np.ndarray, chain: Chain, rng: np.random.Generator
    ) -> None:
        """Give the chain its Gaussian for one block."""
        before, self._auxiliary, gaussian = self._auxiliary, None, self.fitted
        if self.kinks:
            self._auxiliary = Precisions(self.kinks, fit[self._output], rng)
        elif self.student:
            self._auxiliary = StudentPrecisions(self.student, fit[self._output], rng)
        elif not self.is_concave and rng.random() < _FLATTENED_BLOCKS:
            gaussian = flatten(gaussian, rng)
        gaussian = self._auxiliary.gaussian if self._auxiliary else gaussian
        if gaussian is not self._given:
            chain.set_likelihood(*gaussian)
            self._given = gaussian
        if self._auxiliary is not before or not self._is_known:
            self._is_known, self.log_target = True, self.log_density(density, fit)

    def log_density(self, density: Density, fit: np.ndarray) -> float:
        """Return the true log density, with that of any auxiliary variables."""
        if self._auxiliary:
            return self._auxiliary.log_joint(density, fit, self._output)
        return density(fit)
