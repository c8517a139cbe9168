"""Whether the chains agree about the function and the parameters, and if not, why."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_ridgebart.analysis.causes import Diagnosis, diagnose
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.choice import find_predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor, find_forest
from pymc_ridgebart.analysis.predictors.sampled import SampledModel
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


def _agreement(rhat: float, ess: float, error: float, has_cause: bool) -> str:
    if math.isnan(ess):
        return "The function does not vary between draws: the chains are stuck."
    if math.isnan(rhat):
        return f"One chain cannot show agreement (median ESS {ess:.0f}): run four."
    figures = f"median R-hat {rhat:.3f}, median ESS {ess:.0f}"
    is_usable = rhat <= _USABLE_RHAT and ess >= _USABLE_ESS
    if has_cause and is_usable:
        return f"Every chain has this fault, so R-hat cannot show it ({figures})."
    if has_cause:
        return f"The chains do not agree yet ({figures}), which may follow from that."
    if rhat <= GOOD_RHAT and ess >= GOOD_ESS:
        return f"The chains agree ({figures})."
    if is_usable:
        return f"The chains nearly agree ({figures}): means are usable, and tails are rough."
    return (
        f"The chains do not agree yet ({figures}): each keeps its own branches. The Monte Carlo "
        f"error of a mean is about {error:.0%} of the posterior's spread, and four times as many "
        "chains halve it. To bring the chains closer, raise sweeps."
    )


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


def _median(figures: xr.DataArray) -> float:
    values = figures.values[~np.isnan(figures.values)]
    return float(np.median(values)) if len(values) else math.nan


def _versions(predictor: Predictor, draws: xr.DataArray, may_drift: bool) -> list[xr.DataArray]:
    """Return the draws, and those less their level if that hides the rest, as by an intercept."""
    if not may_drift or (training := predictor.training_if_kept(quiet=True)) is None:
        return [draws]
    level = predictor.label(predictor(training.at_most(_MOST_ELEMENTS)).mean(-1), {})
    level_variance, rest = (one.var(("chain", "draw")) for one in (level, draws - level))
    return [draws, draws - level] if _median(level_variance / rest) > 1 else [draws]


def _judge(
    predictor: Predictor, X: Any, Z: Any, max_rows: int | None, may_drift: bool, has_cause: bool
) -> tuple[xr.Dataset, str]:
    """Return R-hat and ESS by row, and what they mean."""
    rows = predictor.rows(X, Z).at_most(max_rows)
    draws = predictor.label(predictor(rows), {"row": rows.positions})
    with np.errstate(all="ignore"):
        found = [(*_figures_of(one), one) for one in _versions(predictor, draws, may_drift)]
        rhat, ess, draws = min(found, key=lambda one: _median(one[1]))
        means, n_chains = draws.mean("draw"), draws.sizes["chain"]
        error = means.std("chain") / draws.std(("chain", "draw")) / math.sqrt(max(n_chains - 1, 1))
    verdict = _agreement(_median(rhat), _median(ess), _median(error), has_cause)
    return xr.Dataset({"rhat": rhat, "ess": ess}), verdict


def _diagnose_all(
    idata: Trace, forests: list[ForestPredictor], model: pm.Model | None
) -> list[Diagnosis]:
    """Use the given model, or that of an enclosing block if the trace is its own."""
    if model is not None:
        if not hasattr(model, "observed_RVs"):
            raise TypeError(f"model= must be the pm.Model that was sampled, not {model!r}.")
        sampled = SampledModel(model.root, idata, forests[0].draws)
        sampled.check_variables()
        return [diagnose(forest, sampled) for forest in forests]
    is_fitted = forests[0].layout is not None  # An estimator's trace has no model to pass.
    if not is_fitted and (enclosing := pm.Model.get_context(error_if_none=False)) is not None:
        with contextlib.suppress(ValueError):
            return _diagnose_all(idata, forests, enclosing)
    *found, last = (diagnose(forest, None) for forest in forests)
    hint = "" if is_fitted else "Pass model= to check the likelihood too."
    return [*found, replace(last, remark=f"{last.remark} {hint}".strip())]


def convergence(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    max_rows: int | None = 300,
    var_name: str | None = None,
    of: Any = None,
    model: pm.Model | None = None,
) -> xr.Dataset:
    """Return R-hat and bulk ESS of the function at each row, with a one-line verdict.

    The verdict names the likely cause of any trouble, with its cure: the likelihood, correlated
    noise, a constraint, a stiff prior or an unfinished burn-in. It also names any ordinary
    parameter that mixes poorly. A level that an intercept leaves open is set aside. A difference
    between rows can mix worse than the rows do, so also pass what you report, such as a
    `contrast`, to ``arviz.summary``.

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
    of : str, optional
        Judge the chains by this answer of the whole model, as for `predict`.
    model : pymc.Model, optional
        The model that was sampled, by default that of an enclosing ``with`` block. Its density
        gives the residuals. Without it, only a forest that stands alone as the location of the
        observed variable has its residuals checked, and only for patterns.

    Returns
    -------
    xarray.Dataset
        ``rhat`` and ``ess`` by row, and the text ``attrs["verdict"]``, from their medians.
        With several forests the two also have the dimension ``forest``.
        If the residuals were checked, also ``too_stiff`` and ``stiffness`` by column of Z. That is
        the share of the residuals' variance that follows the column, or NaN if a term that the
        trace hides may account for it. With several forests, they are the first one's that has any.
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
    trained = forests[0].training_if_kept(quiet=True)
    parameters = _parameter_figures(forests[0], None if trained is None else len(trained))
    diagnoses = _diagnose_all(idata, forests, model)
    may_drift = of is None and (len(forests) > 1 or parameters.sizes["parameter"] > 0)
    judged = forests if of is None else [find_predictor(idata, None, of, model, group="posterior")]
    causes = [one.cause for one in diagnoses]
    if len(judged) < len(forests):
        causes = [" ".join(f"{n!r}: {own}" for n, own in zip(names, causes, strict=True) if own)]
    results, verdicts = [], []
    for predictor, cause in zip(judged, causes, strict=True):
        result, verdict = _judge(predictor, X, Z, max_rows, may_drift, bool(cause))
        results.append(result)
        named = f"{predictor.name!r}: " if len(judged) > 1 else ""
        verdicts.append(named + f"{cause} {verdict}".strip())
    if len(judged) > 1:
        result = xr.concat(results, pd.Index(names, name="forest"), data_vars="all", join="outer")
    if patterns := next((one.patterns for one in diagnoses if one.patterns), None):
        result.coords["column"] = [pattern.column for pattern in patterns]
        result["stiffness"] = "column", [pattern.share for pattern in patterns]
        result["too_stiff"] = "column", [pattern.kind == "smooth" for pattern in patterns]
    slow = _slow_parameters(parameters, min(_median(one["ess"]) for one in results))
    sentences = *verdicts, slow, *(one.remark for one in diagnoses)
    result.attrs["verdict"] = " ".join(filter(None, map(str.strip, sentences)))
    if parameters.sizes["parameter"]:
        result.update(parameters)
    return result
