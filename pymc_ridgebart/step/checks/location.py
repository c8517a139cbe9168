"""Telling from a model's graph that its likelihoods take a function on the data's own scale."""

from typing import Any

from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors, toposort

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.ops import evaluations

# Parts of the names of operations that undo a link, and of distributions that may hold one.
_INVERSE_LINKS = {"exp", "exp2", "expm1", "sigmoid", "softplus", "tanh", "erf", "erfc", "erfcx"}
_OPAQUE = ("softmax", "lognormal", "logitnormal", "custom", "opfromgraph", "scan")


def _names(op: Any) -> str:
    inner = (getattr(op, name, None) for name in ("base_rv_op", "core_op"))
    own = f"{type(op).__name__} {getattr(op, 'name', '')}".lower().replace("_", "")
    return " ".join([own, *(_names(one) for one in inner if one is not None)])


def _may_hold_link(node: Apply, reached: set[Any]) -> bool:
    scalar = type(getattr(node.op, "scalar_op", None)).__name__.lower()
    if scalar == "pow":
        return node.inputs[1] in reached
    is_ours = type(node.op).__module__.startswith(("pymc.", "pytensor."))
    return scalar in _INVERSE_LINKS or not is_ours or any(map(_names(node.op).count, _OPAQUE))


def is_read_without_link(binding: Binding) -> bool:
    """Tell whether the function reaches observed variables alone, and through no inverse link.

    The density's shape cannot show this: truncation or skew bends it as a link would.
    """
    model = binding.model
    forest = model.values_to_rvs[binding.value]
    if forest in ancestors(model.potentials):
        return False
    uses = evaluations(model.basic_RVs, forest)
    reached = set(uses)
    for node in toposort(model.basic_RVs, uses):
        if not reached.isdisjoint(node.inputs):
            if _may_hold_link(node, reached):
                return False
            reached.update(node.outputs)
    return not reached.isdisjoint(model.observed_RVs)
