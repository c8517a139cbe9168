"""How a draw's work is divided into sweeps, groups, blocks, single trees and glides.

Costs are counted, never timed, so that a seed gives the same draws on any machine. Their unit is
one row's share of a hard tree's update without slopes.
"""

import math

import numpy as np

from pymc_ridgebart.forest.description import Description

_MOST_SWEEPS = 16  # In a block too, whose float32 residuals are made afresh at its start.
# In a group of all trees further sweeps add little, since what is left are slow changes of form.
_MOST_UNBROKEN_SWEEPS = 5
_FEW_ROWS = 5000
# A draw's budget, by the number of rows. The paper's prior gets about bartz's time. Under the
# adaptive one, tiny models stay quick, a few hundred rows get enough for several rounds with the
# joint move, and more get up to four times bartz's time.
_PAPER_BUDGET = {0: 0.5e6, _FEW_ROWS: 2.75e6}
_ADAPTIVE_BUDGET = {100: 0.4e6, 250: 7e6, 500: 7e6, 1000: 4.3e6, 2500: 5.6e6, _FEW_ROWS: 12e6}
_ADAPTIVE_BUDGET |= {10**9: 180e9}
_SMALL_ROWS = range(200, 700)
_HARD_BUDGET = 2.0  # A factor, where groups must form anew for every sweep.
_UPDATE_OVERHEAD, _COST_PER_SLOPE, _OVERHEAD_PER_SLOPE = 900, 0.2, 20
_SOFT_COST = 2.0
# Of an update in a group: for each of its trees and each row, and for each pair of its trees.
_PRODUCT_COST, _FACTOR_COST = 0.13, 2.5
_JOINING = 0.6  # The cost of forming a group, in sweeps.
_LEAST_GROUP, _MOST_GROUP = 8, 200
_MOST_GROUPED_ROWS = 20_000  # Beyond, features leave the cache, and single trees mix as well.
_BLOCK_OVERHEAD, _DENSITY_COST = 40_000, 25
_SPARSE_SLOPES = 3
# Blocks below this share of a group give way to a tether. A weak one only adds noise.
_TETHERED_SHARE, _WEAKEST_TETHER, _RESCUE = 0.25, 1.0, 10.0
_GLIDE_SWEEPS = 5  # The cost of a glide.
_GLIDES_PER_SLOPE, _MOST_GLIDES = 0.1, 0.5  # Per sweep. One slope hardly needs them, and five do.
# Burn-in takes far less work than chains need to agree: a share of the sweeps.
_TUNING, _BRIEF_TUNING = 1 / 3, 1 / 6
_JOINT_OVERHEAD, _JOINT_COST = 1.2e6, 500  # Of a joint move, and for each of its rows.
# A draw's further joint moves may cost this share of its sweeps, and each replaces so many of them.
_JOINT_SHARE, _JOINT_SWEEPS, _MOST_ROUNDS = 0.55, 1.5, 3


