"""A model's variable as a function of the forests' values, the other variables and the data."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, graph_inputs, toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor
from pytensor.tensor.type import TensorType

from pymc_ridgebart.analysis.predictors.means import mean_of
from pymc_ridgebart.model.data import without_dims
from pymc_ridgebart.model.ops import EvaluateForest
from pymc_ridgebart.model.patches.containers import has_dims

_LEAST_LENGTH = 4  # A shorter array may be a shape.
_INTERPRETED = Mode(linker="py", optimizer="fast_compile")
_AS_WRITTEN = Mode(linker="py", optimizer=None)


def is_evaluation(variable: Variable) -> bool:
    """Tell whether a variable is a forest's value at some rows."""
    return variable.owner is not None and isinstance(variable.owner.op, EvaluateForest)


def _placeholder(original: Variable) -> tuple[Variable, Variable]:
    """Return a plain input, and what takes the original's place."""
    plain = pt.TensorType(original.type.dtype, original.type.shape)(original.name)
    if not has_dims(original):
        return plain, plain
    from pytensor.xtensor import as_xtensor

    return plain, as_xtensor(plain, dims=original.type.dims)


@dataclass(frozen=True)
class Graph:
    """A copy of part of a model. ``originals`` holds what each of its inputs stands for."""

    output: Variable
    originals: dict[Variable, Variable]

    @classmethod
    def cut(cls, model: pm.Model, target: Variable, means: Sequence[Variable] = ()) -> "Graph":
        """Copy a variable's graph down to forests, random variables and data.

        The random variables ``means`` stand for their means, and so the copy goes through them.
        """
        given = {*model.basic_RVs, *model.data_vars} - {target, *means}
        ends = given | {one for one in ancestors([target], given) if is_evaluation(one)}
        originals, replacements = {}, {}
        for one in ancestors([target], ends):
            is_array = isinstance(one.type, TensorType) or has_dims(one)
            if is_array and (one in ends or isinstance(one, SharedVariable)):
                plain, replacements[one] = _placeholder(one)
                originals[plain] = one
        output, *copies = clone_replace([target, *means], replacements)
        if means:
            found = {copy: mean_of(without_dims(copy), target.name) for copy in copies}
            output = (
                found[output]
                if output in found
                else clone_replace(output, found, rebuild_strict=False)
            )
        return cls(without_dims(output), originals).pruned()

    def pruned(self) -> "Graph":
        """Forget the inputs that the output does not read."""
        read = set(graph_inputs([self.output]))
        return Graph(self.output, {one: its for one, its in self.originals.items() if one in read})

    @property
    def is_random(self) -> bool:
        """Whether it draws random numbers."""
        return any(isinstance(one.type, RandomType) for one in graph_inputs([self.output]))

    def replaced(self, replacements: dict[Variable, Variable]) -> "Graph":
        """Put new inputs, which may have other types, in the place of some variables."""
        output = clone_replace(self.output, replacements, rebuild_strict=False)
        originals = {new: self.originals.get(old, old) for old, new in replacements.items()}
        return Graph(output, self.originals | originals).pruned()

    def with_arrays_as_inputs(self, n_rows: int) -> "Graph":
        """Make an input of every plain array that may have a value for each row or group."""
        roots = (one for one in graph_inputs([self.output]) if isinstance(one, Constant))
        lengths = {one: np.shape(one.data) for one in roots if isinstance(one.type, TensorType)}
        arrays = [
            one for one, own in lengths.items() if max(own, default=0) >= min(n_rows, _LEAST_LENGTH)
        ]
        return self.replaced({one: one.type(one.name) for one in arrays})

    def indexed_by(self, index: Variable) -> list[Variable]:
        """Return the arrays whose elements an input picks."""
        variables = list(ancestors([self.output]))
        shapes = [
            one for one in variables if one.owner and isinstance(one.owner.op, Shape | Shape_i)
        ]
        return [
            one.owner.inputs[0]
            for one in variables
            if one.owner is not None
            and (isinstance(one.owner.op, AdvancedSubtensor | Subtensor) or _is_take(one))
            and index in ancestors(one.owner.inputs[1:], shapes)
        ]

    def shapes(self, values: dict[Variable, np.ndarray]) -> dict[Variable, tuple[int, ...]]:
        """Return the shape of every array in the graph, at some values of its inputs."""
        arrays = [one for one in ancestors([self.output]) if isinstance(one.type, TensorType)]
        found = evaluate_once(arrays, {one: values[one] for one in self.originals})
        return dict(zip(arrays, map(np.shape, found), strict=True))

    def summaries(
        self, shapes: dict[Variable, tuple[int, ...]], changing: dict[Variable, int], n_rows: int
    ) -> list[Variable]:
        """Return the sums, means and the like over all rows of inputs with so many of them."""
        lengths = {n_rows, *changing.values()} - {1}
        found: list[Variable] = []
        # What still changes once those are held, with the number of values that it has for a row.
        widths = {one: math.prod(shapes[one]) // length for one, length in changing.items()}
        for node in toposort([self.output]):
            sources = [one for one in node.inputs if one in widths]
            width = min(map(widths.__getitem__, sources), default=0)
            for one in filter(shapes.__contains__, node.outputs):
                reduces = math.prod(shapes[one]) <= width and any(
                    lengths & {*shapes[source]} for source in sources
                )
                # A mean is a sum over a count, and the count too must be that of training.
                follows = not sources and not {*found}.isdisjoint(node.inputs)
                is_float = one.type.dtype.startswith("float")
                if is_float and not lengths & {*shapes[one]} and (reduces or follows):
                    found.append(one)
                elif sources and not isinstance(node.op, Shape | Shape_i):
                    widths[one] = width
        return found

    def compiled(self, outputs: list[Variable] | None = None) -> Callable[..., list[np.ndarray]]:
        """Return the function of the inputs. NumPy runs it at once, if it has every ufunc."""
        inputs, outputs = list(self.originals), outputs or [self.output]
        function = pytensor.function(inputs, outputs, _INTERPRETED, on_unused_input="ignore")
        ops = [node.op for node in function.maker.fgraph.apply_nodes]
        if not all(_has_ufunc(op) for op in ops if isinstance(op, Elemwise)):
            function = pytensor.function(inputs, outputs, on_unused_input="ignore")
        function.trust_input = True
        return function


def _is_take(variable: Variable) -> bool:
    return type(variable.owner.op).__name__ == "AdvancedSubtensor1"  # Not in every PyTensor.


def _has_ufunc(op: Elemwise) -> bool:
    return bool(op.nfunc_spec or getattr(op.scalar_op, "nfunc_spec", None))


def evaluate_once(outputs: list[Variable], values: dict[Variable, Any]) -> list[np.ndarray]:
    """Run a graph as it is written, which is quicker than compiling it for one call."""
    function = pytensor.function(list(values), outputs, _AS_WRITTEN, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*(np.asarray(value, one.type.dtype) for one, value in values.items()))


def run(
    function: Callable[..., list[np.ndarray]], inputs: Iterable[Variable], values: list[np.ndarray]
) -> Iterator[list[np.ndarray]]:
    """Yield a compiled graph's outputs for each draw, given what its inputs hold as (draw, ...)."""
    typed = [np.asarray(own, one.type.dtype) for one, own in zip(inputs, values, strict=True)]
    for draw in range(max(map(len, typed))):
        yield function(*(own[min(draw, len(own) - 1), ...] for own in typed))
