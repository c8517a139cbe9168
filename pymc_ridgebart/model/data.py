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
from pytensor.graph.traversal import ancestors
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_ridgebart.inputs.specification import check_size
from pymc_ridgebart.inputs.tables import Table, read_table


class _DataWithMissing(TensorSharedVariable):
    """A `pm.Data` that can hold NaN, which PyMC refuses at first and masks in `pm.set_data`."""

    def set_value(self, new_value: Any, borrow: bool = False) -> None:
        if np.asarray(new_value).dtype.kind not in "biuf":
            raise ValueError(
                f"{self.name} holds numbers only. Encode a table that has labels or dates with "
                "pm.set_data(pmr.as_data(mu, X_new, Z_new))."
            )
        super().set_value(np.ma.filled(np.ma.asarray(new_value, np.float64), np.nan), borrow)


def current_value(value: Any, argument: str, model: pm.Model) -> Any:
    """Return the array in a `pm.Data` or an expression of data. Anything else passes through."""
    if not isinstance(value, Variable):
        return value
    if isinstance(value, SharedVariable):
        return value.get_value(borrow=True)
    if not set(model.basic_RVs).isdisjoint(ancestors([value])):
        raise ValueError(
            f"{argument} depends on a random variable, but RidgeBART needs fixed values there. "
            "Pass data, and combine the forest with other variables after it."
        )
    return value.eval(mode=Mode(linker="py", optimizer=None))


def read_argument(value: Any, argument: str, model: pm.Model) -> Table:
    """Read a table. A `pm.Data` takes its column names from the coordinates of its columns."""
    table = read_table(current_value(value, argument, model), argument)
    check_size(table)
    dims: Any = model.named_vars_to_dims.get(value.name, ()) if isinstance(value, Variable) else ()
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
    data = _DataWithMissing(type=kind, value=values, strict=False, name=name)
    model.register_data_var(data, dims=dims)
    return data


def register_labels(name: str, entries: dict[str, float], model: pm.Model) -> None:
    """Put labels' text in the trace, once, for plots. Prediction never needs it."""
    if entries:
        model.add_coord(f"{name}_label", list(entries))
        data = pytensor.shared(np.array(list(entries.values())), name=f"{name}_labels")
        model.register_data_var(data, dims=[f"{name}_label"])
