"""Warnings, before sampling, that the trace will lack the trees or hardly fit in memory."""

from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.patches.call_stack import Run

_LARGE_BYTES = 2e9


def warn_of_dropped_trees(binding: Binding, run: Run) -> None:
    """Warn if ``var_names`` leaves the forest out, and name the cure."""
    forest = binding.model.values_to_rvs[binding.value].name
    if run.var_names is not None and forest not in run.var_names:
        warn(
            f"var_names leaves out {forest!r}, so the trees of {binding.name!r} are dropped: "
            "pmr.predict will not work, and pm.sample_posterior_predictive will draw them from "
            f"the prior. Add {forest!r} to var_names."
        )


def _copies(name: str, run: Run) -> int:
    # Unless told otherwise, PyMC also stores the transformed value, which holds forest and fit.
    return 2 if run.var_names is None else int(name in run.var_names)


def warn_of_large_trace(binding: Binding, run: Run) -> None:
    """Warn if this run would store many rows or long forests, and name the cures that fit."""
    name, prior = binding.name, binding.prior
    bytes_per_value = 8 * (run.draws + run.tune) * run.chains
    forest = bytes_per_value * prior.packer.length
    function = bytes_per_value * prior.description.n_outputs * binding.n_rows
    size = forest * _copies(name + FOREST_SUFFIX, run) + function * _copies(name, run)
    if not run.in_memory or size <= _LARGE_BYTES:
        return
    message = f"Storing {name!r} will take {size / 1e9:.1f} GB."
    if _copies(name, run):
        kept = [variable.name for variable in binding.model.free_RVs]
        message += (
            f" Pass var_names={kept} to pm.sample: pmr.predict gives the function back from the "
            f"forest, which takes {forest / 1e9:.1f} GB."
        )
    if forest > _LARGE_BYTES:
        message += (
            f" Each draw of the forest is {8 * prior.packer.length / 1e3:,.0f} kB: lower draws= "
            "and tune= and raise pgridgebart={'sweeps': ...} instead, or write the draws to disk "
            "with trace=ZarrTrace(...)."
        )
    warn(message)
