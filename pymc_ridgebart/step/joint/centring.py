"""Coordinates in which non-centred effects trade off with the fit at a constant rate.

In ``spread * raw``, a change in the fit is made up for by one in ``raw`` that depends on the
spread, and no frozen masses can follow that. So the move holds such *scalers* still, and works on
``raw`` times a factor that depends on them alone. A fixed change of units is exact, whatever it is.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pymc_ridgebart.step.densities.joint import JointDensity

_NUDGE = 0.1  # Of an unconstrained variable, in the search for scalers.
_PUSH, _N_PUSHES = 1e-3, 2  # Of the fit, in units of its scale. One push could miss an effect.


class Centring:
    """Finds the scalers, and the factors that they give.

    With all vectors of parameters at zero, a scaler is a variable that changes how they answer to
    the fit, and that the fit itself does not answer to.

    Attributes
    ----------
    scalers
        Their coordinates in a position.
    """

    def __init__(
        self, density: JointDensity, position: np.ndarray, rng: np.random.Generator
    ) -> None:
        parts = density.split(np.arange(len(position)))
        fit, variables = parts[0].ravel(), parts[len(density.forests) :]
        scale = density.forests[0].prior.description.scale[0]
        self._pushes = _PUSH * scale * rng.standard_normal((_N_PUSHES, len(fit)))
        self._origin, is_vector = position.copy(), np.zeros(len(position), bool)
        for part in variables:
            is_vector[part] = part.size > 1
        self._origin[is_vector] = 0
        self.scalers = np.zeros(0, int)
        self._last: tuple[list[bytes], np.ndarray] = [], np.zeros(0)
        if not is_vector.any():
            return
        gradient, answers = self._answers(density, self._origin)
        is_heard = is_vector & (answers > 0)
        for part in variables:
            nudged = self._origin.copy()
            nudged[part] += _NUDGE * (1 + np.abs(nudged[part]))
            new_gradient, new_answers = self._answers(density, nudged)
            is_silent = np.array_equal(new_gradient[fit], gradient[fit])
            if is_silent and not np.allclose(new_answers[is_heard], answers[is_heard], 1e-3, 0):
                self.scalers = np.append(self.scalers, part)
        self._reference, self._shares = answers, np.zeros(len(position))
        self._level, self._is_heard = np.ones(len(position)), is_heard

    def _answers(
        self, density: JointDensity, position: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient, and the sum of squares of its changes when the fit is pushed."""
        gradient, squares = density(position)[1], np.zeros(len(position))
        for push in self._pushes:
            pushed = position.copy()
            pushed[: len(push)] += push
            squares += (density(pushed)[1] - gradient) ** 2
        return gradient, squares

    def _answers_at(self, density: JointDensity, position: np.ndarray) -> np.ndarray:
        origin = self._origin.copy()
        origin[self.scalers] = position[self.scalers]
        # A draw asks several times at the same scalers.
        key = [values.tobytes() for values in (position[self.scalers], *density.held_values)]
        if key != self._last[0]:
            self._last = key, self._answers(replace(density, factors=None), origin)[1]
        return self._last[1]

    def factors(self, density: JointDensity, position: np.ndarray) -> np.ndarray:
        """Return each coordinate's factor at a position, of which only the scalers are read.

        It is the root of the coordinate's own curvature, up to a constant. So it follows the spread
        where the data hold an effect, and stays level where its prior does.
        """
        with np.errstate(all="ignore"):
            growth = self._answers_at(density, position) / self._reference
        growth[~(self._is_heard & np.isfinite(growth) & (growth > 0))] = 1
        return self._level * np.sqrt(self._shares * growth + 1 - self._shares)

    def refit(self, density: JointDensity, position: np.ndarray, second: sparse.csr_array) -> None:
        """Learn the rows' share in each curvature from a reading, and keep the factors there."""
        factors = self.factors(density, position)
        own, n_rows = np.abs(second.diagonal()), self._pushes.shape[1]
        inverses = np.divide(1, own, np.zeros(len(own)), where=own > 0)
        self._shares = np.minimum(inverses[:n_rows] @ second[:n_rows].power(2) * inverses, 1)
        self._level, self._reference = factors, self._answers_at(density, position)
