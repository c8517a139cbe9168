"""Tuning a step towards a rate of acceptance."""

import math
from dataclasses import dataclass


@dataclass
class StepSize:
    """A size that grows when proposals pass more often than the target, by ever smaller changes."""

    value: float
    target: float
    least: float
    most: float
    _seen: int = 0

    def see(self, chance: float) -> None:
        """Learn from the probability with which one proposal was accepted."""
        self._seen += 1
        change = (chance - self.target) / math.sqrt(self._seen + 4)
        self.value = min(max(self.value * math.exp(change), self.least), self.most)
