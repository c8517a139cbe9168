"""How a draw's work is divided into sweeps, blocks, single trees and glides.

Costs are counted, never timed, so that a seed gives the same draws on any machine. Their unit is
one row's share of a tree update without slopes.
"""

import math

from pymc_ridgebart.prior.ridges import RidgePrior

_MOST_SWEEPS = 16  # In a block too, whose float32 residuals are made afresh at its start.
_FEW_ROWS = 5000
_DRAW_BUDGET, _BUDGET_PER_ROW = 500_000, 450  # A default run takes about bartz's time.
_UPDATE_OVERHEAD, _COST_PER_SLOPE, _OVERHEAD_PER_SLOPE = 900, 0.2, 20
_BLOCK_OVERHEAD, _DENSITY_COST = 40_000, 25
_SPARSE_SLOPES = 3
_GLIDE_SWEEPS = 5  # The cost of a glide.
_GLIDES_PER_SLOPE, _MOST_GLIDES = 0.1, 0.5  # Per sweep. One slope hardly needs them, and five do.
_TUNING_SHARE = 1 / 3  # Burn-in takes far less work than chains need to agree.


class Schedule:
    """The schedule of one output. ``size`` is always the block size that tuning asks for."""

    def __init__(
        self, n_trees: int, n_rows: int, ridges: RidgePrior, sweeps: int | None, glides: bool
    ) -> None:
        self._n_trees, self._n_rows, self._sweeps = n_trees, n_rows, sweeps
        slopes = min(ridges.n_smooth, _SPARSE_SLOPES) if ridges.sparse else ridges.n_smooth
        ridge_cost = _OVERHEAD_PER_SLOPE * ridges.n_smooth + n_rows * (1 + _COST_PER_SLOPE * slopes)
        self._sweep_cost = n_trees * (_UPDATE_OVERHEAD + ridges.n_ridges * ridge_cost)
        self._glide_rate = glides * min(_GLIDES_PER_SLOPE * slopes, _MOST_GLIDES)
        self.largest_block = n_trees * min(self.sweeps(math.inf, tune=False), _MOST_SWEEPS)

    def _share(self, tune: bool) -> float:
        return _TUNING_SHARE if tune and self._sweeps is None else 1.0

    def sweeps(self, size: float, tune: bool) -> int:
        """Return the sweeps in a draw: the user's, or as many as the budget pays for."""
        if self._sweeps:
            return self._sweeps
        block_cost = _BLOCK_OVERHEAD + _DENSITY_COST * self._n_rows
        first = self._sweep_cost + block_cost * self._n_trees / size
        further = first + self._glide_rate * _GLIDE_SWEEPS * self._sweep_cost
        budget = _DRAW_BUDGET + _BUDGET_PER_ROW * min(self._n_rows, _FEW_ROWS)
        sweeps = min(1 + max(round((budget - first) / further), 0), _MOST_SWEEPS)
        return math.ceil(self._share(tune) * sweeps)

    def glides(self, size: float, tune: bool) -> float:
        """Return the mean number of glides in a draw. A draw of one sweep has none."""
        return self._share(tune) * self._glide_rate * (self.sweeps(size, tune=False) - 1)

    def block_size(self, size: float, is_exact: bool) -> int:
        """Round a size to an even part of a sweep, or to whole sweeps."""
        whole = round(size)
        if whole < self._n_trees:
            return math.ceil(self._n_trees / math.ceil(self._n_trees / whole))
        # Unless it is certain to pass, a block is no longer than those that tuning has tried.
        longest = min(self.sweeps(size, tune=not is_exact), _MOST_SWEEPS)
        return self._n_trees * min(whole // self._n_trees, longest)

    def adds_small_blocks(self, block_size: int, is_exact: bool) -> bool:
        """Tell whether a draw of large blocks is followed by a sweep in small ones."""
        return not is_exact and 2 * block_size >= self._n_trees > 1 and self._n_rows <= _FEW_ROWS

    def single_trees(self, blocks: int, is_exact: bool) -> float:
        """Return the mean number of single-tree blocks that follow a draw's full ones."""
        # Heavy tails come with few rows, and there the density is cheap.
        return 0.1 if is_exact else max(0.1, min(3, _FEW_ROWS / self._n_rows), (blocks - 1) / 5)
