"""X and Z as float64 matrices: described once for training, then matched for new rows."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from pymc_ridgebart.forest.description import Column, Description, Schema
from pymc_ridgebart.inputs.columns import content, refuse_numbers_as_text, to_floats
from pymc_ridgebart.inputs.labels import label_entries, warn_of_lookalikes
from pymc_ridgebart.inputs.tables import Table, check_rows_agree, read_table


def _where(argument: str, name: str) -> str:
    return f"{argument} column {name!r}"


def find_columns(wanted: Any, names: list[str], argument: str) -> list[int]:
    """Return the positions of one or several columns, given by name or by position."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    positions = []
    for column in wanted if several else [wanted]:
        by_position = isinstance(column, numbers.Integral) and not isinstance(column, bool)
        if str(column) in names:
            positions.append(names.index(str(column)))
        elif by_position and -len(names) <= column < len(names):
            positions.append(int(column) % len(names))
        else:
            raise ValueError(
                f"{argument} names {column!r}, which is not a column. Use a name from {names}, "
                f"or a position below {len(names)}."
            )
    return positions


def check_values(values: np.ndarray, schema: Schema, argument: str) -> None:
    """Refuse infinities, and missing values in Z."""
    bad = ~np.isfinite(values) if argument == "Z" else np.isinf(values)
    if bad.any():
        row, position = np.argwhere(bad)[0]
        cure = (
            "Smoothing variables must be finite: drop or fill those rows, or use the column only "
            "in X, which allows missing values."
            if argument == "Z"
            else "Replace it with a finite value, or with NaN for missing."
        )
        raise ValueError(
            f"{_where(argument, schema.names[position])} has {values[row, position]} at row "
            f"{row} (counting from 0). {cure}"
        )


def _kind(table: Table, position: int, is_label: bool) -> str:
    found, where = content(table.columns[position]), _where(table.argument, table.names[position])
    if is_label or (table.argument == "X" and found in ("boolean", "category")):
        return "label"
    if found in ("date", "duration"):
        return found
    if found not in ("text", "category"):
        return "number"
    if table.argument == "Z":
        raise ValueError(
            f"{where} holds text or categories, such as {table.columns[position].iloc[0]!r}, but "
            "smoothing needs numbers, dates or durations. Convert it, or move it to X."
        )
    refuse_numbers_as_text(table.columns[position], where)
    return "label"


def _describe_column(name: str, kind: str, values: np.ndarray) -> Column:
    finite = values[np.isfinite(values)]
    if kind == "label" or not len(finite):
        return Column(name, kind)
    low, high = float(finite.min()) / 2, float(finite.max()) / 2
    return Column(name, kind, high + low, high - low or 1.0)


def describe(table: Table, categorical: Any = None) -> tuple[Schema, np.ndarray]:
    """Return the schema that scales a training table to [-1, 1], and its unscaled values."""
    labels = [] if categorical is None else find_columns(categorical, table.names, "categorical")
    values, columns = np.empty((len(table), len(table.names))), []
    for position, name in enumerate(table.names):
        kind = _kind(table, position, position in labels)
        values[:, position] = to_floats(table.columns[position], kind, _where(table.argument, name))
        if kind == "label":
            warn_of_lookalikes(table.columns[position], _where(table.argument, name))
        columns.append(_describe_column(name, kind, values[:, position]))
    schema = Schema(tuple(columns), table.named)
    check_values(values, schema, table.argument)
    return schema, values


def complete_numeric_columns(schema: Schema, values: np.ndarray) -> Schema:
    """Return the columns of X that serve as Z when no Z is given."""
    complete = ~np.isnan(values).any(axis=0)
    pairs = zip(schema.columns, complete, strict=True)
    return Schema(tuple(col for col, whole in pairs if whole and col.kind != "label"), schema.named)


def describe_tables(
    tables: list[Table], categorical: Any
) -> tuple[Schema, Schema, np.ndarray, np.ndarray]:
    """Return the schemas of X and Z, then their values. Without a second table, Z is from X."""
    x_schema, x = describe(tables[0], categorical)
    if len(tables) > 1:
        z_schema, z = describe(tables[1])
    else:
        z_schema = complete_numeric_columns(x_schema, x)
        z = x[:, [x_schema.names.index(column) for column in z_schema.names]]
    return x_schema, z_schema, x, z


def table_labels(schema: Schema, table: Table) -> dict[str, float]:
    """Return the `label_entries` of all of a table's columns of labels."""
    labels: dict[str, float] = {}
    for column, values in zip(schema.columns, table.columns, strict=True):
        labels |= label_entries(column.name, values) if column.kind == "label" else {}
    return labels


def _match(table: Table, schema: Schema) -> list[int]:
    # A single column in a trace's constant data bears its container's name.
    if table.named and schema.named and table.names != [schema.data_name]:
        missing = [name for name in schema.names if name not in table.names]
        if missing:
            raise ValueError(
                f"{table.argument} lacks the column(s) {missing}, which the forest was built on. "
                f"Add or rename them; it has {table.names}."
            )
        return [table.names.index(name) for name in schema.names]
    if len(table.columns) != len(schema.columns):
        raise ValueError(
            f"{table.argument} has {len(table.columns)} column(s), but the forest was built on "
            f"{len(schema.columns)}. Pass {schema.names} in that order, one row per observation."
        )
    return list(range(len(schema.columns)))


def _encode(table: Table, schema: Schema, argument: str) -> np.ndarray:
    values = np.empty((len(table), len(schema.columns)))
    for position, source in enumerate(_match(table, schema)):
        column = schema.columns[position]
        where = _where(argument, column.name)
        values[:, position] = to_floats(table.columns[source], column.kind, where, table.bare)
    check_values(values, schema, argument)
    return values


def encode_tables(
    description: Description, x_table: Table, z_table: Table | None, needs_z: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return new rows as X and Z matrices with the forest's columns, in its order.

    Unless ``needs_z``, a Z that is left out comes back as zeros, for the caller to fill.
    """
    x, schema = _encode(x_table, description.x, "X"), description.z
    if z_table is not None:
        check_rows_agree(x_table, z_table)
    if description.z_from_x:
        z = x[:, [description.x.names.index(name) for name in schema.names]]
        check_values(z, schema, "Z")
        if z_table is not None and not np.array_equal(z, _encode(z_table, schema, "Z")):
            raise ValueError("This forest was built without Z and smooths over X. Leave Z out.")
        return x, z
    if z_table is None and not needs_z:
        return x, np.zeros((len(x), len(schema.columns)))
    if z_table is None:
        if not (x_table.named and schema.named and set(schema.names) <= set(x_table.names)):
            raise ValueError(f"Z is missing. Pass the column(s) {schema.names} for the new rows.")
        z_table = x_table
    return x, _encode(z_table, schema, "Z")


def encode(
    description: Description, X: Any, Z: Any, needs_z: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Do `encode_tables` on whatever the user passed."""
    z_table = None if Z is None else read_table(Z, "Z")
    return encode_tables(description, read_table(X, "X"), z_table, needs_z)
