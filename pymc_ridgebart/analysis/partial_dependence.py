"""Partial dependence and individual conditional expectations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.axes import COARSE_GRID, DefaultCount, make_axis
from pymc_ridgebart.analysis.engine import by_batch, evaluate
from pymc_ridgebart.analysis.grids import Grid, check_size
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.subgroups import read_subgroups
from pymc_ridgebart.inputs.aliases import ColumnNames, InverseLink, TableLike, Trace
from pymc_ridgebart.inputs.tables.naming import as_list, by_column

USUAL_ROWS = DefaultCount(500)
_PAIR_GRID, _PAIR_ROWS = 20, 100  # A pair has the square of a column's points.
_SORTING_DRAWS = 8


def dependence_grid(
    predictor: Predictor,
    wanted: Any,
    argument: str,
    rows: EncodedRows,
    X: TableLike | None,
    grid: Any,
    by: Any,
    inverse_link: InverseLink,
) -> Grid:
    """Return all the rows, along one column or a pair."""
    columns = predictor.find(called := as_list(wanted, every := list(predictor.columns)), argument)
    if len(names := [column.name for column in columns]) not in (1, 2):
        raise ValueError(
            f"{argument} has {names}, which is not one column or a pair. Take one or two at a time."
        )
    if len(set(names)) < len(names):
        raise ValueError(f"{argument} pairs {names[0]!r} with itself. Name two different columns.")
    if len(names) == 2 and isinstance(grid, Mapping) and not isinstance(grid, xr.Dataset):
        grid = dict.fromkeys(every, _PAIR_GRID) | by_column(grid, every, "grid", predictor.aliases)
    grid = _PAIR_GRID if len(names) == 2 and isinstance(grid, DefaultCount) else grid
    pairs = zip(columns, called, strict=True)
    axes = [make_axis(predictor, one, own, grid, rows.columns.get(one.name)) for one, own in pairs]
    return Grid(predictor, rows, axes, read_subgroups(predictor, rows, by, X), inverse_link)


def _average(grid: Grid, rows: EncodedRows, count: int) -> np.ndarray:
    """Return (draw, output, 1, point) means of at most so many rows, which differ between draws."""
    predictor, points, n_rows = grid.predictor, grid.points, len(rows)
    question: dict[str, Any] = {"link": grid.inverse_link, "by": np.zeros(min(count, n_rows), int)}
    if n_rows <= count:
        return evaluate(predictor, rows, points, **question)
    # One row from each stratum of the function's level leaves little error to widen intervals.
    middle = {axis.column.name: axis.values[len(axis.values) // 2] for axis in grid.axes}
    heights = evaluate(predictor, rows, middle, numbers=predictor.spaced(_SORTING_DRAWS))
    order = np.argsort(heights[:, 0, :, 0].mean(0), kind="stable")

    def average(numbers: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        places = (np.arange(count) * n_rows + generator.integers(n_rows, size=count)) // count
        return evaluate(predictor, rows.take(order[places]), points, numbers=numbers, **question)

    return by_batch(predictor, average, count * len(points[grid.axes[0].column.name]))


def average_and_ice(grid: Grid, max_rows: int | None = USUAL_ROWS) -> xr.Dataset:
    """Return the means of a grid's values over its rows, and over its draws."""
    is_usual_pair = len(grid.axes) == 2 and isinstance(max_rows, DefaultCount)
    predictor, rows = grid.predictor, grid.rows.at_most(_PAIR_ROWS if is_usual_pair else max_rows)
    codes = grid.groups.codes if grid.groups else np.zeros(len(grid.rows), int)
    size = grid.size * (codes.max() + 1 + len(rows) / predictor.numbers.size)
    check_size(size, "Pass a smaller grid, max_rows or max_draws.")
    along = {axis.dim: axis.shown for axis in grid.axes}
    coords = predictor.outputs | {"row": rows.positions} | along
    ice = np.empty([len(labels) for labels in coords.values()])
    own, means = (
        codes if rows is grid.rows else np.zeros(len(rows), int),
        ice.reshape(predictor.n_outputs, len(rows), -1),
    )
    averages = evaluate(predictor, rows, grid.points, link=grid.inverse_link, by=own, means=means)
    if rows is not grid.rows:
        labels = (grid.rows.take(codes == code) for code in range(codes.max() + 1))
        averages = np.concatenate([_average(grid, one, len(rows)) for one in labels], 2)
    average = grid.label(averages) if grid.groups else predictor.label(averages, along)
    return xr.Dataset(
        {"partial_dependence": average, "ice": xr.DataArray(ice, coords, list(coords))}
    )


def partial_dependence(
    idata: Trace,
    column: ColumnNames,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    grid: Any = COARSE_GRID,
    inverse_link: InverseLink = None,
    max_rows: int | None = USUAL_ROWS,
    max_draws: int | None = 400,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
) -> xr.Dataset:
    """Set a column, or a pair, to each of some values in all rows, and average the function.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    column : column or pair of columns
        A column of X or Z. One that they share is set in both.
    X, Z : table or array, optional
        The rows to average over, as for `predict`. By default, the training rows in the trace.
    grid : int, array or dict, default 25, or 20 for each of a pair
        The values, or the most of them: spread over the training range, or the commonest labels.
        A dict holds either by column.
    inverse_link : callable, optional
        Applied to an array of the function's values, before averaging.
    max_rows, max_draws : int or None, default 500 and 400
        Use samples of this many rows, and thin to about this many draws. None uses all. The
        average takes several samples, so its interval includes their error. ``ice`` has one.
        For a pair the default is 100 rows.
    var_name : str, optional
        The function's name, if the trace holds several.
    of, model, by, resample
        As for `predict_grid`. With `by`, `max_rows` holds for each label.

    Returns
    -------
    xarray.Dataset
        ``partial_dependence``, the mean over rows as (chain, draw, column), and ``ice``, the
        mean over draws as (row, column). The last dimension is named after the column. A pair has
        two such dimensions, in the order given. The labels of `by` come before them.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws, inverse_link)
    rows = predictor.rows(X, Z)
    whole = dependence_grid(predictor, column, "column", rows, X, grid, by, inverse_link)
    return whole.in_training_zones(average_and_ice(whole, max_rows))
