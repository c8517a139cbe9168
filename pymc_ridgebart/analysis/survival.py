"""Survival, incidence, typical times and hazard ratios, from the draws of a hazard."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import exprel

from pymc_ridgebart.analysis.grids import Change
from pymc_ridgebart.analysis.hazards import Hazards
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, TableLike, Trace
from pymc_ridgebart.inputs.checks.warning import warn


def survival_curves(
    idata: Trace,
    X: TableLike | None = None,
    times: Any = None,
    *,
    offset: Any = None,
    time_column: ColumnName | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
    by: Any = None,
) -> xr.DataArray:
    """Return each subject's chance of being free of the event at each time, draw by draw.

    Parameters
    ----------
    idata : DataTree or InferenceData
        The trace of a `RidgeBARTSurvival`, or of a model on the rows of `split_follow_up`.
    X : table or array, optional
        One row for each subject, with all columns but time. By default, the subjects of training.
    times : sequence of float, optional
        By default, 0 and the end of each interval. Times beyond follow-up bring a warning.
    offset : xarray.DataArray or array, optional
        What the model adds to the forest in the log hazard, such as a hospital's effect: a number
        for each row, or draws of those.
    time_column : str or int, optional
        The forest's column of time, if it is not called "time".
    max_draws : int, optional
        Thin the chains to about this many draws in all.
    var_name : str, optional
        The forest's name, if the trace holds several.
    of : str or variable, optional
        Answer for the whole model: a Deterministic that is the hazard or its logarithm, or the
        observed Poisson variable. Any exposure in it is set to 1. Without `of` or `offset`, a trace
        that holds other variables brings a warning.
    model, resample, by
        As for `predict_grid`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row, time). With competing causes it is the chance of none of them. If an
        estimator's times were coarse, it falls only at those times.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    hazards = Hazards(predictor, X, time_column, var_name, offset, by)
    times = hazards.edges if times is None else hazards.checked_times(times, "times")
    curves = hazards.answer(lambda rates, _: hazards.survival(rates, times), len(times))
    return hazards.label(curves, "survival", time=times)


def restricted_mean(
    idata: Trace,
    X: TableLike | None = None,
    horizon: float | None = None,
    *,
    offset: Any = None,
    time_column: ColumnName | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
    by: Any = None,
) -> xr.DataArray:
    """Return each subject's expected time free of the event, up to a horizon, draw by draw.

    Parameters
    ----------
    idata, X
        As for `survival_curves`.
    horizon : float, optional
        By default, the longest follow-up.
    offset, time_column, max_draws, var_name, of, model, resample, by
        As for `survival_curves`.

    Returns
    -------
    xarray.DataArray
        The area under each survival curve, as (chain, draw, row).
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    hazards = Hazards(predictor, X, time_column, var_name, offset, by)
    ends = hazards.edges[-1:] if horizon is None else hazards.checked_times(horizon, "horizon")
    if len(ends) > 1:
        raise ValueError(f"horizon={horizon!r} is several times. Call this once for each.")
    # Survival is a staircase as far as coarse times reach, and smooth from there on.
    steps = np.zeros(1)
    if hazards.coarse_times is not None:
        steps = np.unique(np.minimum(np.r_[0, hazards.coarse_times], ends[0]))
    start, passed = hazards.time_within(np.r_[steps[-1], ends]).T

    def area(rates: np.ndarray, rows: EncodedRows) -> np.ndarray:
        total = rates.sum(1, keepdims=True)
        reaching = np.exp(total * (passed - start) - (total * passed).cumsum(-1))
        smooth = np.sum(reaching * (passed - start) * exprel(-total * (passed - start)), -1)
        return (hazards.survival(rates, steps[:-1]) @ np.diff(steps) + smooth)[..., None]

    return hazards.label(hazards.answer(area, len(steps)), "restricted_mean")


def _passed_at_starts(hazards: Hazards, total: np.ndarray) -> np.ndarray:
    """Return the cumulative hazard at the start of each interval."""
    return total @ hazards.time_within(hazards.edges[:-1])


def cumulative_incidence(
    idata: Trace,
    X: TableLike | None = None,
    times: Any = None,
    *,
    offset: Any = None,
    time_column: ColumnName | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
    by: Any = None,
) -> xr.DataArray:
    """Return each subject's chance of having had each of some competing events, draw by draw.

    Parameters
    ----------
    idata : DataTree or InferenceData
        The trace of a `RidgeBARTSurvival` with `causes`, or of a model whose hazard has an output
        for each cause.
    X, times, offset, time_column, max_draws, var_name, of, model, resample, by
        As for `survival_curves`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row, time, cause). The causes and `survival_curves` add up to 1. A fit
        with one kind of event has the one cause 1.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    hazards = Hazards(predictor, X, time_column, var_name, offset, by)
    times = hazards.edges if times is None else hazards.checked_times(times, "times")
    clock = hazards.clock(times)
    places = np.searchsorted(hazards.edges[1:-1], clock)

    def incidence(rates: np.ndarray, rows: EncodedRows) -> np.ndarray:
        total = rates.sum(1, keepdims=True)
        shares = rates / total * np.exp(-_passed_at_starts(hazards, total))
        whole = shares * -np.expm1(-total * np.diff(hazards.edges))
        part = -np.expm1(-total[..., places] * (clock - hazards.edges[places]))
        return (whole.cumsum(-1) - whole)[..., places] + shares[..., places] * part

    values = hazards.answer(incidence, len(times))
    return hazards.label(values, "incidence", time=times, cause=hazards.causes or [1])


