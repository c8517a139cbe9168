"""The one schedule of tuning, which all kernels read."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

EARLY = 50  # Draws in which a chain may still be on its way to the data.
LEAST_TUNING = 2 * EARLY
_FIRST_WINDOW = 10  # Before, a forest is too far from the data to say much.
_FIRST_COMPARED = 16  # Until then, even the smallest fit is on its way.
_WINDOW_GROWTH = 1.48  # So that no window starts just before a round number of draws.
# A window's gain in log density over its spread: at which it counts at all, and at which in full.
_LEAST_GAIN, _FULL_GAIN = 1.0, 4.0
_IDLE_GAIN = 1e-3  # In each row. It is a thousandth of the noise, which no prediction would show.


@dataclass
class WarmUp:
    """Where a chain stands in its tuning.

    Attributes
    ----------
    has_given_nuts
        Whether the user has given a NUTS or its masses, which may learn from the draws.
    age
        The tuning draws so far, with the one under way.
    is_on
        Whether the draw under way tunes.
    first_power
        To which the first draw raises the likelihood.
    urgency
        From 0 if the fit has settled, to 1 if it improves fast from window to window.
    """

    has_given_nuts: bool = False
    age: int = 0
    is_on: bool = True
    first_power: float = 1.0
    urgency: float = 0.0
    _window: list[float] = field(default_factory=list)
    _last_mean: float = math.inf

    def see(self, log_density: float, n_rows: int) -> None:
        """Learn from the fit at which a tuning draw has ended."""
        self._window += [log_density] * (self.age > _FIRST_COMPARED and self.power == 1)
        if not self.ends() or len(self._window) < 2:
            return
        # From neighbouring draws, since the window's own spread would count its trend.
        spread = math.sqrt(fmean((b - a) * (b - a) for a, b in pairwise(self._window)) / 2)
        mean = fmean(self._window)
        gain = (mean - self._last_mean - _IDLE_GAIN * n_rows) / (spread or math.inf)
        found = min(max(0.0, (gain - _LEAST_GAIN) / (_FULL_GAIN - _LEAST_GAIN)), 1.0)  # NaN is 0.
        # Less work gains less, so one poor window must not end it all.
        self.urgency, self._window, self._last_mean = (self.urgency + found) / 2, [], mean

    @property
    def is_early(self) -> bool:
        """Whether the chain may still be on its way to the data."""
        return self.age < EARLY

    @property
    def power(self) -> float:
        """To which the blocks raise the likelihood. It rises to 1 in the early draws."""
        return self.first_power ** max(1 - self.age / EARLY, 0)

    @property
    def holds_parameters(self) -> bool:
        """Whether that step learns from this draw. It should fit the parameters given the forest.

        A draw that moved both together would show it a wider spread than it can follow.
        """
        return self.has_given_nuts and self.is_on and self.age > EARLY

    def ends(self, windows: float = 1) -> bool:
        """Tell whether this draw ends a window, or a run or a part of them. Each is longer."""
        if not self.is_on or self.age < _FIRST_WINDOW:
            return False
        before, now = (
            math.log(age / EARLY, _WINDOW_GROWTH) // windows for age in (self.age - 1, self.age)
        )
        return now > before
