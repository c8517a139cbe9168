"""Follow-up as a likelihood reads it: with times of zero, and with events between visits."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_ridgebart.inputs.survival.follow_up import FollowUp

# Tied events count as coarse once ignoring the ties would cost this share of a standard error.
_TOLERATED_BIAS = 0.1
_EXACT = 1e-7  # Of follow-up: the window of an exact time, among others that have one.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Spells:
    """When each subject was at risk. A spell has a length, unless rounding left it none.

    Attributes
    ----------
    event, weights
        As in `FollowUp`, and the number of subjects that each stands for.
    window
        The length before ``stop`` within which an event fell, or 0 if all times are exact.
    instant
        What a time of 0 is taken to be, if an event has that time. Otherwise 0.
    lasts
        Whether a spell was recorded with a length.
    are_coarse
        Whether events are only ever recorded at times that all subjects share.
    """

    start: np.ndarray
    stop: np.ndarray
    event: np.ndarray
    weights: np.ndarray
    window: np.ndarray
    instant: float
    lasts: np.ndarray
    are_coarse: bool = False

    def deaths(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct times of events, and the number of events at each."""
        times, places = np.unique(self.stop[self.event > 0], return_inverse=True)
        return times, np.bincount(places, self.weights[self.event > 0])

    def _before(self, ends: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        order = np.argsort(ends)
        return np.r_[0, np.cumsum(values[order])][np.searchsorted(ends[order], times)]

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """Return the number of subjects at risk just before each time."""
        began, ended = (self._before(ends, self.weights, times) for ends in (self.start, self.stop))
        return began - ended

    def exposure_until(self, times: np.ndarray) -> np.ndarray:
        """Return the time at risk of all subjects, up to each time."""
        began, ended = (
            self._before(one, self.weights * one, times) for one in (self.start, self.stop)
        )
        return times * self.at_risk(times) - began + ended

    def ties_matter(self, tolerated: float = _TOLERATED_BIAS) -> bool:
        """Tell whether taking tied times as exact would lower the hazard noticeably."""
        times, deaths = self.deaths()
        lost = np.sum(deaths * np.maximum(deaths - 1, 0) / self.at_risk(times)) / 2
        return bool(lost > tolerated * np.sqrt(deaths.sum()))

    def coarsened(self) -> "Spells":
        """Let each event lie anywhere since the time before it, as Kaplan and Meier do.

        Tied events go back to the events before them. Nothing is then known of whoever left within
        that window, and whoever came within it is at risk from then on.
        """
        times, deaths = self.deaths()
        recorded = np.unique(np.r_[0, self.stop])
        lone = recorded[np.searchsorted(recorded, times) - 1]
        opens = np.where(deaths > 1, np.r_[0, times[:-1]], lone)

        def moved_back(moments: np.ndarray) -> np.ndarray:
            places = np.minimum(np.searchsorted(times, moments), len(times) - 1)
            return np.where(
                (opens[places] < moments) & (moments < times[places]), opens[places], moments
            )

        stop = moved_back(self.stop)
        start = np.where(self.lasts, np.minimum(self.start, stop), moved_back(self.start))
        window = np.minimum(np.interp(stop, times, times - opens), stop - start) * (self.event > 0)
        return replace(self, start=start, stop=stop, window=window, are_coarse=True)

    def seen_until(self, seen: np.ndarray) -> "Spells":
        """Let each event lie anywhere since its subject was last seen, and censor others then."""
        stop = np.where(self.event > 0, self.stop, np.maximum(seen, self.start))
        window = np.clip(stop - seen, _EXACT * stop.max(), None) * (self.event > 0)
        return replace(self, stop=stop, window=np.minimum(window, stop - self.start))

    def filled_in(self) -> "Spells":
        """Return exact times that are spread evenly through the windows."""
        shares = np.arange(1, len(self.stop) + 1) * _GOLDEN % 1
        return replace(self, stop=self.stop - shares * self.window, window=0 * self.window)


def read_spells(follow_up: FollowUp, weights: np.ndarray | None = None) -> Spells:
    """Return the spells as they were recorded, with a length for any that has none."""
    event, time, entry = follow_up
    if not event.any():
        raise ValueError(
            "y has no events, so there is no hazard to learn. Its first column must be True or 1 "
            "where the event was seen."
        )
    if not (lasts := time > entry).any():
        raise ValueError("y's follow-up has no length in any row. Check its column of times.")
    # A length of zero has been rounded down, from less than the shortest that was recorded.
    lengths = np.r_[(time - entry)[lasts], time[time > 0], entry[entry > 0]]
    instant = float(lengths.min()) / 2
    stop = np.maximum(time, instant)
    start = np.where(lasts, entry, stop - instant)
    weights = np.ones(len(time)) if weights is None else weights
    return Spells(start, stop, event, weights, 0 * stop, instant * event[time == 0].any(), lasts)
