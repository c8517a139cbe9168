"""A warning, before sampling, that the trace will not fit comfortably in memory."""

import warnings

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.compat import Run

_LARGE_BYTES = 2e9


def warn_of_large_trace(binding: Binding, run: Run) -> None:
    """Warn if this run would store the function at many rows, and name the cure."""
    # Unless told otherwise, PyMC stores the transformed value as well as the function.
    copies = 2 if run.var_names is None else int(binding.name in run.var_names)
    values = copies * binding.prior.description.n_outputs * binding.n_rows
    size = 8 * values * (run.draws + run.tune) * run.chains
    if run.in_memory and size > _LARGE_BYTES:
        kept = [variable.name for variable in binding.model.free_RVs]
        warnings.warn(
            f"Storing {binding.name!r} at every row will take {size / 1e9:.1f} GB. Pass "
            f"var_names={kept} to pm.sample: pmr.predict gives it back from the forest.",
            stacklevel=2,
        )
