"""The sampler statistics of `PGRidgeBART`, and their columns in PyMC's progress bar."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.progress import TextColumn
from rich.table import Column

from pymc_ridgebart.forest.nodes import DEPTH, Forest
from pymc_ridgebart.sampler.catalogue import MOVES
from pymc_ridgebart.sampler.chain import Chain

_ACCEPTANCES = [f"accept_{move}" for move in MOVES]
STATISTICS: dict[str, type] = {
    **dict.fromkeys(_ACCEPTANCES, float),
    "accept_moves": float,
    "accept_block": float,
    "block_size": int,
    "sweeps": int,
    "stalled_draws": int,
    "mean_leaves": float,
    "forest_depth": int,
    "capacity_rejections": int,
    "rounding_rejections": int,
}
# How several outputs' reports of a statistic are made one.
_OF_KERNELS: dict[str, Any] = {
    "accept_block": min,
    "block_size": min,
    "stalled_draws": max,
    "rounding_rejections": sum,
}
# The first are the last to be left out of a narrow progress bar.
_SHOWN = {
    "accept_block": ("Blocks", ".2f"),
    "mean_leaves": ("Leaves", ".1f"),
    "accept_moves": ("Moves", ".2f"),
    "forest_depth": ("Depth", ".0f"),
    "capacity_rejections": ("Full", ".0f"),
}
_TAKEN_WIDTH, _COLUMN_WIDTH = 92, 9  # Characters: of PyMC's and NUTS's columns, and of one of ours.


def summarise(
    chains: Sequence[Chain], forests: Sequence[Forest], reports: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return one draw's statistics, with the kernels' own. A move that was not tried has NaN."""
    counts = functools.reduce(operator.add, (chain.counts for chain in chains))
    tried, accepted, out_of_room = counts.T.tolist()
    n_trees = len(forests) * chains[0].n_trees
    return {
        **{
            name: combine(report[name] for report in reports if name in report)
            for name, combine in _OF_KERNELS.items()
        },
        **{
            name: successes / trials if trials else math.nan
            for name, trials, successes in zip(_ACCEPTANCES, tried, accepted, strict=True)
        },
        "accept_moves": sum(accepted) / max(sum(tried), 1),
        "mean_leaves": sum(forest.n_leaves for forest in forests) / n_trees,
        "forest_depth": int(max(forest.nodes[:, DEPTH].max() for forest in forests)),
        "capacity_rejections": sum(out_of_room),
    }


def progress_columns(n_chains: int) -> tuple[list[TextColumn], dict[str, list[float]]]:
    """Return as many of the progress bar's columns as the terminal has room for, and values."""
    count = max(Console().width - _TAKEN_WIDTH, 0) // _COLUMN_WIDTH
    columns = [
        TextColumn(f"{{task.fields[{name}]:{style}}}", table_column=Column(header, ratio=1))
        for name, (header, style) in list(_SHOWN.items())[:count]
    ]
    return columns, {name: [0.0] * n_chains for name in _SHOWN}


def progress_values(statistics: dict[str, Any]) -> dict[str, Any]:
    """Pick what the progress bar shows from a draw's statistics."""
    return {name: statistics[name] for name in _SHOWN}