class Plan:
    """The plan of one output. ``size`` is always the block size that tuning asks for.

    Parameters
    ----------
    n_rows, n_distinct
        The rows that the density reads, and those that the trees do.

    Attributes
    ----------
    group_size
        The most trees whose outer weights are integrated out together.
    """

    def __init__(
        self, description: Description, n_rows: int, n_distinct: int, sweeps: int | None
    ) -> None:
        self._n_trees, self._n_rows, self._n_distinct = description.n_trees, n_rows, n_distinct
        self._sweeps, n_smooth = sweeps, description.n_smooth
        slopes = min(n_smooth, _SPARSE_SLOPES) if description.sparse else n_smooth
        ridge_cost = _OVERHEAD_PER_SLOPE * n_smooth + n_distinct * (1 + _COST_PER_SLOPE * slopes)
        self._update_cost = _UPDATE_OVERHEAD + description.n_ridges * ridge_cost
        self._update_cost *= _SOFT_COST if description.adaptive else 1
        budgets = _ADAPTIVE_BUDGET if description.adaptive else _PAPER_BUDGET
        self._budget = float(np.interp(n_rows, list(budgets), list(budgets.values())))
        is_brief = description.adaptive and n_rows not in _SMALL_ROWS
        self._tuning_share = _BRIEF_TUNING if is_brief else _TUNING
        self.group_size = 1
        if description.adaptive and n_distinct <= _MOST_GROUPED_ROWS:
            self.group_size = self._affordable_group()
        self.glide_rate = min(_GLIDES_PER_SLOPE * slopes, _MOST_GLIDES)

    def _sweep_cost(self, group_size: float) -> float:
        others = group_size - 1
        together = others * (_PRODUCT_COST * self._n_distinct + _FACTOR_COST * others)
        return self._n_trees * (self._update_cost + together)

    def _affordable_group(self) -> int:
        """Return the largest even part of the forest for which the budget pays enough sweeps."""
        enough = 1 if self._n_rows < _SMALL_ROWS.start else 2
        for parts in range(math.ceil(self._n_trees / _MOST_GROUP), self._n_trees + 1):
            size = math.ceil(self._n_trees / parts)
            if (enough + _JOINING) * self._sweep_cost(size) <= self._budget:
                return size
            if size <= _LEAST_GROUP:
                break
        return 1

    @property
    def largest_block(self) -> int:
        """The most tree updates in a block."""
        return self._n_trees * min(self.sweeps(math.inf, tune=False), _MOST_SWEEPS)

    def _share(self, tune: bool) -> float:
        return self._tuning_share if tune and self._sweeps is None else 1.0

    def sweeps(self, size: float, tune: bool, n_rounds: int = 1) -> int:
        """Return the sweeps in a draw: the user's, or as many as the budget pays for."""
        if self._sweeps:
            return self._sweeps
        group_size = min(self.group_size, size)
        sweep_cost = self._sweep_cost(group_size)
        joining = _JOINING * sweep_cost * (group_size > 1)
        block_cost = _BLOCK_OVERHEAD + _DENSITY_COST * self._n_rows
        first = sweep_cost + joining + block_cost * self._n_trees / size
        # A group of all trees lasts for the whole block.
        further = first - joining * (group_size == self._n_trees) * (1 - self._n_trees / size)
        further += self.glide_rate * _GLIDE_SWEEPS * sweep_cost
        is_hard = (
            size <= self._n_trees and self.group_size > 1 and self._n_rows >= _SMALL_ROWS.start
        )
        budget = self._budget * (_HARD_BUDGET if is_hard else 1)
        sweeps = min(1 + max(round((budget - first) / further), 0), _MOST_SWEEPS)
        if size > self._n_trees == self.group_size > 1:
            sweeps = min(sweeps, _MOST_UNBROKEN_SWEEPS * n_rounds)
        return math.ceil(self._share(tune) * sweeps)

    def rounds(self, size: float) -> int:
        """Return how often a draw can alternate between the trees and the joint move.

        A tree that competes with a parameter can only come or go once the two have moved together,
        so it is the number of turns that counts, and not that of the sweeps in each.
        """
        sweeps = self.sweeps(size, False, _MOST_ROUNDS)
        allowance = _JOINT_SHARE * sweeps * self._sweep_cost(self.group_size)
        affordable = allowance / (_JOINT_OVERHEAD + _JOINT_COST * self._n_distinct)
        return min(1 + int(min(affordable, (sweeps - 1) / (1 + _JOINT_SWEEPS))), _MOST_ROUNDS)

    def sweeps_between_moves(self, size: float, tune: bool, n_rounds: int) -> int:
        """Return the sweeps of a draw in rounds. Further joint moves take the place of some."""
        replaced = math.ceil(_JOINT_SWEEPS * (n_rounds - 1))
        return self._sweeps or self.sweeps(size, tune, n_rounds) - replaced

    def glides(self, size: float, tune: bool) -> float:
        """Return the mean number of glides in a draw. A draw of one sweep has none."""
        return self._share(tune) * self.glide_rate * (self.sweeps(size, tune=False) - 1)

    def block_size(self, size: float, is_exact: bool) -> int:
        """Round a size to an even part of a sweep, or to whole sweeps."""
        whole = round(size)
        if whole < self._n_trees:
            return math.ceil(self._n_trees / math.ceil(self._n_trees / whole))
        # Unless it is certain to pass, a block is no longer than those that tuning has tried.
        longest = min(self.sweeps(size, tune=not is_exact), _MOST_SWEEPS)
        return self._n_trees * min(whole // self._n_trees, longest)

    def tether(self, size: float, smallest_settled: float) -> float:
        """Return the strength of the tether that lets a whole group be a block, or 0 for none."""
        if smallest_settled >= _TETHERED_SHARE * self.group_size:
            return 0.0
        return max(self.group_size / size - 1, _WEAKEST_TETHER)

    def rescue(self, tether: float) -> float:
        """Return the strength of a tether under which a block passes when all others stall."""
        return _RESCUE * max(tether, _WEAKEST_TETHER)

    def moves_weights(self, size: float, is_exact: bool) -> bool:
        """Tell whether the weights need a joint move of their own, or whether it is cheap."""
        return (
            not is_exact
            and self.group_size > 1
            and (size < self._n_trees or _SMALL_ROWS.start <= self._n_rows <= _FEW_ROWS)
        )

    def adds_small_blocks(self, block_size: int, is_exact: bool) -> bool:
        """Tell whether a draw of large blocks is followed by a sweep in small ones."""
        return not is_exact and 2 * block_size >= self._n_trees > 1 and self._n_rows <= _FEW_ROWS

    def single_trees(self, blocks: int, is_exact: bool) -> float:
        """Return the mean number of single-tree blocks that follow a draw's full ones."""
        # Heavy tails come with few rows, and there the density is cheap.
        return 0.1 if is_exact else max(0.1, min(3, _FEW_ROWS / self._n_rows), (blocks - 1) / 5)
