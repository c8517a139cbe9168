"""A forest's columns in the user's terms: by name, in their units and with their labels."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import StoredForest, group
from pymc_ridgebart.forest.description import Column, Description
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    Trace,
)
from pymc_ridgebart.inputs.columns import to_floats
from pymc_ridgebart.inputs.encoding import find_columns
from pymc_ridgebart.inputs.labels import is_hashed, label_text
from pymc_ridgebart.inputs.tables import read_table

SECONDS_PER_DAY = 86_400
_MOST_POINTS = 100_000


def column_names(description: Description) -> list[str]:
    """Return X's columns, then those only in Z."""
    return list(dict.fromkeys(description.x.names + description.z.names))


def named_columns(description: Description, wanted: Any, argument: str) -> list[Column]:
    """Return the columns with these names, or at these positions in `column_names`."""
    names = column_names(description)
    columns = {column.name: column for column in description.x.columns + description.z.columns}
    return [columns[names[position]] for position in find_columns(wanted, names, argument)]


def column_values(description: Description, rows: EncodedRows, name: str) -> np.ndarray:
    """Return one column of some rows."""
    if name in description.z.names:
        return rows.z[:, description.z.names.index(name)]
    return rows.x[:, description.x.names.index(name)]


def set_column(description: Description, rows: EncodedRows, name: str, values: Any) -> None:
    """Overwrite a column, in both X and Z if both have it."""
    for matrix, names in ((rows.x, description.x.names), (rows.z, description.z.names)):
        if name in names:
            matrix[:, names.index(name)] = values


def decode(idata: Trace, stored: StoredForest, column: Column, values: np.ndarray) -> np.ndarray:
    """Turn encoded values back into numbers, dates, durations or the text of labels."""
    if column.kind == "label":
        table = (group(idata, "constant_data") or xr.Dataset()).get(f"{stored.name}_labels")
        entries = [] if table is None else table.to_series().items()
        return np.array(label_text(column.name, values, entries))
    if column.kind == "number":
        return values
    elapsed = np.round(values * 1e6).astype("timedelta64[us]")
    return elapsed if column.kind == "duration" else np.datetime64(0, "us") + elapsed


@dataclass(frozen=True)
class Axis:
    """The values that one column is set to: as the forest reads them, and as the user does."""

    column: Column
    dim: str
    values: np.ndarray
    shown: np.ndarray


def _default_values(column: Column, count: int, seen: np.ndarray | None) -> np.ndarray:
    if seen is not None and column.kind == "label":
        return pd.Series(seen).value_counts(dropna=False).index.to_numpy()[:count]
    if seen is not None and 0 < len(distinct := np.unique(seen[~np.isnan(seen)])) <= count:
        return distinct
    if column.kind == "label":
        raise ValueError(
            f"along={column.name!r} holds labels. Use partial_dependence, or list them in grid."
        )
    return column.centre + column.scale * np.linspace(-1, 1, count)


def make_axis(
    idata: Trace, stored: StoredForest, column: Column, grid: Any, seen: np.ndarray | None = None
) -> Axis:
    """Read ``grid``: a number of points, the values, or a dict of either by column.

    Labels, and numbers with few distinct values, come from those ``seen`` if they are given.
    """
    if isinstance(grid, dict):
        named_columns(stored.description, grid, "grid")
        grid = {str(name): one for name, one in grid.items()}.get(column.name, 50)
    if isinstance(grid, numbers.Number):
        values = _default_values(column, options.whole_number("grid", grid, 2, _MOST_POINTS), seen)
        shown = decode(idata, stored, column, values)
        if column.kind == "label":  # Numbers by value, then text by alphabet.
            order = np.lexsort((shown, np.where(is_hashed(values), np.inf, values)))
            values, shown = values[order], shown[order]
    else:
        given = read_table(grid, "grid").columns[0]
        values = to_floats(given, column.kind, f"grid for {column.name!r}")
        if column.kind == "label":
            shown = np.array([str(label) for label in given])
        elif np.isfinite(values).all():
            shown = decode(idata, stored, column, values)
        else:
            raise ValueError(f"grid for {column.name!r} is not all finite. Drop those values.")
    taken = {"row", stored.name, *stored.vectors.dims, *stored.output_coords()}
    return Axis(
        column, f"{column.name}_value" if column.name in taken else column.name, values, shown
    )
