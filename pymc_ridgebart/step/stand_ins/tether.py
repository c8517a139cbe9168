"""A stand-in that follows the chain, for a likelihood that no fixed Gaussian fits.

Smaller blocks would be accepted, but their trees could not make up for each other. Instead a whole
sweep is tethered to a noisy copy of the fit, which is moved along the gradient that the Gaussian
misses. The copy is an auxiliary variable, as in Titsias and Papaspiliopoulos (2018).
"""

import math

import numpy as np

from pymc_ridgebart.step.density import Density
from pymc_ridgebart.step.stand_ins.secant import Gaussian

_EVEN_SHARE = 0.3  # Of the mean weight: a row that the Gaussian ignores may yet come to matter.
_FARTHEST = 1.0  # The most that the gradient moves the copy, in standard deviations of its noise.


class Tether:
    """One draw of the copy. Its precision is about ``strength`` times the Gaussian's weight."""

    def __init__(
        self,
        fitted: Gaussian,
        strength: float,
        values: np.ndarray,
        gradient: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._fitted = fitted
        precision = strength * (fitted.weight + _EVEN_SHARE * fitted.weight.mean())
        self._noise = precision**-0.5
        self._copy = self._aim(values, gradient) + self._noise * rng.standard_normal(len(values))
        slope = fitted.slope + precision * (self._copy - fitted.centre)
        self.gaussian = Gaussian(fitted.centre, slope, fitted.weight + precision)

    def _aim(self, values: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        centre, slope, weight = self._fitted
        missed = np.nan_to_num(gradient - slope + weight * (values - centre))
        step = np.clip(missed * self._noise, -_FARTHEST, _FARTHEST)
        return values + step * self._noise

    def log_joint(self, density: Density, fit: np.ndarray, output: int) -> float:
        """Return the log density of a fit and of this draw, up to a constant."""
        log_density, gradient = density.with_gradient(fit)
        if not math.isfinite(log_density):
            return -math.inf
        distance = (self._copy - self._aim(fit[output], gradient[output])) / self._noise
        return log_density - float(np.sum(distance * distance)) / 2
