"""Watching a chain after tuning for the faults that a user must hear of."""

from collections.abc import Iterator
from typing import NamedTuple

_LEAST_ACCEPTANCE = 0.1
_LEAST_DRAWS = 20
_LONGEST_STALL = 50


class Fault(NamedTuple):
    """What a chain did, in words that follow its name, and the cure among `RidgeBART`'s options."""

    kind: str
    fact: str
    cure: str


class Health:
    """One output's record in one chain.

    Attributes
    ----------
    stalled
        The number of draws in a row, up to now, in which every block was rejected.
    """

    def __init__(self) -> None:
        self.stalled = self._longest_stall = self._draws = self._out_of_room = 0
        self._acceptance = 0.0

    def record(self, acceptance: float, out_of_room: int) -> None:
        """Add a draw's share of accepted blocks, and its moves refused for want of room."""
        self._draws += 1
        self._acceptance += (acceptance - self._acceptance) / self._draws
        self._out_of_room += out_of_room
        self.stalled = 0 if acceptance else self.stalled + 1
        self._longest_stall = max(self._longest_stall, self.stalled)

    def faults(self, max_leaves: int, is_final: bool = True) -> Iterator[Fault]:
        """Yield each kind of fault seen so far. A chain may yet come unstuck."""
        is_stuck = self._draws >= _LEAST_DRAWS and self._acceptance < _LEAST_ACCEPTANCE
        if is_stuck and not is_final:
            yield Fault(
                "slow start",
                f"may be stuck: it has accepted {self._acceptance:.0%} of its blocks of changes in "
                f"the {self._draws} draws since tuning. If you stop now, do not trust that chain.",
                "Raise tune=, and check link=, loc= and scale=.",
            )
        elif is_stuck:
            stall = f", and none for {self._longest_stall} draws in a row"
            yield Fault(
                "stuck",
                f"is stuck: after tuning it accepted {self._acceptance:.0%} of its blocks of "
                f"changes{stall if self._longest_stall > 1 else ''}. Do not trust it.",
                "Raise tune=, check that link=, loc= and scale= put the function near the data, "
                "and replace hard bounds on it by a link.",
            )
        elif self._longest_stall >= _LONGEST_STALL:
            yield Fault(
                "stall",
                f"stalled: it accepted no block of changes for {self._longest_stall} draws in a "
                f"row, of {self._draws} so far. That stretch may weigh too much.",
                "Find it in sample_stats['stalled_draws'] and compare the other chains. Raise "
                "tune= and draws=.",
            )
        if self._out_of_room:
            yield Fault(
                "capacity",
                "ran out of capacity for branches, leaves or labels' sides: it has had to refuse "
                "moves, so its prior is truncated.",
                f"Raise max_leaves= (now {max_leaves}) or m= in RidgeBART, unless the forest is "
                "following noise: convergence(idata, model=model) tells if the likelihood fits.",
            )
