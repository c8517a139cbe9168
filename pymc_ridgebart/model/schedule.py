"""How a draw's work is divided into sweeps, blocks and single trees.

Costs are counted, never timed, so that a seed gives the same draws on any machine.
"""

import math

from pymc_ridgebart.forest.ridge_prior import RidgePrior

_MOST_SWEEPS = 16  # In a block too, whose float32 residuals are made afresh at its start.
_DRAW_BUDGET = 1_000_000  # In units of one row's share of a tree update without slopes.
_UPDATE_OVERHEAD, _COST_PER_SLOPE = 1000, 0.2
_BLOCK_OVERHEAD, _DENSITY_COST = 40_000, 25
_FEW_ROWS = 5000


class Schedule:
    """The schedule of one output. ``size`` is always the block size that tuning asks for."""

    def __init__(self, n_trees: int, n_rows: int, ridges: RidgePrior, sweeps: int | None) -> None:
        self._n_trees, self._n_rows, self._sweeps = n_trees, n_rows, sweeps
        row_cost = ridges.n_ridges * (1 + _COST_PER_SLOPE * ridges.n_smooth)
        self._sweep_cost = n_trees * (_UPDATE_OVERHEAD + n_rows * row_cost)
        self.largest_block = n_trees * min(self.sweeps(math.inf), _MOST_SWEEPS)

    def sweeps(self, size: float) -> int:
        """Return the sweeps in a draw: the user's, or as many as the budget pays for."""
        block_cost = _BLOCK_OVERHEAD + _DENSITY_COST * self._n_rows
        cost = self._sweep_cost + block_cost * self._n_trees / size
        return self._sweeps or min(max(round(_DRAW_BUDGET / cost), 1), _MOST_SWEEPS)

    def block_size(self, size: float) -> int:
        """Round a size to an even part of a sweep, or to whole sweeps."""
        whole = round(size)
        if whole < self._n_trees:
            return math.ceil(self._n_trees / math.ceil(self._n_trees / whole))
        return self._n_trees * min(whole // self._n_trees, self.sweeps(size), _MOST_SWEEPS)

    def adds_small_blocks(self, block_size: int, is_exact: bool) -> bool:
        """Tell whether a draw of large blocks is followed by a sweep in small ones."""
        return not is_exact and 2 * block_size >= self._n_trees > 1 and self._n_rows <= _FEW_ROWS

    def single_trees(self, blocks: int, is_exact: bool) -> float:
        """Return the mean number of single-tree blocks that follow a draw's full ones."""
        # Heavy tails come with few rows, and there the density is cheap.
        return 0.1 if is_exact else max(0.1, min(3, _FEW_ROWS / self._n_rows), (blocks - 1) / 5)
