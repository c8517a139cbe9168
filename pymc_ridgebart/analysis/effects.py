"""Predictions, curves, slopes and contrasts, draw by draw."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.axes import USUAL_GRID
from pymc_ridgebart.analysis.engine import evaluate
from pymc_ridgebart.analysis.grids import Change, Grid
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.terms import TermsPredictor
from pymc_ridgebart.analysis.subgroups import read_subgroups
from pymc_ridgebart.compute.threads import MOST_THREADS
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import ColumnName, ColumnNames, InverseLink, TableLike, Trace


def predict(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    var_name: str | None = None,
    threads: int | None = None,
    progressbar: bool = True,
    of: Any = None,
    model: pm.Model | None = None,
    resample: Any = None,
) -> xr.DataArray:
    """Evaluate a fitted `RidgeBART` function, or with `of` a whole model, at new rows.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        A trace that holds the forest, or one group of it. It may be thinned or loaded from
        disk. Prior draws are used if there is no posterior.
    X, Z : table or array
        The new rows. Columns are matched by name if both they and the training columns have
        names, and otherwise by position. Leave Z out if the model had none, or if X has its
        columns too, in the units that Z had. Leave X out if the model had none. One row may
        be a dict, a Series or a record.
    var_name : str, optional
        The function's name, if the trace holds several.
    threads : int, optional
        By default, all cores.
    progressbar : bool, default True
        Show progress when the work takes more than a few seconds.
    of, model, resample
        As for `predict_grid`. X then needs a column for each `pm.Data` that has a value per row,
        and without X and Z the answer is for the training rows.

    Returns
    -------
    xarray.DataArray
        The function on the scale of the link, as (chain, draw, row), or (chain, draw, output,
        row) for ``shape=(k, n)``. Each draw belongs with the same draw of the other variables.
        An estimator with ``linear`` or ``groups`` adds all its terms, unless `var_name` is
        ``"mu_forest"``.
        If the trace is chunked with Dask, so is the result, and nothing is computed yet, for a
        forest alone.
    """
    is_whole = not (of is None and model is None and resample is None)
    predictor = find_predictor(idata, var_name, of, model, resample)
    if isinstance(predictor, TermsPredictor) and not is_whole:
        first, terms = predictor.first, predictor.terms
        predictor = TermsPredictor(first, terms, is_mean=False) if terms.columns else first
    predictor.use_threads(options.optional_count("threads", threads, MOST_THREADS))
    rows = predictor.rows(X, Z) if is_whole else predictor.new_rows(X, Z)
    if isinstance(predictor, ForestPredictor) and predictor.vectors.chunks:
        return predictor.label(predictor.lazily(rows), {"row": np.arange(len(rows))})
    values = evaluate(predictor, rows, progressbar=progressbar)
    return predictor.label(values, {"row": np.arange(len(rows))})


def predict_grid(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = USUAL_GRID,
    inverse_link: InverseLink = None,
    group: str | None = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
) -> xr.DataArray:
    """Evaluate curves or surfaces: the function for some rows, as one or two columns vary.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    X, Z : table or array, optional
        New rows, as for `predict`. Z may be left out if `along` names all its columns. By
        default, the training rows in the trace.
    along : column or pair of columns, optional
        What varies, by name. By default, all of Z. A column that X and Z share varies in both.
    rows : int, list of int or mask, optional
        Positions among those rows. By default all new rows, or the three training rows that
        recur most often when `along` is ignored, or with `by` all of them.
    grid : int, array or dict, default 50
        A number of points across the training range, or the values, or a dict of either. Under
        the adaptive prior the points leave out wild values, and crowd where a skewed column does.
        Along a periodic column they cover the arc that holds the training rows, or all cycles if
        X holds the column for a trend. The default then grows to 16 points a cycle.
    inverse_link : callable, optional
        Applied to an array of the function's values, such as ``scipy.special.expit``.
    group : {"posterior", "prior"}, optional
        By default the posterior, if the trace has one.
    max_draws : int, optional
        Thin the chains to about this many draws in all.
    var_name : str, optional
        The function's name, if the trace holds several.
    of : str or variable, optional
        Answer for this variable of the model, with all its terms, and not for one forest: a
        Deterministic, or an observed variable, which stands for its mean. A categorical one stands
        for each category's probability. A column then changes in every input that holds it, in any
        units or codes, and the call is refused if some input depends on it in another way. Any
        other `pm.Data` with a value for each row is a column too.
    model : pm.Model, optional
        The model that was sampled. By default, that of the enclosing ``with`` block. It is not
        changed. Given without `of`, it answers for its only observed variable. An estimator's
        trace needs none.
    by : column, list of columns or array, optional
        Average over the rows of each label, in a dimension named after the column. An array holds
        a label for each row. Several columns are crossed, in one dimension.
    resample : str or list of str, optional
        With `of`: free variables to draw afresh given the others, as for a new group. Each draw
        gets the same new values on every call.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row), then one dimension for each column, named after it. Dates with
        a zone are clock times in the training zone, which the coordinate's ``time_zone`` names.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws, inverse_link, group)
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1, 2), by, inverse_link)
    return chosen.in_training_zones(chosen.values())


def derivative(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    along: ColumnNames | None = None,
    rows: Any = None,
    grid: Any = USUAL_GRID,
    inverse_link: InverseLink = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
) -> xr.DataArray:
    """Return the function's rate of change along one column of Z, in every draw.

    Under the adaptive prior this is the whole slope, of ridges and of soft rules. Under the paper's
    prior, the jumps at the rules on a column that is in X too are left out.

    Parameters
    ----------
    idata, X, Z, along, rows, grid, inverse_link, max_draws, var_name, of, model, by, resample
        As for `predict_grid`, with one column in `along`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row, column): per unit of the column, or per day for dates and
        durations. A forest's is a central difference, over 0.4% of the column's training range
        under the paper's prior, and otherwise over at most 0.025% of that range and of the ranks.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws, inverse_link)
    chosen = Grid.read(predictor, X, Z, along, rows, grid, (1,), by, inverse_link)
    return chosen.in_training_zones(chosen.derivative())


def contrast(
    idata: Trace,
    column: ColumnName,
    reference: Any,
    value: Any,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    inverse_link: InverseLink = None,
    max_draws: int | None = None,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
    by: Any = None,
    resample: Any = None,
) -> xr.DataArray:
    """Return the function with a column set to `value`, minus that with it set to `reference`.

    Each row keeps its other columns. The mean over rows is an average effect. It warns if
    the forest often leaves the column out, since a small effect is then shrunk towards zero.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    column : str or int
        A column of X or Z. One that they share is set in both.
    reference, value : label, number, date or duration
        As the column held them in training. A label must be one that it had.
    X, Z : table or array, optional
        The rows, as for `predict`. By default, the training rows in the trace.
    inverse_link : callable, optional
        Applied to an array of the function's values, before subtracting.
    max_draws : int, optional
        Thin the chains to about this many draws in all.
    var_name : str, optional
        The function's name, if the trace holds several.
    of, model, by, resample
        As for `predict_grid`.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, row), or (chain, draw, output, row) for ``shape=(k, n)``. With `by`, its
        labels take the rows' place.
    """
    predictor = find_predictor(idata, var_name, of, model, resample, max_draws, inverse_link)
    change = Change.read(predictor, column, reference, value)
    rows = predictor.rows(X, Z, [change.name])
    groups = read_subgroups(predictor, rows, by, X)
    return Grid(predictor, rows, [], groups, inverse_link).differences(change)
