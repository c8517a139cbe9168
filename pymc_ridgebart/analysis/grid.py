"""The function, and its derivative, for chosen rows over a grid of one or two columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.columns import (
    SECONDS_PER_DAY,
    Axis,
    make_axis,
    named_columns,
    set_column,
)
from pymc_ridgebart.analysis.cycles import USUAL_GRID, DefaultCount
from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.rows import EncodedRows, find_rows
from pymc_ridgebart.analysis.spacing import difference_steps
from pymc_ridgebart.analysis.trace import StoredForest, find_forest
from pymc_ridgebart.inputs.aliases import (
    ColumnNames,
    InverseLink,
    TableLike,
    Trace,
)

_DEFAULT_ROWS = 3
_MOST_VALUES = 500_000_000
_MOST_GROWN_VALUES = 100_000_000  # A default grid does not grow to fill the memory.


@dataclass(frozen=True)
class Grid:
    """Some rows, each to be evaluated at every combination of the axes' values."""

    stored: StoredForest
    rows: EncodedRows
    axes: list[Axis]

    def values(
        self, inverse_link: InverseLink = None, shift: np.ndarray | None = None
    ) -> xr.DataArray:
        """Return the function. ``shift`` moves each value of a lone axis, but not hard rules."""
        description, shape = self.stored.description, [len(axis.values) for axis in self.axes]
        n_rows, n_points = len(self.rows.x), math.prod(shape)
        size = self.stored.n_draws * description.n_outputs * n_rows * n_points
        if size > _MOST_VALUES:
            raise ValueError(
                f"The result would take {8 * size / 1e9:.0f} GB. Pass fewer rows, a smaller grid "
                "or max_draws=."
            )
        points = self.rows.take(np.repeat(np.arange(n_rows), n_points))
        mesh = np.meshgrid(*(axis.values for axis in self.axes), indexing="ij")
        for axis, values in zip(self.axes, mesh, strict=True):
            set_column(description, points, axis.column.name, np.tile(values.ravel(), n_rows))
        if shift is not None:
            name, moved = self.axes[0].column.name, np.tile(self.axes[0].values + shift, n_rows)
            if description.adaptive:
                set_column(description, points, name, moved)
            else:
                points.z[:, description.z.names.index(name)] = moved
        found = evaluate_rows(self.stored, points.x, points.z, inverse_link)
        coords = {"row": self.rows.positions} | {axis.dim: axis.shown for axis in self.axes}
        return self.stored.label(found.reshape(*found.shape[:-1], n_rows, *shape), coords)

    def in_training_zones(self, result: xr.DataArray) -> xr.DataArray:
        """Turn the dates of a result from UTC, which plots need, to clock times."""
        for axis in self.axes:
            result = axis.in_training_zone(result)
        return result

    def derivative(self, inverse_link: InverseLink = None) -> xr.DataArray:
        """Return the central difference along the only axis."""
        description, column = self.stored.description, self.axes[0].column
        smooth = description.z.names[: description.n_smooth]
        if column.name not in smooth:
            raise ValueError(
                f"along={column.name!r} has no derivative: the function may jump in it. "
                + (
                    f"Choose from {smooth}."
                    if smooth
                    else "Fit an activation other than 'constant'."
                )
            )
        step = difference_steps(description, column, self.axes[0].values)
        unit = 1 if column.kind == "number" else SECONDS_PER_DAY
        return (self.values(inverse_link, step) - self.values(inverse_link, -step)) * (
            unit / (2 * step)
        )


def make_grid(
    idata: Trace,
    stored: StoredForest,
    X: TableLike | None,
    Z: TableLike | None,
    along: Any,
    rows: Any,
    grid: Any,
    n_axes: tuple[int, ...],
) -> Grid:
    """Check the arguments of `predict_grid`. ``n_axes`` lists the numbers of columns allowed."""
    description = stored.description
    columns = named_columns(description, description.z.names if along is None else along, "along")
    names = [column.name for column in columns]
    if len(names) not in n_axes or len(set(names)) < len(names):
        wanted = " or ".join(("one column", "two different columns")[size - 1] for size in n_axes)
        raise ValueError(f"along must name {wanted}. Z has {description.z.names}.")
    found = find_rows(idata, stored, X, Z, names)
    if rows is not None:
        found = found.choose(rows)
    elif X is None and Z is None:
        _, firsts, counts = np.unique(
            found.profiles(stored, names), return_index=True, return_counts=True
        )
        found = found.take(firsts[np.argsort(-counts, kind="stable")[:_DEFAULT_ROWS]])
    axes = [make_axis(idata, stored, column, grid) for column in columns]
    size = math.prod([stored.n_draws, description.n_outputs, len(found.x)])
    size *= math.prod(len(axis.values) for axis in axes)
    if isinstance(grid, DefaultCount) and size > _MOST_GROWN_VALUES:
        axes = [
            make_axis(idata, stored, axis.column, int(grid)) if len(axis.values) > grid else axis
            for axis in axes
        ]
    return Grid(stored, found, axes)


def predict_grid(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = USUAL_GRID,
    inverse_link: InverseLink = None,
    group: str | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
) -> xr.DataArray:
    """Evaluate curves or surfaces: the function for some rows, as one or two columns vary.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    X, Z : table or array, optional
        New rows, as for `predict`. Z may be left out if `along` names all its columns. By
        default, the training rows in the trace.
    along : column or pair of columns, optional
        What varies, by name. By default, all of Z. A column that X and Z share varies in both.
    rows : int, list of int or mask, optional
        Positions among those rows. By default all new rows, or the three training rows that
        recur most often when `along` is ignored.
    grid : int, array or dict, default 50
        A number of points across the training range, or the values, or a dict of either. Under
        the adaptive prior the points leave out wild values, and crowd where a skewed column does.
        Along a periodic column they cover the arc that holds the training rows, or all cycles if
        X holds the column for a trend. The default then grows to 16 points a cycle.
    inverse_link : callable, optional
        Applied to an array of the function's values, such as ``scipy.special.expit``.
    group : {"posterior", "prior"}, optional
        By default the posterior, if the trace has one.
    max_draws : int, optional
        Thin the chains to about this many draws in all.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row), then one dimension for each column, named after it. Dates with
        a zone are clock times in the training zone, which the coordinate's ``time_zone`` names.
    """
    stored = find_forest(idata, var_name, group).thinned(max_draws)
    chosen = make_grid(idata, stored, X, Z, along, rows, grid, (1, 2))
    return chosen.in_training_zones(chosen.values(inverse_link))


def derivative(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = USUAL_GRID,
    inverse_link: InverseLink = None,
    max_draws: int | None = None,
    var_name: str | None = None,
) -> xr.DataArray:
    """Return the function's rate of change along one column of Z, in every draw.

    Under the adaptive prior this is the whole slope, of ridges and of soft rules. Under the paper's
    prior, the jumps at the rules on a column that is in X too are left out.

    Parameters
    ----------
    idata, X, Z, along, rows, grid, inverse_link, max_draws, var_name
        As for `predict_grid`, with one column in `along`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row, column): per unit of the column, or per day for dates and
        durations. It is a central difference, over 0.4% of the column's training range under the
        paper's prior, and otherwise over 0.025% of that range or of the ranks, whichever is less.
    """
    stored = find_forest(idata, var_name).thinned(max_draws)
    chosen = make_grid(idata, stored, X, Z, along, rows, grid, (1,))
    return chosen.in_training_zones(chosen.derivative(inverse_link))
