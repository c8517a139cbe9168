"""Survival curves with their bands, beside Kaplan and Meier's estimate."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.hazards import Hazards
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.subgroups import Subgroups
from pymc_ridgebart.inputs.aliases import ColumnName, TableLike, Trace
from pymc_ridgebart.inputs.survival.follow_up import FollowUp, read_follow_up
from pymc_ridgebart.inputs.tables.reading import read_table
from pymc_ridgebart.plots.bands import Bands
from pymc_ridgebart.plots.panels import VERBATIM, add_legend, make_panels

_POINTS, _MOST_CURVES = 60, 10


def kaplan_meier(follow_up: FollowUp) -> tuple[np.ndarray, np.ndarray]:
    """Return 0 and each distinct time, and the estimate of survival just after it."""
    event, time, entry = follow_up
    times, places = np.unique(time, return_inverse=True)
    # A subject is at risk after its entry, or at it if that is 0 or follow-up has no length.
    began = np.sort(np.where((entry > 0) & (entry < time), entry, np.nextafter(entry, -np.inf)))
    at_risk = np.searchsorted(began, times) - np.searchsorted(np.sort(time), times)
    return np.r_[0, times], np.r_[1, np.cumprod(1 - np.bincount(places, event > 0) / at_risk)]


def plot_survival(
    idata: Trace,
    X: TableLike | None = None,
    y: Any = None,
    *,
    by: Any = None,
    offset: Any = None,
    ci_prob: float | None = None,
    time_column: ColumnName | None = None,
    max_draws: int | None = 400,
    var_name: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
    point_estimate: str = "mean",
) -> Any:
    """Draw the average survival curve of each group of subjects, with its band.

    Parameters
    ----------
    idata, X
        As for `survival_curves`.
    y : table or structured array, optional
        The subjects' outcomes, as for `split_follow_up`. With them, each group's Kaplan-Meier
        estimate is drawn too, as a dashed line.
    by : column or sequence, optional
        A column of X, or a label for each row, that forms the groups. By default there is one.
    offset
        As for `survival_curves`.
    ci_prob, point_estimate
        As for `plot_curves`.
    time_column, max_draws, var_name, of, model, resample
        As for `survival_curves`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    figsize : tuple, optional
        The size of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.
    """
    bands = Bands(ci_prob, point_estimate)
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    hazards = Hazards(predictor, X, time_column, var_name, offset, by)
    count, causes = len(hazards.rows), hazards.causes if hazards.terms else None
    table = None if X is None or y is None else read_table(X, "X")
    predictor.check_paired(None, y=y if X is None else None)
    follow_up = None if y is None else read_follow_up(y, count, table, causes)
    hazards.groups = groups = hazards.groups or Subgroups(
        "all", np.array(["model"]), np.zeros(count, int)
    )
    if len(groups.labels) > _MOST_CURVES:
        raise ValueError(
            f"by has {count} values, of which {len(groups.labels)} differ. Pass at most "
            f"{_MOST_CURVES} labels. pd.qcut makes such labels."
        )
    is_named = by is not None and not pd.api.types.is_list_like(by)
    labels = groups.titles if is_named else list(map(str, groups.labels))
    times, codes = np.linspace(0, hazards.edges[-1], _POINTS), groups.codes
    if hazards.coarse_times is not None and len(hazards.coarse_times) < _POINTS:  # Upright steps.
        times = np.unique(np.r_[0, hazards.coarse_times, np.nextafter(hazards.coarse_times, 0)])
    means = hazards.answer(lambda rates, _: hazards.survival(rates, times), len(times))[:, 0]

    (axis,), handles = make_panels(1, ax, figsize or (6, 4)), []
    for code in range(len(labels)):
        curves = xr.DataArray(means[:, code], {"time": times}, ("draw", "time"))
        handles.append(bands.draw(axis, curves, f"C{code}")[0])
        if follow_up is not None:
            steps = kaplan_meier(FollowUp(*(column[codes == code] for column in follow_up)))
            axis.step(*steps, "--", where="post", color=f"C{code}", linewidth=1)
    if follow_up is not None:
        handles, labels = [*handles, *axis.plot([], "k--", linewidth=1)], [*labels, "Kaplan-Meier"]
    add_legend(axis, handles, labels)
    axis.set_xlabel(hazards.time, **VERBATIM)
    axis.set(ylabel="survival", ylim=(0, 1.02))
    return axis
