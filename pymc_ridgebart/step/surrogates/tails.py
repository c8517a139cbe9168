"""Surrogates for densities that are not log-concave, whose tails a fixed Gaussian would cut off.

Student's t is a mixture of Gaussians over their precision, as a kink is, and its form is likewise
read from the gradient. Any other such density gets some blocks under a flattened Gaussian.
"""

from dataclasses import dataclass

import numpy as np

from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.densities.row_peaks import Probe
from pymc_ridgebart.step.surrogates.secant import Gaussian

# Where the gradient is read, in units of the output's scale.
_DISTANCES = np.geomspace(0.03, 10, 8)
_FAR, _NEAR = 1e5, 0.1
_ROUNDING = 1e-4  # Of a row's steepest slope.
_FLATTENED_ROWS = 10  # At least so many are expected, and k times as many in one case of k.


def is_log_concave(probe: Probe, scale: float) -> bool:
    """Tell whether every row's gradient falls, as all of the output rises past its fit."""
    fit = probe.fit[probe.output].copy()
    found = (probe.gradient(fit + scale * step) for step in (*-_DISTANCES[::-1], 0, *_DISTANCES))
    slopes = np.reshape([one for one in found if one is not None], (-1, len(fit)))
    return not (np.diff(slopes, axis=0) > _ROUNDING * abs(slopes).max(0, initial=0)).any()


def flatten(gaussian: Gaussian, rng: np.random.Generator) -> Gaussian:
    """Raise the Gaussians of some rows to a random power below 1. Many would only be refused."""
    n_rows = len(gaussian.centre)
    is_chosen = rng.random(n_rows) * rng.random() * n_rows < _FLATTENED_ROWS
    powers = np.where(is_chosen, rng.random() ** 2, 1.0)
    return Gaussian(gaussian.centre, powers * gaussian.slope, powers * gaussian.precision)


@dataclass(frozen=True)
class Student:
    """By row: the log density is ``-power * log(core + r**2) / 2``, for the fit's distance r."""

    positions: np.ndarray
    power: np.ndarray
    core: np.ndarray

    def spreads(self, values: np.ndarray) -> np.ndarray:
        """Return ``core + r**2``."""
        return self.core + (values - self.positions) ** 2


def find_student(probe: Probe, loc: float, scale: float) -> Student | None:
    """Return the density's parameters, or None if it has another form. It reads no fit."""
    below, above = (probe.gradient(loc + side * _FAR * scale) for side in (-1, 1))
    if below is None or above is None:
        return None
    with np.errstate(all="ignore"):
        # Far out, the gradient is the power over the distance. Unobserved rows have none.
        is_seen, step = below != 0, _NEAR * scale
        power = np.where(is_seen, 2 * _FAR * scale / (1 / below - 1 / above), 0.0)
        positions = loc + np.where(is_seen, power * (1 / below + 1 / above) / 2, 0.0)
        near, further = probe.gradient(positions - step), probe.gradient(positions + 7 * step)
        if near is None or further is None:
            return None
        core = np.where(is_seen, power * step / near - step**2, 1.0)
        fits = np.allclose(further, -power * 7 * step / (core + 49 * step**2), 1e-2, 0)
    is_valid = fits and is_seen.any() and (power >= 0).all() and (core > 0).all()
    return Student(positions, power, core) if is_valid else None


class StudentPrecisions:
    """One draw of the rows' precisions given the fit."""

    def __init__(self, student: Student, values: np.ndarray, rng: np.random.Generator) -> None:
        drawn = 2 * rng.standard_gamma(student.power / 2) / student.spreads(values)
        self._student = student
        self.gaussian = Gaussian(student.positions, np.zeros(len(drawn)), drawn)

    def log_joint(self, density: Density, fit: np.ndarray, output: int) -> float:
        """Return the log density of a fit and of this draw, up to a constant."""
        spreads, drawn = self._student.spreads(fit[output]), self.gaussian.precision
        return density(fit) + float(self._student.power @ np.log(spreads) - drawn @ spreads) / 2
