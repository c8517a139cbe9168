"""Partial dependence and ICE."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.bands import interval_probability
from pymc_ridgebart.analysis.columns import column_names, named_columns
from pymc_ridgebart.analysis.cycles import COARSE_GRID
from pymc_ridgebart.analysis.dependence import partial_dependence
from pymc_ridgebart.analysis.trace import find_forest
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    ColumnNames,
    InverseLink,
    TableLike,
    Trace,
)
from pymc_ridgebart.plots.bands import by_output, draw_band, summarise
from pymc_ridgebart.plots.panels import VERBATIM, add_legend, as_positions, make_panels, name_axis


def _draw(axis: Any, draws: xr.DataArray, ice: np.ndarray, probability: float, colour: str) -> Any:
    """Draw one output's dependence over its ICE curves, and return its artist."""
    along = draws[draws.dims[-1]].values
    thin = {"color": colour, "alpha": 0.25, "linewidth": 0.6}
    if along.dtype.kind not in "UO":
        axis.plot(as_positions(along), ice.T, **thin)
        return draw_band(axis, draws, probability, colour)[0]
    places, (mean, low, high) = np.arange(len(along)), summarise(draws, probability)
    axis.plot(places, ice.T, **thin)
    axis.vlines(places, low, high, color=colour, linewidth=2)
    crowded = {"rotation": 60, "ha": "right"} if sum(map(len, along)) > 24 else {}
    axis.set_xticks(places, along.tolist(), **crowded, **VERBATIM)
    axis.set_xlim(-0.5, len(along) - 0.5)
    return axis.plot(places, mean, "o", color=colour)[0]


def plot_partial_dependence(
    idata: Trace,
    columns: ColumnNames | None = None,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    ice: int = 0,
    grid: Any = COARSE_GRID,
    inverse_link: InverseLink = None,
    ci_prob: float | None = None,
    output: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """Draw the `partial_dependence` on some columns, with bands and perhaps ICE curves.

    Parameters
    ----------
    idata, X, Z, grid, inverse_link, var_name
        As for `partial_dependence`. `grid` may be a dict by column.
    columns : column or list of columns, optional
        By default, all of X and Z.
    ice : int, default 0
        Also draw this many rows' own curves, up to 500.
    ci_prob, output, ax, figsize
        As for `plot_curves`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each column.
    """
    stored, probability = find_forest(idata, var_name), interval_probability(ci_prob)
    ice = options.whole_number("ice", ice, 0, 500)
    wanted = column_names(stored.description) if columns is None else columns
    chosen = named_columns(stored.description, wanted, "columns")
    if not chosen:
        raise ValueError("columns is empty. Name at least one, or leave it out for all.")
    axes = make_panels(len(chosen), ax, figsize, sharey=True)
    for axis, column in zip(axes, chosen, strict=True):
        found = partial_dependence(
            idata, column.name, X, Z, grid=grid, inverse_link=inverse_link, var_name=var_name
        )
        if column.zone:
            dim = found["ice"].dims[-1]
            found = found.assign_coords({dim: found[f"{dim}_utc"].values})
        shown = np.unique(np.linspace(0, found.sizes["row"] - 1, ice).astype(int))
        outputs = by_output(stored, found["partial_dependence"], output)
        curves = by_output(stored, found["ice"].isel(row=shown), output)
        artists = [
            _draw(axis, draws, curves[label].values, probability, f"C{number}")
            for number, (label, draws) in enumerate(outputs.items())
        ]
        name_axis(axis.xaxis, column)
    if len(outputs) > 1:
        add_legend(axes[0], artists, list(outputs))
    axes[0].set_ylabel(f"average of {stored.name}", **VERBATIM)
    return axes
