"""Partial dependence and ICE."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.axes import COARSE_GRID
from pymc_ridgebart.analysis.partial_dependence import average_and_ice, dependence_grid
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnNames, InverseLink, TableLike, Trace
from pymc_ridgebart.inputs.tables.naming import as_list
from pymc_ridgebart.plots import panels
from pymc_ridgebart.plots.bands import Bands, by_output
from pymc_ridgebart.plots.panels import VERBATIM, as_positions, name_axis

_MOST_DRAWS = 400


def _write_labels(axis: Any, labels: list[str]) -> None:
    """Put labels at 0, 1 and so on along a panel's ``xaxis`` or ``yaxis``."""
    is_crowded = axis.axis_name == "x" and sum(map(len, labels)) > 24
    slant = {"rotation": 60, "ha": "right"} if is_crowded else {}
    axis.set_ticks(range(len(labels)), labels, **slant, **VERBATIM)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of cells around some sorted numbers or dates."""
    halves = np.diff(centres) / 2
    return np.r_[centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]]


def _draw_pair(
    axis: Any, draws: xr.DataArray, pair: list[Column], label: str, bands: Bands
) -> None:
    """Draw the estimate over two columns as a heat map: across, then up."""
    first, positions = draws[(0,) * (draws.ndim - 2)], []
    mean = first.copy(data=bands.centre(draws.values.reshape(-1, *first.shape)))
    for side, dim, column in zip((axis.xaxis, axis.yaxis), mean.dims, pair, strict=True):
        name_axis(side, column)
        if column.has_labels or mean.sizes[dim] == 1:  # A lone number gives its cell no width.
            positions.append(np.arange(mean.sizes[dim] + 1) - 0.5)
            _write_labels(side, [str(value) for value in mean[dim].to_index()])
        else:
            mean = mean.sortby(dim)
            positions.append(_edges(as_positions(mean[dim].values)))
    mesh = axis.pcolormesh(*positions, mean.values.T, cmap="viridis")
    axis.grid(False)
    axis.figure.colorbar(mesh, ax=axis).set_label(label, **VERBATIM)


def _draw(axis: Any, draws: xr.DataArray, ice: np.ndarray, bands: Bands, colour: str) -> Any:
    """Draw one output's dependence over its ICE curves, and return its artist."""
    along = draws[draws.dims[-1]].values
    thin = {"color": colour, "alpha": 0.25, "linewidth": 0.6}
    if along.dtype.kind not in "UO":
        axis.plot(as_positions(along), ice.T, **thin)
        return bands.draw(axis, draws, colour)[0]
    places, (mean, low, high) = np.arange(len(along)), bands.summarise(draws)
    axis.plot(places, ice.T, **thin)
    axis.vlines(places, low, high, color=colour, linewidth=2)
    _write_labels(axis.xaxis, along.tolist())
    axis.set_xlim(-0.5, len(along) - 0.5)
    return axis.plot(places, mean, "o", color=colour)[0]


def plot_partial_dependence(
    idata: Trace,
    columns: ColumnNames | Sequence[ColumnNames] | None = None,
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
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
    point_estimate: str = "mean",
) -> np.ndarray:
    """Draw the `partial_dependence` on some columns, with bands and perhaps ICE curves.

    Parameters
    ----------
    idata, X, Z, grid, inverse_link, var_name, of, model, by, resample
        As for `partial_dependence`. `grid` may be a dict by column. With `by`, each column has a
        panel for each label.
    columns : column, or list of columns and pairs, optional
        One panel for each entry. By default, each column of X and Z. A pair within the list, as in
        ``[("a", "b"), "c"]``, is a heat map, with ``a`` across and ``b`` up.
    ice : int, default 0
        Also draw this many rows' own curves, up to 500. A pair has none.
    ci_prob, point_estimate, output, ax, figsize
        As for `plot_curves`. With a pair, a ``shape=(k, n)`` function needs `output`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each column or pair, and within those for each label of `by`.
    """
    ice, bands = options.whole_number("ice", ice, 0, 500), Bands(ci_prob, point_estimate)
    predictor = find_predictor(idata, var_name, of, model, resample, _MOST_DRAWS, inverse_link)
    names, rows = list(predictor.columns), predictor.rows(X, Z)
    if not (entries := as_list(names if columns is None else columns, names)):
        raise ValueError("columns is empty. Name at least one, or leave it out for all.")
    given = rows, X, grid, by, inverse_link
    grids = [dependence_grid(predictor, one, "An entry of columns", *given) for one in entries]
    has_pairs = any(len(one.axes) == 2 for one in grids)
    if has_pairs and output is None and predictor.n_outputs > 1:
        raise ValueError(
            f"{predictor.name!r} has several outputs, and a pair shows one. Choose output from "
            f"{list(map(str, *predictor.outputs.values()))}."
        )
    groups, label = grids[0].groups, f"average of {panels.value_label(grids[0])}"
    n_labels, curve_axes = len(groups.labels) if groups else 1, []
    across = n_labels if n_labels > 1 and len(grids) > 1 else None
    axes = panels.make_panels(len(grids) * n_labels, ax, figsize, across, sharey=not has_pairs)
    for line, whole in zip(axes.reshape(-1, n_labels), grids, strict=True):
        found, panel = average_and_ice(whole), [one.column for one in whole.axes]
        for code, axis in enumerate(line):
            own = found
            if groups is not None:
                own = found.isel({groups.dim: code, "row": groups.codes[found["row"]] == code})
                axis.set_title(groups.titles[code], **VERBATIM)
            outputs = by_output(predictor, own["partial_dependence"], output)
            if len(panel) == 2:
                _draw_pair(axis, next(iter(outputs.values())), panel, label, bands)
                continue
            count = own.sizes["row"]
            shown = np.unique(np.linspace(0, count - 1, min(ice, count)).astype(int))
            curves = by_output(predictor, own["ice"].isel(row=shown), output)
            artists = [
                _draw(axis, draws, curves[name].values, bands, f"C{number}")
                for number, (name, draws) in enumerate(outputs.items())
            ]
            name_axis(axis.xaxis, panel[0])
            curve_axes.append(axis)
    if len(outputs) > 1:
        panels.add_legend(axes[0], artists, list(outputs))
    if has_pairs and ax is None:  # Curves still share their scale.
        for axis in curve_axes[1:]:
            axis.sharey(curve_axes[0])
            axis.autoscale(axis="y")
    for axis in curve_axes if has_pairs else axes[:1]:
        axis.set_ylabel(label, **VERBATIM)
    return axes
