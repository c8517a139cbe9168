"""Curves over time, in the forms that scikit-survival's tools take."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class StepFunction:
    """One subject's values ``y`` at the times ``x``, and ``first`` before them."""

    x: np.ndarray
    y: np.ndarray
    first: float
    a, b = 1.0, 0.0  # scikit-survival multiplies the values by the one, and adds the other.

    @property
    def domain(self) -> tuple[float, float]:
        """The times at which it can be called."""
        return 0.0, float(self.x[-1])

    def __call__(self, times: Any) -> np.ndarray:
        """Return the values at some times within follow-up."""
        if not np.all((np.asarray(times) >= 0) & (np.asarray(times) <= self.x[-1])):
            raise ValueError(
                f"times must lie between 0 and the last follow-up at {self.x[-1]:g}. "
                "pmr.survival_curves can go beyond it."
            )
        return np.r_[self.first, self.y][np.searchsorted(self.x, times, side="right")]


class Curves(np.ndarray):
    """A (subject, time) array, each row of which can also be used as a `StepFunction`."""

    _steps: tuple[np.ndarray, float] | None = None

    @classmethod
    def at(cls, times: np.ndarray, values: np.ndarray, first: float) -> "Curves":
        """Return values that belong to some times."""
        curves = values.view(cls)
        curves._steps = times, first
        return curves

    def __getitem__(self, key: Any) -> Any:
        values = self.view(np.ndarray)[key]
        if self._steps is None or self.ndim != 2 or isinstance(key, tuple):
            return values
        is_whole = values.shape[-1:] == self.shape[-1:] and np.ndim(key) < 2
        return self.at(self._steps[0], values, self._steps[1]) if is_whole else values

    def __iter__(self) -> Iterator[Any]:
        return (self[place] for place in range(len(self)))

    def __array_wrap__(self, values: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return values[()] if return_scalar else values.view(np.ndarray)

    def __reduce__(self) -> Any:
        values = self.view(np.ndarray)
        return (
            (self.at, (self._steps[0], values, self._steps[1]))
            if self._steps
            else values.__reduce__()
        )

    def _function(self) -> StepFunction:
        if self._steps is None or self.ndim != 1:
            raise AttributeError(
                "Only one subject's whole curve is a function of time. Take a row."
            )
        return StepFunction(self._steps[0], self.view(np.ndarray), self._steps[1])

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "y", "a", "b", "domain"):
            raise AttributeError(name)
        return getattr(self._function(), name)

    def __call__(self, times: Any) -> np.ndarray:
        """Return one subject's values at some times within follow-up."""
        return self._function()(times)


def as_curves(
    times: np.ndarray, values: np.ndarray, first: float, return_array: bool
) -> np.ndarray:
    """Return (subject, time) values as `Curves`, or as a `StepFunction` for each subject."""
    if return_array:
        return Curves.at(times, values, first)
    return np.array([StepFunction(times, own, first) for own in values], object)
