"""A forest's columns in the user's terms: by name, in their units and with their labels."""

import numbers
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.spacing import spread_over
from pymc_ridgebart.analysis.trace import StoredForest, trained_labels
from pymc_ridgebart.forest.description import Column, Description
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    Trace,
)
from pymc_ridgebart.inputs.columns import to_floats
from pymc_ridgebart.inputs.encoding import find_columns
from pymc_ridgebart.inputs.labels import is_hashed, label_text
from pymc_ridgebart.inputs.matching import check_column
from pymc_ridgebart.inputs.scales import check_scale
from pymc_ridgebart.inputs.speaking import warn
from pymc_ridgebart.inputs.tables import ZONE_ATTRIBUTE, read_table
from pymc_ridgebart.inputs.zones import clock_times

SECONDS_PER_DAY = 86_400
_MOST_POINTS = 100_000
_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)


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
    """Overwrite a column, in both X and Z if they share it."""
    if name in description.z.names:
        rows.z[:, description.z.names.index(name)] = values
    if name in description.x.names and name not in description.z.namesakes:
        rows.x[:, description.x.names.index(name)] = values


def decode(idata: Trace, stored: StoredForest, column: Column, values: np.ndarray) -> np.ndarray:
    """Turn encoded values back into numbers, dates in UTC, durations or the text of labels."""
    if column.has_labels:
        return np.array(label_text(column.name, values, trained_labels(idata, stored).items()))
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

    def in_training_zone(self, result: _Labelled) -> _Labelled:
        """Turn a result's dates to clock times. UTC stays beside them, since clocks go back."""
        if not (zone := self.column.zone):
            return result
        clock = (self.dim, clock_times(self.shown, zone), {ZONE_ATTRIBUTE: zone})
        return result.assign_coords({self.dim: clock, f"{self.dim}_utc": (self.dim, self.shown)})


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
    return spread_over(column, count)


def make_axis(
    idata: Trace, stored: StoredForest, column: Column, grid: Any, seen: np.ndarray | None = None
) -> Axis:
    """Read ``grid``: a number of points, the values, or a dict of either by column.

    Labels, and numbers with few distinct values, come from those ``seen`` if they are given.
    """
    description = stored.description
    if column.name in description.z.namesakes:
        warn(
            f"X and Z both have a column {column.name!r}, but with different values. Only Z's "
            "varies here, in Z's units. To vary both, pass such rows to predict as X and Z. To "
            "choose one, give them different names in RidgeBART."
        )
    if isinstance(grid, dict):
        named_columns(description, grid, "grid")
        grid = {str(name): one for name, one in grid.items()}.get(column.name, 50)
    if isinstance(grid, numbers.Number):
        values = _default_values(column, options.whole_number("grid", grid, 2, _MOST_POINTS), seen)
        shown = decode(idata, stored, column, values)
        if column.kind == "label":  # Numbers by value, then text by alphabet.
            order = np.lexsort((shown, np.where(is_hashed(values), np.inf, values)))
            values, shown = values[order], shown[order]
    else:
        given, where = read_table(grid, "grid").columns[0], f"grid for {column.name!r}"
        values = to_floats(given, column.kind, where)
        check_column(given, values, column, trained_labels(idata, stored), where)
        if column.has_labels:
            shown = np.array([str(label) for label in given])
        elif np.isfinite(values).all():
            shown = decode(idata, stored, column, values)
            if description.z.named and column.name not in description.x.names:
                check_scale(values, column, where, "A grid is in Z's units.")
        else:
            raise ValueError(f"grid for {column.name!r} is not all finite. Drop those values.")
    taken = {"row", stored.name, *stored.vectors.dims, *stored.output_coords()}
    return Axis(
        column, f"{column.name}_value" if column.name in taken else column.name, values, shown
    )
