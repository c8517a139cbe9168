"""All of a model's log density that depends on one forest, as a function of its fit."""

import copy
import math
from collections.abc import Collection
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import as_plain_tensor
from pymc_ridgebart.model.ops import evaluations
from pymc_ridgebart.model.vectorised import for_rows
from pymc_ridgebart.step.densities.graphs import compile_density, in_terms_of_fits
from pymc_ridgebart.step.densities.joint import Point, joint_density, values_in


class Density:
    """The true log density of a forest's fit, given the other variables. Nothing changes it.

    Fits are arrays of (output, row).

    Attributes
    ----------
    joint
        The density of all that is linked to the forest, or None if it has no gradient. One compiled
        gradient serves both. The variables with the names ``held`` count as linked to nothing.
    power
        To which the density is raised. It is 1 but early in tuning.
    """

    def __init__(
        self, binding: Binding, compile_kwargs: dict[str, Any], held: Collection[str] = ()
    ) -> None:
        model, value = binding.model, binding.value
        binding.check_data()  # One fit is about to stand for every evaluation.
        terms = list(map(as_plain_tensor, model.logp(sum=False)))
        own_terms = [term for term in terms if evaluations([term], value)]
        total, (fit,) = in_terms_of_fits(own_terms, [binding])
        needed = set(ancestors([total]))
        if value in needed:
            raise ValueError(
                f"The model's density uses the storage of {model.values_to_rvs[value].name!r}. "
                "Build it from the function that RidgeBART returns instead."
            )
        self._others = [variable for variable in model.value_vars if variable in needed]
        self._given: list[np.ndarray] | None = None
        self._stacked, self.power = len(binding.shape) == 2, 1.0
        compile_kwargs = for_rows(binding.n_rows, compile_kwargs)
        self._value = compile_density(model, [fit, *self._others], [total], compile_kwargs)
        self.joint = joint_density(binding, terms, held, compile_kwargs)
        self._no_changes: list[np.ndarray] = []
        self._joint_given: list[np.ndarray] = []

    @property
    def has_gradient(self) -> bool:
        """Whether PyTensor can differentiate the density with respect to the fit."""
        return self.joint is not None

    def given(self, point: Point, power: float = 1.0) -> "Density":
        """Return the density with the other variables at a point: this one, if they are there."""
        values, joint = values_in(point, self._others), self.joint
        if (
            self._given is not None
            and power == self.power
            and all(
                new.tobytes() == old.tobytes() for new, old in zip(values, self._given, strict=True)
            )
        ):
            return self
        result = copy.copy(self)
        if joint and self._given is None:  # Between runs, `pm.set_data` may change the rows.
            shapes = [(*other.shape[:-1], other.n_rows) for other in joint.forests[1:]]
            result._no_changes = list(map(np.zeros, shapes))
        result._given, result.power = values, power
        result._joint_given = values_in(point, joint.variables + joint.held) if joint else []
        return result

    def __call__(self, fit: np.ndarray) -> float:
        """Return the log density, or minus infinity wherever it is not finite."""
        value = float(self._value(fit if self._stacked else fit[0], *self._given or ())[0])
        return self.power * value if math.isfinite(value) else -math.inf

    def gradient(
        self, fit: np.ndarray, output: int, spread: np.ndarray, share: float
    ) -> np.ndarray | None:
        """Return the gradient for one output, or None where the density is not finite.

        Without a symbolic gradient, each row in turn is moved by this share of its spread.
        """
        if self.joint:
            own = fit if self._stacked else fit[0]
            value, gradient, *_ = self.joint.function(own, *self._no_changes, *self._joint_given)
            is_finite = math.isfinite(value)
            return self.power * gradient.reshape(fit.shape)[output] if is_finite else None
        centre, moved = self(fit), fit.copy()
        if not math.isfinite(centre):
            return None
        gradient, step = np.empty(fit.shape[1]), spread * share
        for row in range(fit.shape[1]):
            moved[output, row] += step[row]
            gradient[row] = (self(moved) - centre) / step[row]
            moved[output, row] = fit[output, row]
        return gradient
