"""The PyTensor operations on a forest vector, and the rewrites that make them cheap."""

import uuid
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor.rewriting.basic import register_specialize

from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.rows import prepare_rows
from pymc_ridgebart.forest.storage import ForestFormatError, unpack
from pymc_ridgebart.inputs.columns.encoding import with_positions
from pymc_ridgebart.inputs.columns.matching import match_tables
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.inputs.tables.reading import Table, read_table
from pymc_ridgebart.model.data import as_given, as_plain_tensor
from pymc_ridgebart.model.python_op import PythonOp
from pymc_ridgebart.prior.forest import ForestPrior
from pymc_ridgebart.prior.start import repacked

WRONG_SAMPLER = (
    "A RidgeBART forest can only be sampled by PGRidgeBART, which pm.sample() assigns by itself. "
    "NUTS, nutpie, numpyro, Metropolis, SMC, pm.fit and find_MAP cannot move trees."
)


def storage_token(data: Any) -> str | None:
    """Name a `pm.Data`'s storage. Compiling and pickling keep the name, and copying does not."""
    data = as_given(data)
    if not isinstance(data, SharedVariable):
        return None
    return vars(data.container).setdefault("ridgebart_token", uuid.uuid4().hex)


class _ForestOp(PythonOp):
    """An Op on a forest, which has no gradient."""

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [
            grad_not_implemented(self, position, given, WRONG_SAMPLER)
            for position, given in enumerate(inputs)
        ]


class DrawForest(_ForestOp):
    """The prior draw that a seed gives."""

    __props__: tuple[str, ...] = ("prior",)

    def __init__(self, prior: ForestPrior) -> None:
        self.prior = prior

    def make_node(self, seed: Any) -> Apply:
        """Leave the length open, so that a model can use a trace fitted to other rows."""
        return Apply(self, [pt.as_tensor(seed)], [pt.dvector()])

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Draw the vector."""
        return self.prior.draw(np.random.default_rng(int(inputs[0])))

    def output_shape(self, node: Any, input_shapes: list[Any]) -> tuple[Any, ...]:
        """Return the length of this prior's vectors."""
        return (pt.constant(self.prior.packer.length, dtype="int64"),)


class AdoptForest(DrawForest):
    """A user's starting forest for the variable of this name, in the layout of this prior."""

    __props__ = ("prior", "owner_name")

    def __init__(self, prior: ForestPrior, owner_name: str) -> None:
        self.prior, self.owner_name = prior, owner_name

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Convert the vector."""
        return starting_vector(inputs[0], self.prior, self.owner_name).copy()


def starting_vector(vector: np.ndarray, prior: ForestPrior, name: str) -> np.ndarray:
    """Do `repacked`, and refuse what it cannot take."""
    cure = (
        f"The starting value of {name + FOREST_SUFFIX!r} is not a forest of this model. Start "
        "from a whole draw of a model with the same data and options, made by release 0.3 or "
        "later, or leave it out of initvals."
    )
    try:
        start = repacked(vector, prior)
    except ForestFormatError as error:
        raise ValueError(f"{cure} ({error})") from error
    if start is None:
        raise ValueError(cure)
    return start


class EvaluateForest(_ForestOp):
    """The function that a forest vector describes, at X and, if the forest has one, Z.

    Parameters
    ----------
    outputs
        The shape before the rows: ``()`` or ``(k,)``.
    names
        For X and Z: the names of the columns as the model holds them, or None if it has none.
    """

    __props__ = ("outputs", "names")

    def __init__(self, outputs: tuple[int, ...], names: tuple[tuple[str, ...] | None, ...]) -> None:
        self.outputs, self.names = outputs, names

    def make_node(self, forest: Any, *data: Any) -> Apply:
        """Take the forest, then X and perhaps Z."""
        result = pt.tensor(dtype="float64", shape=(*self.outputs, None))
        return Apply(self, [pt.as_tensor(forest), *map(as_plain_tensor, data)], [result])

    def encode(self, description: Any, *data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the model's data as checked X and Z matrices in the forest's order of columns."""
        x, z = match_tables(description, *self.tables(*data))
        return with_positions(description.x, x), z

    def tables(self, *data: np.ndarray) -> tuple[Table, Table | None]:
        """Return the model's X, and any Z, under the names of their columns."""
        tables = []
        for values, argument, names in zip(data, "XZ", self.names, strict=False):
            table = read_table(np.asarray(values, np.float64), argument)
            if names is not None and len(names) == len(table.columns):
                table = replace(table, names=list(names), named=True)
            tables.append(table)
        return tables[0], tables[1] if len(tables) > 1 else None

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Evaluate the forest."""
        description, forests = unpack(inputs[0])
        x, z = self.encode(description, *inputs[1:])
        values = evaluate(description, forests, prepare_rows(description, x, z), len(x))
        return values.reshape(*self.outputs, len(x))

    def output_shape(self, node: Any, input_shapes: list[Any]) -> tuple[Any, ...]:
        """Return the outputs, then X's rows."""
        return (*(pt.constant(size, dtype="int64") for size in self.outputs), input_shapes[1][0])


def evaluations(graphs: Iterable[Variable], forest: Variable) -> list[Variable]:
    """Return the places in some graphs where a forest, or its value variable, is evaluated."""
    return [
        variable
        for variable in ancestors(graphs)
        if variable.owner is not None
        and isinstance(variable.owner.op, EvaluateForest)
        and forest in ancestors([variable.owner.inputs[0]])
    ]


class DropFit(_ForestOp):
    """The forest in a vector that holds a forest and then its fit at some data.

    Parameters
    ----------
    length
        The length of the forest.
    tokens
        The `storage_token` of X and perhaps Z. The data cannot be inputs, since a copy of the
        model would not contain them, nor attributes, since PyTensor keeps Ops alive for good.
    """

    __props__ = ("length", "tokens")

    def __init__(self, length: int, tokens: tuple[str | None, ...]) -> None:
        self.length, self.tokens = length, tokens

    def make_node(self, value: Any) -> Apply:
        """Take the vector."""
        return Apply(self, [pt.as_tensor(value)], [pt.dvector()])

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        """Slice the forest out."""
        return inputs[0][: self.length].copy()

    def output_shape(self, node: Any, input_shapes: list[Any]) -> tuple[Any, ...]:
        """Return the forest's length."""
        return (pt.constant(self.length, dtype="int64"),)

    def holds_fit_at(self, data: list[Any]) -> bool:
        """Tell whether these are the `pm.Data` that the fit belongs to."""
        return None not in self.tokens and self.tokens == tuple(map(storage_token, data))


# This runs after gradients are taken, when a slice can no longer pass for something that NUTS
# could move.
@register_specialize
@node_rewriter([DropFit])
def slice_forest_and_fit(fgraph: Any, node: Apply) -> dict[Any, Any]:
    """Read the forest, and its fit at the training data, from the vector that holds both."""
    (value,), replacements = node.inputs, {}
    for client, _ in fgraph.clients[node.outputs[0]]:
        if isinstance(client.op, EvaluateForest) and node.op.holds_fit_at(client.inputs[1:]):
            fit = value[node.op.length :]
            fit = fit.reshape((*client.op.outputs, -1)) if client.op.outputs else fit
            replacements[client.outputs[0]] = client.outputs[0].type.filter_variable(fit)
    return replacements or {node.outputs[0]: value[: node.op.length]}