def survival_time(
    idata: Trace,
    X: TableLike | None = None,
    quantile: float = 0.5,
    given: Any = 0,
    *,
    offset: Any = None,
    time_column: ColumnName | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
) -> xr.DataArray:
    """Return the time by which a share of subjects like each row have had an event, draw by draw.

    Parameters
    ----------
    idata, X
        As for `survival_curves`.
    quantile : float, default 0.5
        That share. The default gives the median.
    given : float or array, default 0
        Count only those who are free of the event at this time, which may differ by row. Subtract
        it from the result for the time that remains.
    offset, time_column, max_draws, var_name, of, model, resample
        As for `survival_curves`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row), counted from time 0. Beyond follow-up the last interval's hazard is
        carried on, with a warning if a subject's typical draw needs that.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    hazards = Hazards(predictor, X, time_column, var_name, offset)
    share = options.real_number("quantile", quantile, "between 0 and 1", lambda one: 0 < one < 1)
    starts, edges = hazards.checked_times(given, "given"), hazards.edges
    if len(starts) not in (1, len(hazards.rows)):
        raise ValueError(f"given has {len(starts)} times. Pass one, or one for each subject.")
    predictor.check_paired(X, given=given)
    starts = np.broadcast_to(np.where(starts > 0, hazards.clock(starts), 0), len(hazards.rows))

    def reached(rates: np.ndarray, rows: EncodedRows) -> np.ndarray:
        total = rates.sum(1, keepdims=True)
        goal = (total * hazards.time_within(rows["given",]).T).sum(-1, keepdims=True) - np.log1p(
            -share
        )
        left = (goal - _passed_at_starts(hazards, total)) / total
        return np.clip(left, 0, np.r_[np.diff(edges)[:-1], np.inf]).sum(-1, keepdims=True)

    times = hazards.answer(reached, 1, given=starts)
    if (coarse := hazards.coarse_times) is not None:
        times = np.where(times > edges[-1], times, coarse[np.searchsorted(coarse[:-1], times)])
    times = np.where(times <= hazards.instant, 0, times)
    if late := np.sum(np.median(times, 0) > edges[-1]):
        warn(
            f"For {late} subject(s), quantile={share:g} is only reached beyond the last follow-up "
            f"at {edges[-1]:g}. The last interval's hazard is carried on, which the data cannot "
            "support. Pass a lower quantile, or use restricted_mean."
        )
    return hazards.label(times, "survival_time")


def hazard_ratio(
    idata: Trace,
    column: ColumnName,
    reference: Any,
    value: Any,
    X: TableLike | None = None,
    *,
    time_column: ColumnName | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
) -> xr.DataArray:
    """Return the hazard with a column set to `value`, over that with it set to `reference`.

    Parameters
    ----------
    idata
        As for `survival_curves`.
    column, reference, value
        As for `contrast`.
    X, time_column, max_draws, var_name, of, model, resample
        As for `survival_curves`. Each subject keeps its other columns.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row, time), where a time is the end of an interval. Competing causes
        add the dimension ``cause``.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws)
    change = Change.read(predictor, column, reference, value)
    hazards = Hazards(predictor, X, time_column, var_name, varied=(change.name,))
    if change.name == hazards.time:
        raise ValueError(f"column={column!r} is the time itself. Name a column of the subjects.")
    ends, link = hazards.edges[1:], None if hazards.is_logarithm else np.log
    logarithms = change.differences(predictor, hazards.rows, {hazards.time: ends}, link=link)
    causes = {} if hazards.causes is None else {"cause": hazards.causes}
    return hazards.label(np.exp(logarithms, out=logarithms), "hazard_ratio", time=ends, **causes)
