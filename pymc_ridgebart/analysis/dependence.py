"""Partial dependence and individual conditional expectations."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.averages import sampled_averages
from pymc_ridgebart.analysis.columns import column_values, make_axis, named_columns, set_column
from pymc_ridgebart.analysis.cycles import COARSE_GRID
from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.rows import find_rows
from pymc_ridgebart.analysis.trace import find_forest
from pymc_ridgebart.inputs.aliases import (
    ColumnName,
    InverseLink,
    TableLike,
    Trace,
)


def partial_dependence(
    idata: Trace,
    column: ColumnName,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    grid: Any = COARSE_GRID,
    inverse_link: InverseLink = None,
    max_rows: int | None = 500,
    max_draws: int | None = 400,
    var_name: str | None = None,
) -> xr.Dataset:
    """Set one column to each of some values in all rows, and average the function.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    column : str or int
        A column of X or Z. One that they share is set in both.
    X, Z : table or array, optional
        The rows to average over, as for `predict`. By default, the training rows in the trace.
    grid : int or array, default 25
        The values, or the most of them: spread over the training range, or the commonest labels.
    inverse_link : callable, optional
        Applied to an array of the function's values, before averaging.
    max_rows, max_draws : int or None, default 500 and 400
        Use samples of this many rows, and thin to about this many draws. None uses all. The
        average takes several samples, so its interval includes their error. ``ice`` has one.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.Dataset
        ``partial_dependence``, the mean over rows as (chain, draw, column), and ``ice``, the
        mean over draws as (row, column). The last dimension is named after the column.
    """
    stored = find_forest(idata, var_name).thinned(max_draws)
    description = stored.description
    chosen = named_columns(description, column, "column")
    if len(chosen) != 1:
        raise ValueError(f"column={column!r} is not one column. Call this once for each.")
    name, rows = chosen[0].name, find_rows(idata, stored, X, Z, [])
    axis = make_axis(idata, stored, chosen[0], grid, column_values(description, rows, name))
    all_rows, rows = rows, rows.at_most(max_rows)
    changed, by_draw, by_row = rows.take(np.arange(len(rows.x))), [], []
    for value in axis.values:
        set_column(description, changed, name, value)
        found = evaluate_rows(stored, changed.x, changed.z, inverse_link)
        by_draw.append(found.mean(-1))
        by_row.append(found.reshape(-1, *found.shape[-2:]).mean(0))
    averages = np.stack(by_draw, -1)
    if len(rows.x) < len(all_rows.x):
        averages = sampled_averages(stored, all_rows, len(rows.x), axis, inverse_link)
    along = {axis.dim: axis.shown}
    coords = stored.output_coords() | {"row": rows.positions} | along
    ice = np.stack(by_row, -1) if description.stacked else np.stack(by_row, -1)[0]
    result = xr.Dataset(
        {
            "partial_dependence": stored.label(averages, along),
            "ice": xr.DataArray(ice, coords, list(coords)),
        }
    )
    return axis.in_training_zone(result)
