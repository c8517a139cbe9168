"""Whether the chains agree about the function and the parameters, and whether it is too stiff."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor, find_forest
from pymc_ridgebart.analysis.stiffness import check_stiffness
from pymc_ridgebart.analysis.trace import find_draws, forest_names
from pymc_ridgebart.inputs.aliases import TableLike, Trace
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX

GOOD_RHAT, GOOD_ESS = 1.01, 400
_USABLE_RHAT, _USABLE_ESS = 1.05, 50  # A mean is then good to a seventh of the posterior's spread.
_LEAST_DRAWS, _MOST_NAMED = 4, 3
_MOST_ELEMENTS = 300
_WORST_SHARE = 0.05  # Among hundreds of effects, the very worst is so by chance.


def _figures_of(draws: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return R-hat and bulk ESS. Both are NaN where no chain moves, and R-hat for one chain."""
    import arviz as az  # Slow to import, and sampling does not need it.

    # The range, since the standard deviation of a constant is rounding, and not zero.
    moves = (draws.max("draw") > draws.min("draw")).any("chain")
    dataset, key = draws.to_dataset(name="f"), "data.sample_dims"
    settings = {key: ("chain", "draw")} if key in az.rcParams else {}
    with az.rc_context(settings), np.errstate(all="ignore"):
        ess = az.ess(dataset)["f"].where(moves)
        rhat = az.rhat(dataset)["f"].where(moves) if draws.sizes["chain"] > 1 else ess * np.nan
    return rhat, ess


def _ordinary_variables(forest: ForestPredictor, n_rows: int | None) -> dict[str, xr.DataArray]:
    """Return the numbers in the posterior that are no forest, and do not come one to a row."""
    forests = forest_names(forest.draws)
    return {
        str(name): values.transpose("chain", "draw", ...)
        for name, values in forest.draws.data_vars.items()
        if str(name).removesuffix(FOREST_SUFFIX) not in forests
        and not str(name).endswith("__")
        and values.dtype.kind in "fiu"
        and {"chain", "draw"} <= set(values.dims)
        and n_rows not in values.transpose("chain", "draw", ...).shape[2:]
    }


