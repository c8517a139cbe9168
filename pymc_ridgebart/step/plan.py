"""How much work a draw does: a smooth function of the rows, so a seed fixes the schedule."""

import math

from pymc_ridgebart.forest.description import Description

_MOST_SWEEPS = 16  # In a block, whose float32 residuals are made afresh at its start.
# By whether the prior is adaptive: the sweeps on no rows, those on very many, and the rows at which
# they are halfway.
_SWEEPS = {True: (1.0, 4.0, 600), False: (7.0, 1.0, 10_000)}
_LARGEST_GROUP, _GROUPED_ROWS = 64, 16_000
_FEW_ROWS = 5000
_SMALL_ROWS = range(200, 700)
_SPARSE_SLOPES = 3
# Blocks below this share of a group give way to a tether. A weak one only adds noise.
_TETHERED_SHARE, _WEAKEST_TETHER, _RESCUE = 0.25, 1.0, 10.0
_GLIDES_PER_SLOPE, _MOST_GLIDES = 0.1, 0.5  # Per sweep. One slope hardly needs them, and five do.
_TUNING = 1 / 3  # Burn-in takes far less work than chains need to agree: a share of the sweeps.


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
        self._n_trees, self._n_rows, self._is_given = description.n_trees, n_rows, bool(sweeps)
        few, many, halfway = _SWEEPS[description.adaptive]
        self._sweeps = sweeps or few + (many - few) * n_rows / (n_rows + halfway)
        affordable = _LARGEST_GROUP / (1 + (n_distinct / _GROUPED_ROWS) ** 4) * description.adaptive
        self.group_size = min(max(int(affordable), 1), self._n_trees)
        n_smooth = description.n_smooth
        slopes = min(n_smooth, _SPARSE_SLOPES) if description.sparse else n_smooth
        self.glide_rate = min(_GLIDES_PER_SLOPE * slopes, _MOST_GLIDES)

    @property
    def largest_block(self) -> int:
        """The most tree updates in a block."""
        return self._n_trees * min(math.ceil(self._sweeps), _MOST_SWEEPS)

    def sweeps(self, tune: bool) -> float:
        """Return the mean number of sweeps in a draw."""
        return max(_TUNING * self._sweeps, 1) if tune and not self._is_given else self._sweeps

    def rounds(self) -> int:
        """Return how often a draw alternates between the trees and the joint move."""
        return 1

    def glides(self, tune: bool) -> float:
        """Return the mean number of glides in a draw. A draw of one sweep has none."""
        return self.glide_rate * (self.sweeps(tune) - 1)

    def block_size(self, size: float, is_exact: bool) -> int:
        """Round a size to an even part of a sweep, or to whole sweeps."""
        whole = round(size)
        if whole < self._n_trees:
            return math.ceil(self._n_trees / math.ceil(self._n_trees / whole))
        # Unless it is certain to pass, a block is no longer than those that tuning has tried.
        longest = min(math.ceil(self.sweeps(tune=not is_exact)), _MOST_SWEEPS)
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
