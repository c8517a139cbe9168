"""Surfaces over two columns."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_ridgebart.analysis.axes import USUAL_GRID
from pymc_ridgebart.analysis.grids import Grid
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.inputs.aliases import ColumnNames, InverseLink, TableLike, Trace
from pymc_ridgebart.plots import panels
from pymc_ridgebart.plots.bands import Bands, by_output
from pymc_ridgebart.plots.panels import VERBATIM, as_positions, name_axis
from pymc_ridgebart.plots.training import far_from_training

_MOST_DRAWS = 500


def plot_surfaces(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = USUAL_GRID,
    inverse_link: InverseLink = None,
    too_far: float | None = None,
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
    """Draw the function's mean and standard deviation over two columns, for some rows.

    All means share one colour scale, and all standard deviations another.

    Parameters
    ----------
    idata, X, Z, along, rows, grid, inverse_link, var_name, of, model, by, resample
        As for `predict_grid`, with two columns in `along`: across, then up.
    too_far : float, optional
        Blank the points that are farther than this from every training row, in the two columns
        alone and with the grid scaled to a unit square, as mgcv's ``too.far`` does. Try 0.1.
    point_estimate, output, titles, ax, figsize
        As for `plot_curves`. A ``shape=(k, n)`` function needs `output`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        Of shape (2, rows): the means above the standard deviations.
    """
    bands = Bands(None, point_estimate)
    predictor = find_predictor(idata, var_name, of, model, resample, _MOST_DRAWS, inverse_link)
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (2,), by, inverse_link)
    (across, up), titles = chosen.axes, panels.panel_titles(titles, chosen.titles)
    if across.column.has_labels or up.column.has_labels:
        raise ValueError(
            "along names a column of labels. Pass one row of X for each label instead."
        )
    far = False if too_far is None else far_from_training(chosen, too_far)
    outputs = by_output(predictor, chosen.values(), output)
    if len(outputs) > 1:
        raise ValueError(
            f"{predictor.name!r} has several outputs. Choose output from {list(outputs)}."
        )
    ((name, values),) = outputs.items()
    title = name if predictor.outputs else panels.value_label(chosen)
    # An observed variable's title already says that it is a mean.
    name = title if " of " in title and bands.estimate == "mean" else f"{bands.estimate} of {title}"
    draws = values.values.reshape(-1, *values.shape[-3:])
    axes = panels.make_panels(2 * len(titles), ax, figsize, len(titles), sharex=True, sharey=True)
    axes, positions = axes.reshape(2, -1), (as_positions(across.shown), as_positions(up.shown))
    for line, label, summary, colours in (
        (axes[0], name, bands.centre(draws), "viridis"),
        (axes[1], "standard deviation", draws.std(0), "magma"),
    ):
        surfaces = np.ma.masked_array(summary, np.broadcast_to(far, summary.shape))
        scale = {"vmin": surfaces.min(), "vmax": surfaces.max(), "cmap": colours}
        for axis, surface in zip(line, surfaces, strict=True):
            mesh = axis.pcolormesh(*positions, surface.T, shading="nearest", **scale)
            axis.grid(False)
        line[0].figure.colorbar(mesh, ax=list(line)).set_label(label, **VERBATIM)
        name_axis(line[0].yaxis, up.column)
    for top, bottom, title in zip(*axes, titles, strict=True):
        top.set_title(title, **VERBATIM)
        name_axis(bottom.xaxis, across.column)
    return axes
