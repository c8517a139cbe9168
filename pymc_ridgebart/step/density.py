"""All of a model's log density that depends on one forest, as a function of its fit."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rewrite_pregrad
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import as_plain_tensor, without_dims
from pymc_ridgebart.model.ops import evaluations
from pymc_ridgebart.step.softplus import with_fast_softplus

_MANY_ROWS = 10_000  # From here on, a faster softplus repays its compilation.


def _without_sigmoid_checks(graph: Variable) -> Variable:
    """Drop checks that a sigmoid is at most 1, which cost an exponential per row."""
    checks = [
        variable
        for variable in ancestors([graph])
        if variable.owner is not None
        and variable.owner.op == pt.le
        and getattr(variable.owner.inputs[0].owner, "op", None) == pt.sigmoid
        and getattr(variable.owner.inputs[1], "unique_value", None) == 1
    ]
    return graph_replace(graph, {check: pt.ones_like(check) for check in checks})


class Density:
    """The true log density of a forest's fit, given the other variables.

    Fits are arrays of (output, row).
    """

    def __init__(
        self, model: pm.Model, value: Variable, shape: Any, compile_kwargs: dict[str, Any]
    ) -> None:
        binding = Binding(model, value)
        binding.check_data()  # One fit is about to stand for every evaluation.
        terms = list(map(as_plain_tensor, model.logp(sum=False)))
        uses = evaluations(terms, value)
        terms = [term.sum() for term in terms if not set(uses).isdisjoint(ancestors([term]))]
        fit = pt.tensor("fit", dtype="float64", shape=shape)
        total = pt.zeros(())
        if terms:
            total = graph_replace(pt.add(total, *terms), dict.fromkeys(uses, fit))
            total = _without_sigmoid_checks(rewrite_pregrad(without_dims(total)))
        needed = set(ancestors([total]))
        if value in needed:
            raise ValueError(
                f"The model's density uses the storage of {model.values_to_rvs[value].name!r}. "
                "Build it from the function that RidgeBART returns instead."
            )
        self._others = [variable for variable in model.value_vars if variable in needed]
        self._given: list[np.ndarray] | None = None
        self._stacked = len(shape) == 2

        def compile_for(outputs: list[Variable]) -> Any:
            options = {"on_unused_input": "ignore", "trust_input": True} | compile_kwargs
            with model:
                return compile_graph([fit, *self._others], outputs, **options)

        is_large = binding.n_rows >= _MANY_ROWS
        self._value = compile_for([with_fast_softplus(total) if is_large else total])
        try:
            gradient = pytensor.grad(total, fit, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):
            self._value_and_gradient = None
        else:
            self._value_and_gradient = compile_for([total, gradient])

    @property
    def has_gradient(self) -> bool:
        """Whether PyTensor can differentiate the density with respect to the fit."""
        return self._value_and_gradient is not None

    def condition(self, point: dict[str, np.ndarray]) -> bool:
        """Take the other variables from a point. Return whether they have changed."""
        given = [point[variable.name] for variable in self._others]
        if self._given is not None and all(
            new.tobytes() == old.tobytes() for new, old in zip(given, self._given, strict=True)
        ):
            return False
        # Copies, because parallel chains overwrite their point in place.
        self._given = [
            np.array(new, variable.dtype) for new, variable in zip(given, self._others, strict=True)
        ]
        return True

    def _call(self, function: Any, fit: np.ndarray) -> list[np.ndarray]:
        return function(fit if self._stacked else fit[0], *self._given or ())

    def __call__(self, fit: np.ndarray) -> float:
        """Return the log density, or minus infinity wherever it is not finite."""
        value = float(self._call(self._value, fit)[0])
        return value if math.isfinite(value) else -math.inf

    def with_gradient(self, fit: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density, and the symbolic gradient for all outputs."""
        value, gradient = self._call(self._value_and_gradient, fit)
        return float(value), gradient.reshape(fit.shape)

    def gradient(
        self, fit: np.ndarray, output: int, spread: np.ndarray, share: float
    ) -> np.ndarray | None:
        """Return the gradient for one output, or None where the density is not finite.

        Without a symbolic gradient, each row in turn is moved by this share of its spread.
        """
        if self.has_gradient:
            value, gradient = self.with_gradient(fit)
            # A copy: the gradient may be read-only, or a view of the fit.
            return gradient[output].copy() if math.isfinite(value) else None
        centre, moved = self(fit), fit.copy()
        if not math.isfinite(centre):
            return None
        gradient, step = np.empty(fit.shape[1]), spread * share
        for row in range(fit.shape[1]):
            moved[output, row] += step[row]
            gradient[row] = (self(moved) - centre) / step[row]
            moved[output, row] = fit[output, row]
        return gradient
