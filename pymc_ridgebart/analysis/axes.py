"""The values that a curve or a surface sets one column to, given or by default."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.ranks import from_ranks, to_ranks
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.checks.new_rows import check_column
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.labels import label_order
from pymc_ridgebart.inputs.columns.values import to_floats
from pymc_ridgebart.inputs.tables.naming import by_column
from pymc_ridgebart.inputs.tables.reading import ZONE_ATTRIBUTE, read_table
from pymc_ridgebart.inputs.tables.zones import clock_times

_MOST_POINTS = 100_000
_PROBES, _CROWDED = 50, 0.1  # An even grid is poor if one of its gaps holds this share of values.
_WIDE_GAP = 1 / 8  # Of a period.
_STANDS_OUT = 1.5  # Times the next gap: quarters and weekdays fill their cycle.
_ROUNDING = 1e-9  # Of a period.
_POINTS_PER_CYCLE, _LEAST_PER_CYCLE, _MOST_GROWTH = 16, 4, 40
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


class DefaultCount(int):
    """A number of grid points that the user did not choose, so it may grow to show every cycle."""


COARSE_GRID, USUAL_GRID, FINE_GRID = DefaultCount(25), DefaultCount(50), DefaultCount(100)


@dataclass(frozen=True)
class Axis:
    """The values that one column is set to: as the forest reads them, and as the user does."""

    column: Column
    dim: str
    values: np.ndarray
    shown: np.ndarray

    def in_training_zone(self, result: Labelled) -> Labelled:
        """Turn a result's dates to clock times. UTC stays beside them, since clocks go back."""
        if not (zone := self.column.zone):
            return result
        clock = (self.dim, clock_times(self.shown, zone), {ZONE_ATTRIBUTE: zone})
        return result.assign_coords({self.dim: clock, f"{self.dim}_utc": (self.dim, self.shown)})


def _spread_over(column: Column, count: int) -> np.ndarray:
    """Return points across the training range without its wild values, closer where rows crowd."""
    low, high = column.bulk or (-1.0, 1.0)
    points = np.linspace(low, high, count)
    ranks = to_ranks(np.linspace(low, high, _PROBES), column)
    if np.diff(ranks).max() > _CROWDED * np.ptp(ranks):
        # Half by rank and half by distance, so that the sparse end is drawn too.
        knots = np.clip(from_ranks(np.linspace(-1, 1, _PROBES), column), low, high)
        fine = np.unique(np.linspace(knots[:-1], knots[1:], _PROBES))
        way = to_ranks(fine, column) / np.ptp(ranks) + fine / (high - low)
        points = np.interp(np.linspace(way[0], way[-1], count), way, fine)
    return column.centre + column.scale * points


def repeats_after(predictor: Predictor, column: Column) -> float:
    """Return the length after which the function repeats along a column, or 0 if it does not."""
    return 0.0 if column.name in predictor.trends else column.period


def _folded(values: np.ndarray, start: float, period: float) -> np.ndarray:
    """Move values by whole periods into the one that begins at ``start``."""
    return values - period * np.floor((values - start) / period + _ROUNDING)


