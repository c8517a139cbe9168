"""What the density says of each row of one output, with all else held still."""

import numpy as np

from pymc_ridgebart.step.densities.fit import Density

_SEARCH_STEPS = 24
LINK_RANGE = 40.0  # No log or logit of real data lies further out.
_DIFFERENCE_STEP = 1e-5
# Probes go where no chain would, and linear algebra or a user's Op may refuse to follow.
_REFUSALS = (ArithmeticError, ValueError)
_NEARLY_ALL = 0.9
_LEAST_BEND = 0.01


class Probe:
    """The density as a function of one output. The others stay as they are in ``fit``."""

    def __init__(self, density: Density, fit: np.ndarray, output: int) -> None:
        self.density, self.fit, self.output = density, fit.copy(), output

    def gradient(self, values: np.ndarray | float) -> np.ndarray | None:
        """Return each row's gradient, or None where the density is not finite."""
        self.fit[self.output] = values
        unit = np.ones(self.fit.shape[1])
        try:
            with np.errstate(all="ignore"):
                return self.density.gradient(self.fit, self.output, unit, _DIFFERENCE_STEP)
        except _REFUSALS:
            return None

    def scores(self, values: np.ndarray | float) -> np.ndarray | None:
        """Return the same in finite numbers."""
        gradient = self.gradient(values)
        return None if gradient is None else np.nan_to_num(gradient)

    def is_one_sided(self, level: float) -> bool:
        """Tell whether nearly all rows, by number and by strength, pull one way from a level."""
        scores = self.scores(level)
        if scores is None:
            return True
        if not scores.any():
            return False
        scores = scores[scores != 0] / abs(scores).max()
        agrees = np.sign(scores) == np.sign(scores.sum())
        return min(agrees.mean(), np.average(agrees, weights=abs(scores))) > _NEARLY_ALL

    def peaks(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the value that each row likes best, and whether it has one within a link's range.

        These are the data on the function's own scale: under a Poisson, the logs of the rates.
        The result is None if the density ends on the way, as it never does under a link.
        """
        values, last = np.zeros((2, self.fit.shape[1]))
        step, passed = np.full(len(values), 0.25), np.zeros(len(values), bool)
        for _ in range(_SEARCH_STEPS):
            if (scores := self.scores(values)) is None:
                return None
            direction = np.where(scores == 0, last, np.sign(scores))
            direction[direction == 0] = 1
            passed |= direction * last < 0
            step *= np.where(passed, 0.5, 1.5)
            values, last = np.clip(values + direction * step, -LINK_RANGE, LINK_RANGE), direction
        return values, passed

    def is_bent(self, peaks: np.ndarray, found: np.ndarray) -> bool:
        """Tell whether the density's skew changes with the distance from the peaks.

        It does under a log or a logit, but not for symmetric noise or a quantile.
        """
        centre, skews = np.where(found, peaks, 0.0), []
        for distance in (0.5, 1.5):
            above, below = self.scores(centre + distance), self.scores(centre - distance)
            if above is None or below is None or not found.any():
                return False
            skews.append(np.log(abs(above / below))[found])
        return bool(np.median(np.nan_to_num(abs(skews[1] - skews[0]))) > _LEAST_BEND)

    def is_exponential(self, peaks: np.ndarray, found: np.ndarray) -> bool:
        """Tell a log link from a logit, by the scores far above the peaks.

        Under a log they explode, or level off alike in all rows. A binomial's count its failures.
        """
        top = peaks[found].max(initial=0.0)
        near, far = self.scores(top + 10), self.scores(top + 15)
        if near is None or far is None:
            return False
        return bool(abs(far).sum() > 20 * abs(near).sum() or far.std() < 0.1 * abs(far.mean()))
