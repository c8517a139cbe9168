"""Ops whose work is a Python function of arrays, on every backend."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_funcify

from pymc_ridgebart.model.compat import PortableOp


class PythonOp(PortableOp):
    """An Op with one float64 output, which `compute` gives."""

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Return the output."""
        raise NotImplementedError

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        """Store the output."""
        output_storage[0][0] = self.compute(*inputs)

    def __str__(self) -> str:
        return type(self).__name__


@numba_funcify.register(PythonOp)
def _call_from_numba(op: PythonOp, node: Apply, **_: Any) -> Callable[..., np.ndarray]:
    # The work is in compiled kernels already, so the trip through Python needs no warning.
    result_type = numba.types.Array(numba.float64, node.outputs[0].type.ndim, "C")

    def compute(inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        return op.compute(*inputs)

    @numba.njit
    def call(*inputs: np.ndarray) -> np.ndarray:
        with numba.objmode(result=result_type):
            result = compute(inputs)
        return result

    return call
