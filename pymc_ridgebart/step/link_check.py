"""Catching a function that is centred on raw counts, and then exponentiated."""

import math

import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import current_value

_REARRANGEMENTS = (AdvancedSubtensor, DimShuffle, Subtensor, ViewOp)


def _has_term(variable: Variable, name: str) -> bool:
    """Tell whether a variable is the named one, perhaps indexed and with other terms added."""
    if variable.name == name:
        return True
    if variable.owner is None:
        return False
    operation = variable.owner.op
    keeps_values = operation == pt.add or isinstance(operation, _REARRANGEMENTS)
    return keeps_values and any(_has_term(part, name) for part in variable.owner.inputs)


def refuse_raw_response_under_exp(binding: Binding) -> None:
    """Raise if the function is centred on the observations' mean, and then exponentiated."""
    description, model = binding.prior.description, binding.model
    if description.stacked or description.loc[0] <= 0:
        return
    if not any(
        getattr(variable.owner, "op", None) == pt.exp
        and _has_term(variable.owner.inputs[0], binding.name)
        for variable in ancestors(model.observed_RVs)
    ):
        return
    for variable in model.observed_RVs:
        observed = current_value(model.rvs_to_values[variable], "observed", model)
        if observed.min() >= 0 and math.isclose(observed.mean(), description.loc[0]):
            raise ValueError(
                f"{binding.name!r} is centred on the mean of y, {description.loc[0]:.4g}, but the "
                "model exponentiates it. Pass link='log' to RidgeBART, or set loc= and scale=."
            )
