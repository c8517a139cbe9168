"""Curves along one column: of the posterior, of its derivative, of a contrast and of the prior."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.axes import FINE_GRID, DefaultCount
from pymc_ridgebart.analysis.grids import Change, Grid
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, ColumnNames, InverseLink, TableLike, Trace
from pymc_ridgebart.plots import panels
from pymc_ridgebart.plots.bands import Bands, by_output
from pymc_ridgebart.plots.panels import VERBATIM, as_positions, value_label
from pymc_ridgebart.plots.training import observed_points

_MOST_DRAWS = 1000
_FIRST_ROW = DefaultCount(0)


def _panels(grid: Grid, label: str, titles: Any, ax: Any, figsize: Any) -> np.ndarray:
    (along,), titles = grid.axes, panels.panel_titles(titles, grid.titles)
    if along.column.has_labels:
        raise ValueError(f"along={along.column.name!r} holds labels. Use plot_partial_dependence.")
    axes = panels.make_panels(len(titles), ax, figsize, sharex=True, sharey=True)
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title, **VERBATIM)
        panels.name_axis(axis.xaxis, along.column)
    axes[0].set_ylabel(label, **VERBATIM)
    return axes


def _draw_bands(
    axes: np.ndarray, outputs: dict[str, xr.DataArray], bands: Bands, has_zero: bool
) -> np.ndarray:
    for row, axis in enumerate(axes):
        artists = [
            bands.draw(axis, own[..., row, :], f"C{number}")
            for number, own in enumerate(outputs.values())
        ]
        if has_zero:
            axis.axhline(0, color="0.5", linewidth=0.8)
    if len(outputs) > 1:
        panels.add_legend(axes[0], [line for line, _ in artists], list(outputs))
    else:
        kind = "simultaneous band" if bands.simultaneous else "interval"
        labels = [bands.estimate, f"{100 * bands.probability:g}% {kind}"]
        panels.add_legend(axes[0], list(artists[0]), labels)
    return axes


def plot_curves(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = FINE_GRID,
    inverse_link: InverseLink = None,
    observed: Any = None,
    ci_prob: float | None = None,
    simultaneous: bool = False,
    output: Any = None,
    titles: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
    point_estimate: str = "mean",
) -> np.ndarray:
    """Draw the function along one column for some rows, with bands and the observed points.

    Parameters
    ----------
    idata, X, Z, along, rows, grid, inverse_link, var_name, of, model, by, resample
        As for `predict_grid`, with one column in `along`. With `by`, each label has a panel.
    observed : str, array or bool, optional
        The response: a name in ``observed_data``, or one value per training row. A panel shows
        the training rows that differ from its own only in `along`, or all those of its label. By
        default the only observed variable is shown, if the curve is that variable's centre.
    ci_prob : float, optional
        The probability of the band. By default, ArviZ's ``stats.ci_prob``.
    simultaneous : bool, default False
        Draw each curve's `simultaneous_band`, in place of an equal-tailed interval at each point.
    point_estimate : {"mean", "median"}, default "mean"
        What the line shows. The median suits draws that are skewed, as under a log link.
    output : label, optional
        One output of a ``shape=(k, n)`` function. By default all are drawn.
    titles : list of str, optional
        One for each panel.
    ax : Axes or array of Axes, optional
        Where to draw: one for each panel. By default, a new figure.
    figsize : tuple of float, optional
        The size of a new figure, in inches.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each row, or each label of `by`.
    """
    bands = Bands(ci_prob, point_estimate, simultaneous)
    predictor = find_predictor(idata, var_name, of, model, resample, _MOST_DRAWS, inverse_link)
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1,), by, inverse_link)
    points, outputs = (
        observed_points(chosen, observed),
        by_output(predictor, chosen.values(), output),
    )
    axes = _draw_bands(
        _panels(chosen, value_label(chosen), titles, ax, figsize), outputs, bands, False
    )
    for axis, (x, y) in zip(axes, points, strict=False):
        axis.scatter(as_positions(x), y, s=14, color="black", alpha=1 if len(y) < 50 else 0.3)
    return axes


def plot_derivative(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = FINE_GRID,
    inverse_link: InverseLink = None,
    ci_prob: float | None = None,
    simultaneous: bool = False,
    output: Any = None,
    titles: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
    point_estimate: str = "mean",
) -> np.ndarray:
    """Draw the function's `derivative` along one column of Z for some rows, with bands.

    Parameters
    ----------
    idata, X, Z, along, rows, grid, inverse_link, var_name, of, model, by, resample
        As for `derivative`.
    ci_prob, simultaneous, point_estimate, output, titles, ax, figsize
        As for `plot_curves`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each row, or each label of `by`.
    """
    bands = Bands(ci_prob, point_estimate, simultaneous)
    predictor = find_predictor(idata, var_name, of, model, resample, _MOST_DRAWS, inverse_link)
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1,), by, inverse_link)
    outputs, column = by_output(predictor, chosen.derivative(), output), chosen.axes[0].column
    unit = f"unit of {column.name}" if column.kind == "number" else "day"
    axes = _panels(chosen, f"change in {value_label(chosen)} per {unit}", titles, ax, figsize)
    return _draw_bands(axes, outputs, bands, has_zero=True)


def plot_contrast(
    idata: Trace,
    column: ColumnName,
    reference: Any,
    value: Any,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = FINE_GRID,
    inverse_link: InverseLink = None,
    ci_prob: float | None = None,
    simultaneous: bool = False,
    output: Any = None,
    titles: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
    point_estimate: str = "mean",
) -> np.ndarray:
    """Draw a `contrast` along another column for some rows, with bands and a line at zero.

    Parameters
    ----------
    idata, column, reference, value, inverse_link, var_name, of, model, by, resample
        As for `contrast`.
    along : column, optional
        By default the column of Z, not counting `column`.
    X, Z, rows, grid, ci_prob, simultaneous, point_estimate, output, titles, ax, figsize
        As for `plot_curves`. Default rows that differ only in `column` share a panel.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each row, or each label of `by`.
    """
    bands = Bands(ci_prob, point_estimate, simultaneous)
    predictor = find_predictor(idata, var_name, of, model, resample, _MOST_DRAWS, inverse_link)
    name = (change := Change.read(predictor, column, reference, value)).name
    along = (
        [other for other in predictor.along if other != name] or [name] if along is None else along
    )
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1,), by, inverse_link, (name,))
    if chosen.axes[0].column.name == name:
        raise ValueError(
            f"{name!r} is the contrast's column, so it cannot vary along the curve too. Name "
            "another in along, or use contrast for the numbers."
        )
    outputs = by_output(predictor, chosen.differences(change), output)
    label = f"difference in {value_label(chosen)}\n{name}: {value} vs {reference}"
    return _draw_bands(_panels(chosen, label, titles, ax, figsize), outputs, bands, has_zero=True)


def plot_prior_curves(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = _FIRST_ROW,
    grid: Any = FINE_GRID,
    inverse_link: InverseLink = None,
    num_samples: int = 20,
    output: Any = None,
    titles: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
) -> np.ndarray:
    """Draw curves from the prior, to see what it allows before fitting.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace with the result of `pm.sample_prior_predictive`.
    X, Z, along, rows, grid, inverse_link, output, titles, var_name, ax, figsize
        As for `plot_curves`. The prior is the same at every X, so one row is the default.
    of, model, by, resample
        As for `predict_grid`.
    num_samples : int, default 20
        The most curves in a panel.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each row, or each label of `by`.
    """
    num_samples = options.whole_number("num_samples", num_samples, 1, 10_000)
    predictor = find_predictor(
        idata, var_name, of, model, resample, num_samples, inverse_link, "prior"
    )
    rows = None if by is not None and isinstance(rows, DefaultCount) else rows
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1,), by, inverse_link)
    outputs = by_output(predictor, chosen.values(), output)
    axes = _panels(chosen, value_label(chosen), titles, ax, figsize)
    positions = as_positions(chosen.axes[0].shown)
    for number, values in enumerate(outputs.values()):
        for row, axis in enumerate(axes):
            curves = values.values[..., row, :].reshape(-1, len(positions)).T
            axis.plot(positions, curves, color=f"C{number}", alpha=0.5, linewidth=1)
    return axes
