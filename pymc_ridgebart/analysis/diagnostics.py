"""Whether the chains agree about the function itself."""

import math

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.rows import find_rows
from pymc_ridgebart.analysis.trace import find_forest
from pymc_ridgebart.inputs.aliases import (
    TableLike,
    Trace,
)

GOOD_RHAT, GOOD_ESS = 1.01, 400
_USABLE_RHAT, _USABLE_ESS = 1.05, 50  # A mean is then good to a seventh of the posterior's spread.
_LEAST_DRAWS = 4


def _verdict(rhat: float, ess: float) -> str:
    if math.isnan(ess):
        return "The function does not vary between draws: the chains are stuck."
    if math.isnan(rhat):
        return f"One chain cannot show agreement (median ESS {ess:.0f}): run four."
    figures = f"median R-hat {rhat:.3f}, median ESS {ess:.0f}"
    if rhat <= GOOD_RHAT and ess >= GOOD_ESS:
        return f"The chains agree ({figures})."
    if rhat <= _USABLE_RHAT and ess >= _USABLE_ESS:
        return f"The chains nearly agree ({figures}): means are usable, and tails are rough."
    return f"The chains do not agree yet ({figures}): raise sweeps, or pool more chains."


def convergence(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    max_rows: int | None = 300,
    var_name: str | None = None,
) -> xr.Dataset:
    """Return R-hat and bulk ESS of the function at each row, with a one-line verdict.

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
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.Dataset
        ``rhat`` and ``ess`` by row, and the text ``attrs["verdict"]``, from their medians.
    """
    import arviz as az  # Slow to import, and sampling does not need it.

    stored = find_forest(idata, var_name, "posterior")
    sizes = stored.vectors.sizes
    if "chain" not in sizes or sizes.get("draw", 0) < _LEAST_DRAWS:
        raise ValueError(
            f"idata needs a chain dimension and at least {_LEAST_DRAWS} draws in each chain. "
            "Pass the result of pm.sample as it comes."
        )
    rows = find_rows(idata, stored, X, Z, []).at_most(max_rows)
    values = stored.label(evaluate_rows(stored, rows.x, rows.z), {"row": rows.positions})
    draws = values.to_dataset(name="f")
    ess = az.ess(draws)["f"].where(values.std(("chain", "draw")) > 0)
    rhat = az.rhat(draws)["f"] if sizes["chain"] > 1 else ess * np.nan
    medians = (float(found.to_series().median()) for found in (rhat, ess))
    return xr.Dataset({"rhat": rhat, "ess": ess}, attrs={"verdict": _verdict(*medians)})
