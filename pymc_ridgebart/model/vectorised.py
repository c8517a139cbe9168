"""A mode of compilation in which a density's exponentials and logarithms are vectorised.

Its rewrite runs after gradients are taken and PyTensor has made the graph stable, so it serves the
values and the gradients of every link that is made of those: logit, log, softmax and others.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.rewriting.basic import (
    MergeOptimizer,
    SequentialGraphRewriter,
    in2out,
    node_rewriter,
)
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.rewriting.elemwise import fuse_seqopt
from pytensor.tensor.special import LogSoftmax, Softmax

from pymc_ridgebart.compute import elementary
from pymc_ridgebart.compute.lanes import LANES
from pymc_ridgebart.model.python_op import PythonOp

_MANY_ROWS = 10_000  # From here on, the gain repays the compilation.
_TAG = "ridgebart_vectorised"


class Elementary(PythonOp):
    """One of the functions of `elementary`, on an array. It has no gradient."""

    __props__ = ("function",)

    def __init__(self, function: int) -> None:
        self.function = function

    def make_node(self, values: Any) -> Apply:
        """Take the array."""
        return Apply(self, [values], [values.type()])

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Do the whole blocks, and then a padded copy of the rest."""
        values = np.require(inputs[0], requirements=["C", "W"]).reshape(-1)
        n_blocks, n_left = divmod(values.size, LANES)
        results, last = np.empty((n_blocks + 1, LANES)), np.ones((1, LANES))
        whole, last[0, :n_left] = np.split(values, [n_blocks * LANES])
        elementary.apply(self.function, whole.reshape(-1, LANES), results)
        elementary.apply(self.function, last, results[-1:])
        return results.reshape(-1)[: values.size].reshape(inputs[0].shape)

    def output_shape(self, node: Any, input_shapes: list[Any]) -> tuple[Any, ...]:
        """Return the array's."""
        return input_shapes[0]


_exp, _log, _log1p = map(Elementary, (elementary.EXP, elementary.LOG, elementary.LOG1P))


def _tail(values: Variable) -> Variable:
    """Return ``exp(-|values|)``, in one form for a value and its negative, which share it."""
    node = values.owner
    if node is not None and node.op == pt.neg:
        values = node.inputs[0]
    elif node is not None and node.op == pt.mul and len(node.inputs) == 2:
        is_sign = getattr(node.inputs[0], "unique_value", None) == -1
        values = node.inputs[1] if is_sign and node.inputs[1].type == values.type else values
    return _exp(-abs(values))


def _softplus(values: Variable) -> Variable:
    return pt.switch(values > 0, values, 0) + _log1p(_tail(values))


def _sigmoid(values: Variable) -> Variable:
    return pt.switch(values > 0, 1, _tail(values)) / (1 + _tail(values))


_FORMS: dict[Any, Any] = {
    pt.exp: _exp,
    pt.log: _log,
    pt.log1p: _log1p,
    pt.softplus: _softplus,
    pt.sigmoid: _sigmoid,
}


@node_rewriter([Elemwise, Softmax, LogSoftmax])
def _vectorise(_: Any, node: Apply) -> list[Variable] | None:
    values, op = node.inputs[0], node.op
    is_long = None in values.type.shape or np.prod(values.type.shape) >= _MANY_ROWS
    if not is_long or values.dtype != "float64":
        return None
    if isinstance(op, Elemwise):
        return [_FORMS[op](values)] if op in _FORMS else None
    values = values - values.max(op.axis, keepdims=True)
    total = _exp(values).sum(op.axis, keepdims=True)
    return [_exp(values) / total if isinstance(op, Softmax) else values - _log(total)]


# Just before loops are fused, when PyTensor 3 has written out each softmax and its gradient.
fuse_seqopt.register(
    _TAG, SequentialGraphRewriter(in2out(_vectorise), MergeOptimizer()), position=0.75
)


def for_rows(n_rows: int, compile_kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return the options with which to compile a density over so many rows."""
    if n_rows < _MANY_ROWS:
        return compile_kwargs
    return compile_kwargs | {"mode": get_mode(compile_kwargs.get("mode")).including(_TAG)}
