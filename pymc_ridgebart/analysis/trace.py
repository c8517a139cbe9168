"""The groups and the forests of a trace, which is a DataTree, an InferenceData or a part of one."""

import math
from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX

LAYOUT_ATTRIBUTE = "table_columns"  # Of the draws of an estimator's first forest.
WEIGHTS_SUFFIX = "_sample_weight"  # After the function's name, in an estimator's constant data.
_GROUPS = {"posterior": "sample", "prior": "sample_prior_predictive"}


def group(idata: Any, name: str) -> xr.Dataset:
    """Return a group of a trace, which is empty if the trace lacks it."""
    if isinstance(idata, xr.Dataset | xr.DataArray) or name not in idata:
        return xr.Dataset()
    found = idata[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def find_draws(idata: Any, wanted: str | None = None) -> xr.Dataset:
    """Return a group of draws: by default the posterior, or else the prior."""
    wanted = wanted and options.choice("group", wanted, list(_GROUPS))
    if isinstance(idata, xr.DataArray | xr.Dataset):
        return idata if isinstance(idata, xr.Dataset) else idata.to_dataset()
    if not (isinstance(idata, xr.DataTree) or hasattr(idata, "groups")):
        raise TypeError(
            f"idata is a {type(idata).__name__}. Pass what pm.sample returned, or a group of it."
        )
    found = [name for name in _GROUPS if name in idata]
    if found and wanted is not None and wanted not in found:
        raise ValueError(f"idata has no {wanted} draws. Add them with pm.{_GROUPS[wanted]}().")
    if found:
        return group(idata, wanted or found[0])
    return idata.to_dataset() if isinstance(idata, xr.DataTree) else xr.Dataset()


def forest_names(draws: xr.Dataset) -> list[str]:
    """Return the names of the functions whose trees some draws hold."""
    names = map(str, draws)
    return [name.removesuffix(FOREST_SUFFIX) for name in names if name.endswith(FOREST_SUFFIX)]


def find_vectors(idata: Any, draws: xr.Dataset, var_name: str | None) -> xr.DataArray:
    """Return the variable that holds a function's trees, with its slots last."""
    names = forest_names(draws)
    if var_name is None and "mu" in names and LAYOUT_ATTRIBUTE in draws["mu" + FOREST_SUFFIX].attrs:
        var_name = "mu"
    if var_name is None and len(names) > 1:
        raise ValueError(f"The trace holds several forests. Choose var_name from {names}.")
    var_name = names[0] if var_name is None and names else var_name
    name = var_name if var_name in names else str(var_name).removesuffix(FOREST_SUFFIX)
    if name not in names:
        constants = map(str, group(idata, "constant_data"))
        guesses = [data.removesuffix("_X") for data in constants if data.endswith("_X")]
        candidates = [name] if var_name else guesses or list(map(str, draws))[:5] or ["<name>"]
        wanted = " or ".join(repr(candidate + FOREST_SUFFIX) for candidate in candidates)
        raise ValueError(
            f"The trace has no variable {wanted}, which would hold the trees. "
            + (f"Choose var_name from {names}." if names else "Keep it in pm.sample(var_names=).")
        )
    if not (vectors := draws[name + FOREST_SUFFIX]).size:
        raise ValueError(f"The trace has no draws of {vectors.name!r}. Sample some first.")
    # A transposed variable would not share what has been read from disk.
    slots = [dim for dim in vectors.dims[:-1] if str(dim).startswith(name + FOREST_SUFFIX)]
    return vectors.transpose(..., *slots) if slots else vectors


def draw_numbers(vectors: xr.DataArray) -> xr.DataArray:
    """Return each draw's position among those of all chains, with the draws' own coordinates."""
    first = vectors.isel({vectors.dims[-1]: 0}, drop=True)
    return xr.DataArray(np.arange(first.size).reshape(first.shape), first.coords, first.dims)


def thinning(numbers: xr.DataArray, max_draws: int | None) -> dict[Any, slice]:
    """Return the indexer that leaves about so many draws, evenly spaced within each chain."""
    if max_draws is None or not numbers.ndim:
        return {}
    step = math.ceil(numbers.size / options.whole_number("max_draws", max_draws, 1, 2**62))
    dim = "draw" if "draw" in numbers.dims else numbers.dims[-1]
    return {dim: slice(None, None, step)} if step > 1 else {}


def thinned_draws(idata: Any, wanted: str | None, max_draws: int | None) -> xr.Dataset:
    """Do `find_draws`, and leave about so many."""
    draws = find_draws(idata, wanted)
    if max_draws is None or not (names := forest_names(draws)):
        return draws
    return draws.isel(thinning(draw_numbers(find_vectors(idata, draws, names[0])), max_draws))


def observed_variables(idata: Any, n_rows: int) -> dict[str, np.ndarray]:
    """Return the observed variables that have one value per training row."""
    data = group(idata, "observed_data")
    return {str(name): values.values for name, values in data.items() if values.shape == (n_rows,)}
