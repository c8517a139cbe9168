"""What tuning learns for one forest: the anchor, the block size and the sizes of steps.

At first the anchor follows the chain. After that it is frozen for windows of growing length,
each at the running mean of the draws before. Wherever tuning ends, the block size has therefore
been settled against the anchor that sampling will use, and no step needs to know tuning's length.
"""

import math

import numpy as np

from pymc_ridgebart.step.adaptation.step_size import StepSize
from pymc_ridgebart.step.stand_ins.secant import Anchor

LEAST_TUNING = 100
_FOLLOWING = 50
_WINDOW_GROWTH = 1.48
_FRESH = 1.2  # A new anchor is close to the chain, and flatters large blocks, until this age ratio.
_MEMORY = 0.25  # The running moments remember about this share of the draws so far.
_BLOCK_ACCEPTANCE = 0.6
_NUDGE_ACCEPTANCE = 0.55  # High, because leaves that the data ignore accept a step of any size.
_LARGEST_NUDGE = 0.3  # Leaves that accept any step would otherwise hide those that need small ones.
_GLIDE_ACCEPTANCE = 0.65
_POOR_ACCEPTANCE = 0.25
_COLLAPSED_ACCEPTANCE = 0.1
_MOST_RESTARTS = 4


class Tuner:
    """Adapts one output's sampler from its draws.

    Attributes
    ----------
    age
        The draws since the anchor last began to follow the chain.
    block_size
        The number of tree updates in a block.
    glide_step
        The typical length of a leapfrog step.
    is_exact
        Whether the stand-in has matched the true density since the anchor was first frozen.
    smallest_settled
        The smallest block size with which a frozen anchor's window has ended.
    """

    def __init__(self, values: np.ndarray, scale: float, largest_block: int) -> None:
        self._scale, self._largest_block = scale, largest_block
        self._mean, self._variance = values.copy(), np.full(len(values), (0.05 * scale) ** 2)
        self._restarts, self.is_exact = 0, True
        self.glide_step = StepSize(0.1, _GLIDE_ACCEPTANCE, 1e-3, 0.5)
        self._follow(values)

    def _follow(self, values: np.ndarray) -> None:
        self.age, self.block_size, self.smallest_settled = 0, 1.0, math.inf
        self._fresh_until, self._settled_size = 0.0, 1.0
        self._next_window, self._blocks, self._recent = float(_FOLLOWING), 0, 1.0
        self._set_anchor(values.copy(), self._scale)

    def _set_anchor(self, centre: np.ndarray, reach: float) -> None:
        spread = np.sqrt(self._variance)
        self.anchor = Anchor(
            centre, np.maximum(spread, 0.1 * spread.mean() + 1e-7 * self._scale), reach
        )

    @property
    def holds_columns(self) -> bool:
        """Whether rules still need time to find the columns that matter, before any is favoured."""
        return self.age < _FOLLOWING

    def see_kernel(self, name: str, acceptance: float, narrowing: float) -> None:
        """Learn from the probability with which a kernel's proposal was accepted."""
        if name == "block":
            # What narrowed priors take from the acceptance is no fault of the stand-in.
            least = 0.999 * math.exp(-max(narrowing, 0.0))
            if self.anchor.reach == math.inf and not acceptance > least:
                self.is_exact = False
            self._see_block(acceptance)
        elif name == "glide":
            self.glide_step.see(acceptance)

    def _see_block(self, acceptance: float) -> None:
        """Adapt the block size to the probability with which a block was accepted."""
        self._blocks += 1
        self._recent += (acceptance - self._recent) / 30
        self.block_size *= math.exp(
            3 * (acceptance - _BLOCK_ACCEPTANCE) / math.sqrt(self._blocks + 8)
        )
        # Headroom above the largest block, so that a rare rejection does not split it.
        most = self._settled_size if self.age < self._fresh_until else 1.5 * self._largest_block
        self.block_size = min(max(self.block_size, 1.0), most)

    def see_draw(self, values: np.ndarray, acceptance: float) -> None:
        """Update the running moments, and move the anchor if its time has come."""
        self.age += 1
        rate = 1 / (1 + _MEMORY * self.age)
        deviation = values - self._mean
        self._mean += rate * deviation
        self._variance = (1 - rate) * (self._variance + rate * deviation**2)

        if self.age < _FOLLOWING:
            # Far from the data a Newton step overshoots, so shorten it until blocks are accepted.
            reach = self.anchor.reach * (0.4 if acceptance < _POOR_ACCEPTANCE else 1.5)
            self._set_anchor(values.copy(), max(reach, 1e-6 * self._scale))
            self._blocks = 0
        elif self._recent < _COLLAPSED_ACCEPTANCE and self._restarts < _MOST_RESTARTS:
            self._restarts += 1  # The chain had not arrived when the anchor stopped.
            self._follow(values)
        elif self.age >= self._next_window:
            if self.age > _FOLLOWING:
                self.smallest_settled = min(self.smallest_settled, self.block_size)
            self._next_window *= _WINDOW_GROWTH
            self._fresh_until, self._settled_size = _FRESH * self.age, self.block_size
            self._set_anchor(self._mean.copy(), math.inf)
            self._blocks = 0

    def adapt_step(self, step: float, tried: int, accepted: int) -> float:
        """Return the next size of a nudge."""
        error = (accepted - _NUDGE_ACCEPTANCE * tried) / (tried + 10)
        return min(max(step * math.exp(error / math.sqrt(self.age + 1)), 1e-4), _LARGEST_NUDGE)
