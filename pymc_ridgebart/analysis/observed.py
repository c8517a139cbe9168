"""The observations that lie on a curve."""

import math
from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.columns import column_values, decode
from pymc_ridgebart.analysis.grid import Grid
from pymc_ridgebart.analysis.rows import EncodedRows, training_rows
from pymc_ridgebart.analysis.trace import group
from pymc_ridgebart.inputs.aliases import (
    Trace,
)
from pymc_ridgebart.inputs.columns import to_floats
from pymc_ridgebart.inputs.tables import read_table


def _response(idata: Trace, observed: Any, n_rows: int) -> np.ndarray | None:
    data = group(idata, "observed_data") or xr.Dataset()
    found = {name: values.values for name, values in data.items() if values.shape == (n_rows,)}
    if observed is None or observed is True:
        if len(found) == 1:
            return found.popitem()[1]
        if observed is None:
            return None
    elif isinstance(observed, str):
        if observed in found:
            return found[observed]
    elif len(table := read_table(observed, "observed")) == n_rows:
        return to_floats(table.columns[0], "number", "observed")
    raise ValueError(
        f"observed does not give one value for each of the {n_rows} training rows. Pass those "
        f"values, False, or a name from {list(found)}."
    )


def observed_points(
    idata: Trace, grid: Grid, observed: Any, has_link: bool
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each of a grid's rows, return the training points that differ from it only along it.

    Unless the user asks, there are none when the response may be on another scale than the curve.
    """
    stored, column = grid.stored, grid.axes[0].column
    training = None if observed is False else training_rows(idata, stored)
    y = None if training is None else _response(idata, observed, len(training.x))
    if training is None or y is None:
        return []
    loc, scale = stored.description.loc[0], stored.description.scale[0]
    if observed is None and not (has_link or math.isclose(y.mean(), loc, abs_tol=1e-6 * scale)):
        return []
    x, z = np.r_[grid.rows.x, training.x], np.r_[grid.rows.z, training.z]
    profiles = EncodedRows(x, z, np.arange(len(x))).profiles(stored, [column.name])
    along, n_curves = column_values(stored.description, training, column.name), len(grid.rows.x)
    matches = [(profiles[n_curves:] == own) & ~np.isnan(along) for own in profiles[:n_curves]]
    return [(decode(idata, stored, column, along[match]), y[match]) for match in matches]
