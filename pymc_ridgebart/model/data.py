"""X and Z in a model's graph."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_ridgebart.inputs.tables.limits import check_shape, check_size
from pymc_ridgebart.inputs.tables.reading import Table, read_table, row_order
from pymc_ridgebart.model.patches.containers import ExactTensorData, has_dims


def as_plain_tensor(variable: Any) -> pt.TensorVariable:
    """Return a tensor, having dropped the names of a `pymc.dims` variable's dimensions."""
    return variable.values if has_dims(variable) else pt.as_tensor(variable)


def as_given(data: Variable) -> Variable:
    """Undo `as_plain_tensor`."""
    sources = data.owner.inputs if data.owner is not None else []
    return sources[0] if sources and has_dims(sources[0]) and not has_dims(data) else data


def without_dims(variable: Variable) -> pt.TensorVariable:
    """Return a graph with `pymc.dims` operations as plain ones, which can be run and derived."""
    variable = as_plain_tensor(variable)
    if not any(map(has_dims, ancestors([variable]))):
        return variable
    # Rewrites work in place, so copy all but the inputs.
    (variable,) = clone_replace([variable])
    return rewrite_graph(variable, include=("lower_xtensor",))


def current_value(value: Any, argument: str, model: pm.Model) -> Any:
    """Return the array in a `pm.Data` or an expression of data. Anything else passes through."""
    if not isinstance(value, Variable):
        return value
    if isinstance(value, SharedVariable):
        return value.get_value(borrow=True, return_internal_type=True)
    sources = set(ancestors([value]))
    if not sources.isdisjoint(model.basic_RVs):
        raise ValueError(
            f"{argument} depends on a random variable, but RidgeBART needs fixed values there. "
            "Pass data, and combine the forest with other variables after it."
        )
    if any(isinstance(source.type, RandomType) for source in sources):
        raise ValueError(
            f"{argument} is drawn at random, as by pm.Minibatch or a .dist(), but RidgeBART needs "
            "the same rows at every step. Pass all the rows, or one fixed sample of them."
        )
    return without_dims(value).eval(mode=Mode(linker="py", optimizer=None))


def read_argument(value: Any, argument: str, model: pm.Model) -> Table:
    """Read a table. A `pm.Data` takes its column names from the coordinates of its columns."""
    contents = current_value(value, argument, model)
    check_size(contents, argument)
    table = read_table(contents, argument)
    check_shape((len(table), len(table.columns)), argument)  # A lazy table had no shape.
    if isinstance(value, Variable) and value in model.data_vars:
        table = replace(table, container=value.name)
    dims: Any = model.named_vars_to_dims.get(value.name, ()) if isinstance(value, Variable) else ()
    dims = value.type.dims if has_dims(value) else dims
    labels = model.coords.get(dims[1]) if len(dims) == 2 else None
    if labels is None or len(set(labels)) != len(table.columns):
        return table
    return replace(table, names=[str(label) for label in labels], named=True)


def register_data(
    name: str, table: Table, values: np.ndarray, row_dim: str, model: pm.Model
) -> pt.TensorVariable:
    """Put encoded training rows in a `pm.Data`, with the shape that the user gave them."""
    if row_dim not in model.dim_lengths:
        model.add_coord(row_dim, length=len(values))
    if table.flat:
        values, dims = values[:, 0], [row_dim]
    else:
        dims = [row_dim, f"{name}_column"]
        model.add_coord(dims[1], table.names)
    kind = pt.TensorType("float64", (None,) * values.ndim)
    data = ExactTensorData(type=kind, value=values, strict=False, name=name)
    model.register_data_var(data, dims=dims)
    return data


def register_labels(name: str, entries: dict[str, float], model: pm.Model) -> None:
    """Put labels' text in the trace, once, for plots. Prediction never needs it."""
    if entries:
        model.add_coord(f"{name}_label", list(entries))
        data = pytensor.shared(np.array(list(entries.values())), name=f"{name}_labels")
        model.register_data_var(data, dims=[f"{name}_label"])


def register_order(name: str, tables: list[Table], model: pm.Model) -> None:
    """Put the `row_order` of a shuffled table in the trace, to tell a column that is not."""
    index = next((table.index for table in tables if table.index is not None), None)
    if index is not None and not index.is_monotonic_increasing:
        model.register_data_var(pytensor.shared(row_order(index), name=f"{name}_row_order"))
