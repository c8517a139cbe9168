"""The model's density as a function of a forest's fit and of all that can move with it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import as_plain_tensor
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.ops import evaluations
from pymc_ridgebart.model.patches.call_stack import OUR_PACKAGES
from pymc_ridgebart.step.densities.graphs import compile_density, in_terms_of_fits

Point = dict[str, np.ndarray]


def values_in(point: Point, variables: list[Variable]) -> list[np.ndarray]:
    """Return copies, because parallel chains overwrite their point in place."""
    return [np.array(point[variable.name], variable.dtype) for variable in variables]


def _linked(own: Variable, reads: list[set[Variable]]) -> set[Variable]:
    """Return the variables that share a term with this one, or with those that do, and so on."""
    found = {own}
    while more := set().union(*(read for read in reads if read & found)) - found:
        found |= more
    return found


def _is_claimed(variable: Variable) -> bool:
    """Tell whether another package's step is made for a variable, and may hold its real prior."""
    foreign = (step for step in STEP_METHODS if not step.__module__.startswith(OUR_PACKAGES))
    return any(Competence.IDEAL in step._competence([variable], [True]) for step in foreign)


def _gradients(total: Variable, inputs: list[Variable]) -> list[Variable] | None:
    try:
        return pytensor.grad(total, inputs, disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError):
        return None


@dataclass(frozen=True, eq=False)
class JointDensity:
    """The log density and its gradient, at a *position*.

    A position is one vector: each forest's fit, the given forest's first, and then the continuous
    variables on their unconstrained scales. Variables that are discrete, that have no gradient or
    that no chain of terms links to the forest are held still, where `at` found them.

    Attributes
    ----------
    forests, variables, held
        The bindings of those forests, the value variables that follow them, and those held still.
    function
        Takes the forest's fit, a change in each other fit, the variables and those that are held.
        Returns the log density and each gradient.
    parts, other_fits, held_values
        From `at`: each part's place and shape in a position, and what the point held.
    factors
        What a position's coordinates have been multiplied by, if anything.
    """

    forests: list[Binding]
    variables: list[Variable]
    held: list[Variable]
    function: Any
    parts: Sequence[tuple[slice, tuple[int, ...]]] = ()
    other_fits: Sequence[np.ndarray] = ()
    held_values: Sequence[np.ndarray] = ()
    factors: np.ndarray | None = None

    @property
    def leads(self) -> bool:
        """Whether the given forest is the first of the linked ones in the model."""
        order = self.forests[0].model.value_vars
        return min(self.forests, key=lambda binding: order.index(binding.value)) is self.forests[0]

    def at(self, fits: list[np.ndarray], point: Point) -> tuple["JointDensity", np.ndarray]:
        """Return the density that holds the rest at a point, and its position with these fits."""
        pairs = zip(fits, self.forests, strict=True)
        values = [fit.reshape(*binding.shape[:-1], -1) for fit, binding in pairs]
        values += values_in(point, self.variables)
        parts, start = [], 0
        for part in values:
            parts.append((slice(start, start := start + part.size), part.shape))
        given = values[1 : len(fits)], values_in(point, self.held)
        density = replace(self, parts=parts, other_fits=given[0], held_values=given[1])
        return density, np.concatenate(values, axis=None, dtype=np.float64)

    def split(self, position: np.ndarray) -> list[np.ndarray]:
        """Return views of a position's parts."""
        return [position[part].reshape(shape) for part, shape in self.parts]

    def as_point(self, position: np.ndarray) -> Point:
        """Return the variables of a position, as PyMC holds them."""
        position = position if self.factors is None else position / self.factors
        pairs = zip(self.variables, self.split(position)[len(self.forests) :], strict=True)
        return {variable.name: values.copy() for variable, values in pairs}

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient. The first is -inf wherever it is not finite."""
        parts = self.split(position if self.factors is None else position / self.factors)
        for number, fit in enumerate(self.other_fits, 1):
            parts[number] = parts[number] - fit
        try:
            value, *gradients = self.function(*parts, *self.held_values)
        except (ArithmeticError, ValueError):  # Linear algebra and users' Ops may refuse a point.
            return -math.inf, np.full(len(position), np.nan)
        gradient = np.concatenate(gradients, axis=None)
        gradient = gradient if self.factors is None else gradient / self.factors
        return float(value) if math.isfinite(value) else -math.inf, gradient


def joint_density(
    own: Binding, terms: list[Variable], still: Collection[str], compile_kwargs: dict[str, Any]
) -> JointDensity | None:
    """Compile a forest's joint density from all the model's terms, if its fit has a gradient.

    The value variables with the names ``still`` are held still.
    """
    model = own.model
    others = [Binding(model, forest) for forest in model.free_RVs if is_forest(forest)]
    bindings = {binding.value: binding for binding in [own, *others, own]}
    free = [value for value in model.value_vars if value not in bindings]
    free = [
        value
        for value in free
        if value.dtype == "float64" and not _is_claimed(model.values_to_rvs[value])
    ]
    reads = [
        set(ancestors([term])).intersection(free)
        | {value for value in bindings if evaluations([term], value)}
        for term in terms
    ]
    movable = {own.value} | {value for value in model.value_vars if value.name not in still}
    linked = _linked(own.value, [read & movable for read in reads])
    while own.value in linked:
        forests = [binding for value, binding in bindings.items() if value in linked]
        variables = [value for value in free if value in linked]
        chosen = [term for term, read in zip(terms, reads, strict=True) if read & linked]
        total, fits = in_terms_of_fits(chosen, forests)
        inputs = [*fits, *variables]
        if (gradients := _gradients(total, inputs)) is not None:
            needed = set(ancestors([total])).difference(variables)
            held = [value for value in model.value_vars if value in needed]
            outputs = [total, *map(as_plain_tensor, gradients)]
            function = compile_density(model, [*inputs, *held], outputs, compile_kwargs)
            return JointDensity(forests, variables, held, function)
        values = [*(binding.value for binding in forests), *variables]
        linked = {
            value for value, one in zip(values, inputs, strict=True) if _gradients(total, [one])
        }
    return None
