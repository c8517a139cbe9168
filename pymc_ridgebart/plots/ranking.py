"""Columns, or pairs of them, in order of size, each as a point with its interval."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.inspection.importance import column_shares
from pymc_ridgebart.analysis.inspection.interactions import interaction_strength
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike, Trace
from pymc_ridgebart.plots.bands import Bands, by_output
from pymc_ridgebart.plots.panels import VERBATIM, add_legend, make_panels


def _largest(outputs: dict[str, xr.DataArray], top: int) -> np.ndarray:
    """Return the positions along the last dimension whose means are largest over all outputs."""
    total = sum(part.values.reshape(-1, part.shape[-1]).mean(0) for part in outputs.values())
    return np.argsort(-total, kind="stable")[:top]


def _draw(
    panels: dict[str, dict[str, xr.DataArray]],
    names: list[str],
    bands: Bands,
    ax: Any,
    figsize: Any,
) -> np.ndarray:
    """Draw a panel for each title's outputs, with one line for each name, from the top down."""
    outputs = next(iter(panels.values()))
    size = max(3.7 * len(panels), 6), 1.2 + 0.25 * len(names) * len(outputs)
    axes = make_panels(len(panels), ax, figsize or size, sharey=True)
    for axis, (title, own) in zip(axes, panels.items(), strict=True):
        artists = []
        for number, draws in enumerate(own.values()):
            mean, low, high = bands.summarise(draws)
            places = np.arange(len(names)) + 0.6 * ((number + 0.5) / len(own) - 0.5)
            axis.hlines(places, low, high, color=f"C{number}")
            artists += axis.plot(mean, places, "o", color=f"C{number}")
        axis.set_yticks(range(len(names)), names, **VERBATIM)
        axis.set(ylim=(len(names) - 0.5, -0.5), xlabel=title)
    if len(outputs) > 1:
        add_legend(axes[0], artists, list(outputs))
    return axes


def plot_variable_importance(
    idata: Trace,
    *,
    top: int = 15,
    variation: bool | None = None,
    ci_prob: float | None = None,
    output: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """Draw each column's share of the rules, ridges and variation, from `variable_importance`.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    top : int, default 15
        The most columns to show, by their variation if it is drawn, or else by their use.
    variation : bool, optional
        Whether to draw the variation, in a third panel. By default it is drawn if the trace
        holds the training rows and `ax` is not given.
    ci_prob, output, var_name, ax, figsize
        As for `plot_curves`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The rules' panel, then the ridges'. The variation's follows if it is drawn.
    """
    forest, bands, rows = find_forest(idata, var_name), Bands(ci_prob), None
    top = options.whole_number("top", top, 1, 10_000)
    if variation is None and ax is None:
        rows = forest.training_if_kept()
    elif variation is not None and options.flag("variation", variation):
        rows = forest.training_for("leave out variation=True")
    shares = column_shares(forest, rows)
    ranking = shares["rules"] + shares["ridges"] if rows is None else shares["variation"]
    shares = shares.isel(column=_largest(by_output(forest, ranking, output), top))
    panels = {f"share of the {kind}": by_output(forest, shares[kind], output) for kind in shares}
    return _draw(panels, shares["column"].values.tolist(), bands, ax, figsize)


def plot_interaction_strength(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    top: int = 15,
    max_draws: int | Literal["auto"] | None = "auto",
    ci_prob: float | None = None,
    output: Any = None,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """Draw the pairs of columns with the largest `interaction_strength`, with intervals.

    Parameters
    ----------
    idata, X, Z, max_draws, var_name
        As for `interaction_strength`.
    top : int, default 15
        The most pairs to show, by their mean strength.
    ci_prob, output, ax, figsize
        As for `plot_curves`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The one panel.
    """
    forest, bands = find_forest(idata, var_name), Bands(ci_prob)
    top, columns = options.whole_number("top", top, 1, 10_000), list(forest.columns)
    if len(columns) < 2:
        raise ValueError(
            f"{forest.name!r} has only the column {columns[0]!r}, so there is no pair to draw. "
            "Use plot_partial_dependence."
        )
    found = interaction_strength(idata, X, Z, max_draws=max_draws, var_name=var_name)
    one, other = np.triu_indices(len(columns), 1)
    pairs = found.isel(column=xr.Variable("pair", one), other=xr.Variable("pair", other))
    chosen = _largest(by_output(forest, pairs, output), top)
    outputs = by_output(forest, pairs.isel(pair=chosen), output)
    names = [
        f"{columns[one[pair]]} \N{MULTIPLICATION SIGN} {columns[other[pair]]}" for pair in chosen
    ]
    return _draw(
        {"share of the variance explained only together": outputs}, names, bands, ax, figsize
    )