def onto_grid(
    predictor: Predictor, column: Column, values: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """Move the values beyond a grid by whole periods towards it, if the function repeats."""
    if not (period := repeats_after(predictor, column)):
        return values
    low, high = grid.min(), grid.max()
    nearest = _folded(values, low - max(period - (high - low), 0) / 2, period)
    return np.where((low <= values) & (values <= high), values, nearest)


def _arc(column: Column, values: np.ndarray | None) -> tuple[float, float]:
    """Return the ends of the part of the cycle that holds the values, in one piece."""
    period, seam = column.period, column.centre - column.scale
    if values is None or len(places := np.unique(_folded(values, seam, period))) < 2:
        return seam, seam + period
    gaps = np.diff(places, prepend=places[-1] - period)  # The first lies across the seam.
    second, widest = np.sort(gaps)[-2:]
    if widest < _WIDE_GAP * period:
        return seam, seam + period
    first = gaps.argmax()
    if widest > _STANDS_OUT * second:
        return places[first], places[first - 1] + (period if first else 0)
    start = seam if widest < _STANDS_OUT * gaps[0] else places[first]
    return start, start + period


def _over_all_cycles(column: Column, trend: Column, count: int) -> np.ndarray:
    cycles = 2 * trend.scale / column.period
    if isinstance(count, DefaultCount):
        count = min(max(math.ceil(_POINTS_PER_CYCLE * cycles) + 1, count), _MOST_GROWTH * count)
    if count < _LEAST_PER_CYCLE * cycles:
        warn(
            f"A grid of {count} points cannot show the {cycles:.0f} cycles of {column.name!r}, "
            "along which the function has a trend too. Pass more points as grid, or the values "
            "of a shorter stretch."
        )
    return np.linspace(trend.centre - trend.scale, trend.centre + trend.scale, count)


def _periodic_values(
    predictor: Predictor, column: Column, count: int, seen: np.ndarray | None
) -> np.ndarray:
    """Return the training rows' arc, or all their cycles if there is a trend."""
    if trend := predictor.trends.get(column.name):
        if seen is not None and len(distinct := np.unique(seen)) <= count:
            return distinct
        return _over_all_cycles(column, trend, count)
    rows = predictor.training_if_kept()
    start, end = _arc(column, seen if rows is None else rows[column.name])
    if seen is not None:
        places = np.unique(onto_grid(predictor, column, seen, np.array([start, end])))
        places = places[np.diff(places, prepend=-np.inf) > _ROUNDING * column.period]
        if len(places) <= count:
            return places
    return np.linspace(start, end, count)


def _default_values(column: Column, count: int, seen: np.ndarray | None) -> np.ndarray:
    if column.kind == "ordered":
        places = np.linspace(0, len(column.levels) - 1, min(count, len(column.levels)))
        gaps = [np.nan] if seen is not None and np.isnan(seen).any() else []
        return np.r_[np.array(column.levels)[places.round().astype(int)], gaps]
    if seen is not None and column.kind == "label":
        return pd.Series(seen).value_counts(dropna=False).index.to_numpy()[:count]
    if seen is not None and 0 < len(distinct := np.unique(seen[~np.isnan(seen)])) <= count:
        return distinct
    if column.kind == "label":
        raise ValueError(
            f"along={column.name!r} holds labels. Use partial_dependence, or list them in grid."
        )
    return _spread_over(column, count)


def _given_values(predictor: Predictor, column: Column, grid: Any) -> pd.Series:
    """Return a grid's only column, or that of a table which bears this column's name."""
    table = read_table(grid, "grid")
    if len(table.columns) == 1:
        return table.columns[0]
    aliases = predictor.aliases | {column.name: column.name}
    for name, values in zip(table.names, table.columns, strict=True):
        if table.named and aliases.get(name) == column.name:
            return values
    raise ValueError(
        f"grid has {len(table.columns)} columns, and none is named {column.name!r}. Pass one "
        "list of values, or a dict with a list for each column."
    )


def make_axis(
    predictor: Predictor, column: Column, called: Any, grid: Any, seen: np.ndarray | None = None
) -> Axis:
    """Read ``grid``: a number of points, the values, or a dict of either by column.

    The dimension bears the name that the user ``called`` the column by. Labels, and numbers with
    few distinct values, come from those ``seen`` if they are given.
    """
    if isinstance(grid, Mapping) and not isinstance(grid, xr.Dataset):
        grids = by_column(grid, list(predictor.columns), "grid", predictor.aliases)
        grid = grids.get(column.name, USUAL_GRID)
    if isinstance(grid, numbers.Number):
        count = (
            grid
            if isinstance(grid, DefaultCount)
            else options.whole_number("grid", grid, 2, _MOST_POINTS)
        )
        if column.period:
            values = _periodic_values(predictor, column, count, seen)
        else:
            values = _default_values(column, count, seen)
        shown = predictor.decode(column, values)
        if column.kind == "label":
            values, shown = values[order := label_order(values, shown)], shown[order]
    else:
        given, where = _given_values(predictor, column, grid), f"grid for {column.name!r}"
        values = to_floats(given, column.kind, where)
        if not (column.has_labels or np.isfinite(values).all()):
            raise ValueError(f"{where} is not all finite. Drop those values.")
        check_column(given, values, column, predictor.labels, where)
        shown = (
            np.array(list(map(str, given)))
            if column.has_labels
            else predictor.decode(column, values)
        )
    is_alias = isinstance(called, str) and predictor.aliases.get(called) == column.name
    name = called if is_alias and called not in predictor.columns else column.name
    return Axis(column, f"{name}_value" if predictor.is_taken(name) else name, values, shown)