def _parameter_figures(forest: ForestPredictor, n_rows: int | None) -> xr.Dataset:
    """Return each parameter's R-hat and bulk ESS: its worst element's, or that of one in twenty."""
    found = {}
    for name, variable in _ordinary_variables(forest, n_rows).items():
        values = variable.data.reshape(*variable.shape[:2], -1)
        values = np.asarray(values[..., :: -(-values.shape[2] // _MOST_ELEMENTS) or 1], float)
        values = values[..., np.isfinite(values).all((0, 1)) & (np.ptp(values, (0, 1)) > 0)]
        if not values.size:
            continue
        rhat, ess = _figures_of(xr.DataArray(values, dims=("chain", "draw", "element")))
        found[name] = (
            np.quantile(rhat, 1 - _WORST_SHARE, method="higher"),
            np.quantile(ess, _WORST_SHARE, method="lower"),
        )
    rhats, sizes = np.reshape(list(found.values()), (-1, 2)).T
    return xr.Dataset(
        {"parameter_rhat": ("parameter", rhats), "parameter_ess": ("parameter", sizes)},
        {"parameter": list(found)},
    )


def _agreement(rhat: float, ess: float, is_stiff: bool) -> str:
    if math.isnan(ess):
        return "The function does not vary between draws: the chains are stuck."
    if math.isnan(rhat):
        return f"One chain cannot show agreement (median ESS {ess:.0f}): run four."
    figures = f"median R-hat {rhat:.3f}, median ESS {ess:.0f}"
    if is_stiff and rhat <= _USABLE_RHAT and ess >= _USABLE_ESS:
        return f"Every chain has this fault, so R-hat cannot show it ({figures})."
    if rhat <= GOOD_RHAT and ess >= GOOD_ESS:
        return f"The chains agree ({figures})."
    if rhat <= _USABLE_RHAT and ess >= _USABLE_ESS:
        return f"The chains nearly agree ({figures}): means are usable, and tails are rough."
    return f"The chains do not agree yet ({figures}): raise sweeps, or pool more chains."


def _figures(rhat: float, ess: float) -> str:
    if math.isnan(ess):
        return "stuck"
    return f"ESS {ess:.0f}" if math.isnan(rhat) else f"R-hat {rhat:.3f}, ESS {ess:.0f}"


def _slow_parameters(parameters: xr.Dataset, function_ess: float) -> str:
    """Name the parameters that are not usable, or that fall short and lag behind the function."""
    table = parameters.to_pandas().sort_values("parameter_ess", na_position="first")
    rhat, ess = table["parameter_rhat"], table["parameter_ess"]
    lags = ((rhat > GOOD_RHAT) | (ess < GOOD_ESS)) & (ess < function_ess / 2)
    slow = table[lags | (rhat > _USABLE_RHAT) | ~(ess >= _USABLE_ESS)]
    if slow.empty:
        return ""
    named = [
        f"{name!r} ({_figures(rhat, ess)})"
        for name, rhat, ess in slow.head(_MOST_NAMED).itertuples()
    ]
    more = f" and {len(slow) - _MOST_NAMED} more" if len(slow) > _MOST_NAMED else ""
    subject = "parameters {} mix" if len(slow) > 1 else "parameter {} mixes"
    return (
        f"The {subject.format(', '.join(named) + more)} poorly: raise tune and draws, and narrow "
        "the prior of any term that the forest could stand in for."
    )


def _check_forest(
    forest: ForestPredictor, X: Any, Z: Any, max_rows: int | None
) -> tuple[xr.Dataset, str, str]:
    """Return one forest's figures, its verdict, and any mere remark on its stiffness."""
    rows = forest.rows(X, Z).at_most(max_rows)
    rhat, ess = _figures_of(forest.label(forest(rows), {"row": rows.positions}))
    median_rhat, median_ess = (float(found.to_series().median()) for found in (rhat, ess))
    patterns, fault = check_stiffness(forest)
    result = xr.Dataset({"rhat": rhat, "ess": ess})
    if patterns:
        result.coords["column"] = [pattern.column for pattern in patterns]
        result["stiffness"] = "column", [pattern.share for pattern in patterns]
        result["too_stiff"] = "column", [pattern.too_stiff for pattern in patterns]
    is_stiff = any(pattern.too_stiff for pattern in patterns)
    verdict = _agreement(median_rhat, median_ess, is_stiff)
    return (result, f"{fault} {verdict}", "") if is_stiff else (result, verdict, fault)


def convergence(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    max_rows: int | None = 300,
    var_name: str | None = None,
) -> xr.Dataset:
    """Return R-hat and bulk ESS of the function at each row, with a one-line verdict.

    The verdict also says if the fit is too stiff: if the residuals at the training rows follow a
    pattern along a column of Z, across all rows or within the groups of a column of X. And
    it names any ordinary parameter, such as an intercept or group effects, that mixes poorly.
    A difference between rows can mix worse than the rows do, so also pass what you report, such as
    a `contrast`, to ``arviz.summary``.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    X, Z : table or array, optional
        Where to check, as for `predict`. By default, the training rows in the trace. Chains
        agree less at new rows, so pass those that you will report.
    max_rows : int or None, default 300
        Use a fixed sample of this many rows. None uses all.
    var_name : str, optional
        One function's name. By default all are checked, and the verdict names each.

    Returns
    -------
    xarray.Dataset
        ``rhat`` and ``ess`` by row, and the text ``attrs["verdict"]``, from their medians.
        With several forests the two also have the dimension ``forest``.
        If the function is the location of the one observed variable that has a value per training
        row, also ``too_stiff`` and ``stiffness`` by column of Z. That is the share of the
        residuals' variance that follows the column, or NaN if another term accounts for it.
        If the posterior holds other variables, also ``parameter_rhat`` and ``parameter_ess`` by
        parameter. They are its worst element's, or among many elements those of one in twenty.
    """
    names: list[Any] = [var_name] if var_name else forest_names(find_draws(idata, "posterior"))
    forests = [find_forest(idata, name, "posterior") for name in names or [None]]
    sizes = forests[0].vectors.sizes
    if "chain" not in sizes or sizes.get("draw", 0) < _LEAST_DRAWS:
        raise ValueError(
            f"idata needs a chain dimension and at least {_LEAST_DRAWS} draws in each chain. "
            "Pass the result of pm.sample as it comes."
        )
    checks = [_check_forest(forest, X, Z, max_rows) for forest in forests]
    trained = forests[0].training_if_kept(quiet=True)
    parameters = _parameter_figures(forests[0], None if trained is None else len(trained))
    least_ess = min(float(result["ess"].to_series().median()) for result, *_ in checks)
    if len(checks) == 1:
        ((result, verdict, remark),) = checks
    else:
        results, verdicts, remarks = zip(*checks, strict=True)
        flat = [
            one.drop_vars(["stiffness", "too_stiff", "column"], errors="ignore") for one in results
        ]
        result = xr.concat(flat, pd.Index(names, name="forest"), data_vars="all", join="outer")
        for own in results:  # Only the forest that is the response's location has them.
            result.update(own.drop_vars(["rhat", "ess", "row"]))
        verdict = " ".join(f"{name!r}: {own}" for name, own in zip(names, verdicts, strict=True))
        remark = " ".join(filter(None, remarks))
    sentences = verdict, _slow_parameters(parameters, least_ess), remark
    result.attrs["verdict"] = " ".join(filter(None, sentences))
    if parameters.sizes["parameter"]:
        result.update(parameters)
    return result
