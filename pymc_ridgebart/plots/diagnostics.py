"""Pointwise R-hat and ESS."""

import textwrap
from typing import Any

import numpy as np
import pymc as pm

from pymc_ridgebart.analysis.convergence import GOOD_ESS, GOOD_RHAT, convergence
from pymc_ridgebart.inputs.aliases import TableLike, Trace
from pymc_ridgebart.plots.panels import VERBATIM, make_panels


def plot_convergence(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """Draw the distribution over rows of the function's R-hat and ESS, under the verdict.

    Dashed lines mark what PyMC asks of an ordinary parameter.

    Parameters
    ----------
    idata, X, Z, var_name, of, model
        As for `convergence`.
    ax, figsize
        As for `plot_curves`.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The panel of R-hat, then that of ESS.
    """
    found = convergence(idata, X, Z, var_name=var_name, of=of, model=model)
    axes = make_panels(2, ax, figsize or (8.5, 3.2), sharey=True)
    panels = ("rhat", "R-hat", GOOD_RHAT), ("ess", "bulk ESS", GOOD_ESS)
    for axis, (name, label, wanted) in zip(axes, panels, strict=True):
        values = found[name].values[np.isfinite(found[name].values)]
        if len(values):
            axis.ecdf(values)
        axis.axvline(wanted, color="0.4", linestyle="--", linewidth=1)
        axis.set_xlabel(label)
    axes[0].set_ylabel("share of rows below")
    if ax is None:  # Matplotlib's own wrapping would read a column's name as mathematics.
        figure = axes[0].figure
        title = textwrap.fill(found.attrs["verdict"], max(int(12 * figure.get_figwidth()), 1))
        figure.suptitle(title, fontsize="medium", **VERBATIM)
    else:  # The figure's title is the user's.
        axes[0].set_title(textwrap.fill(found.attrs["verdict"], 45), fontsize="small", **VERBATIM)
    return axes
