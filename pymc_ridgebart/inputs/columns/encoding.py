"""X and Z as float64 matrices, and the description of their columns at training."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.forest.description import Column, Schema
from pymc_ridgebart.forest.keys import label_keys
from pymc_ridgebart.inputs.columns.labels import label_codes, label_entries, warn_of_lookalikes
from pymc_ridgebart.inputs.columns.values import (
    check_values,
    content,
    refuse_nested,
    refuse_numbers_as_text,
    to_floats,
    where_in,
)
from pymc_ridgebart.inputs.tables.naming import find_columns
from pymc_ridgebart.inputs.tables.reading import Table
from pymc_ridgebart.inputs.tables.zones import zone_of


def _levels(column: pd.Series) -> pd.Series:
    """Return all the levels of an ordered column, with rows or not. Any other has none."""
    return pd.Series(column.cat.categories if getattr(column.dtype, "ordered", False) else [])


def _kind(table: Table, position: int, is_label: bool) -> str:
    found, where = content(table.columns[position]), where_in(table.argument, table.names[position])
    refuse_nested(table.columns[position], where)
    if table.argument == "X" and not is_label and len(_levels(table.columns[position])):
        return "ordered"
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


def _describe_column(
    name: str, kind: str, given: pd.Series, values: np.ndarray, where: str
) -> Column:
    if kind == "label":
        warn_of_lookalikes(given, where)
        return Column(name, kind, keys=tuple(np.unique(label_keys(np.unique(values))).tolist()))
    if kind == "ordered":
        levels = tuple(pd.unique(label_codes(_levels(given))).tolist())
        middle = (len(levels) - 1) / 2
        return Column(name, kind, middle, middle or 1.0, levels=levels)
    finite = values[np.isfinite(values)]
    if not len(finite):
        return Column(name, kind)
    low, high = float(finite.min()) / 2, float(finite.max()) / 2
    zone = zone_of(given, where) if kind == "date" else None
    return Column(name, kind, high + low, high - low or 1.0, zone=zone)


def describe(table: Table, categorical: Any = None) -> tuple[Schema, np.ndarray]:
    """Return the schema that scales a training table to [-1, 1], and its unscaled values."""
    wanted = [] if categorical is None else categorical
    labels = find_columns(wanted, table.names, "categorical", table.aliases)
    values, columns = np.empty((len(table), len(table.names))), []
    for position, name in enumerate(table.names):
        kind = _kind(table, position, position in labels)
        given, where = table.columns[position], where_in(table.argument, name)
        values[:, position] = to_floats(given, kind, where)
        check_values(values[:, position], where, table.argument == "Z")
        columns.append(_describe_column(name, kind, given, values[:, position], where))
    return Schema(tuple(columns), table.named or (table.numbered and len(columns) > 1)), values


def complete_numeric_columns(schema: Schema, values: np.ndarray) -> Schema:
    """Return the columns of X that serve as Z when no Z is given."""
    complete = ~np.isnan(values).any(axis=0)
    pairs = zip(schema.columns, complete, strict=True)
    return Schema(tuple(col for col, whole in pairs if whole and not col.has_labels), schema.named)


def _namesakes(x_schema: Schema, z_schema: Schema, x: np.ndarray, z: np.ndarray) -> tuple[str, ...]:
    """Return the names under which X and Z differ by more than gaps in X, or rounding."""
    in_x, names = dict(zip(x_schema.names, x.T, strict=True)), []
    for column, values in zip(z_schema.columns, z.T, strict=True):
        if (other := in_x.get(column.name)) is not None:
            rounding = 1e-7 if column.kind == "number" else 0
            same = np.isclose(other, values, rounding, 1e-6 * column.scale) | np.isnan(other)
            names += [] if same.all() else [column.name]
    return tuple(names)


def _named_as_in(table: Table, other: Table) -> Table:
    """Name a lone column after its `pm.Data`, if the other table holds it under that name."""
    name = (table.container or "").rpartition("::")[2]
    if name not in table.aliases or table.named:
        return table
    is_shared = table.container == other.container
    if name in other.names and content(twin := other.columns[other.names.index(name)]) == "number":
        first, second = (one.to_numpy(float, na_value=np.nan) for one in (twin, *table.columns))
        is_shared = bool((np.isclose(first, second, 1e-7, 0) | np.isnan(first + second)).all())
    return replace(table, names=[name]) if is_shared else table


def share_container_name(x_table: Table, z_table: Table) -> list[Table]:
    """Make one column of a `pm.Data` that is all of X or Z, and that the other holds too."""
    return [_named_as_in(x_table, z_table), _named_as_in(z_table, x_table)]


def describe_tables(
    tables: list[Table], categorical: Any
) -> tuple[Schema, Schema, np.ndarray, np.ndarray]:
    """Return the schemas of X and Z, then their values. Without a second table, Z is from X."""
    x_schema, x = describe(tables[0], categorical)
    if len(tables) > 1:
        z_schema, z = describe(tables[1])
        z_schema = replace(z_schema, namesakes=_namesakes(x_schema, z_schema, x, z))
    else:
        z_schema = complete_numeric_columns(x_schema, x)
        z = x[:, [x_schema.names.index(column) for column in z_schema.names]]
    return x_schema, z_schema, x, z


def table_labels(schema: Schema, table: Table) -> dict[str, float]:
    """Return the `label_entries` of all of a table's columns of labels."""
    labels: dict[str, float] = {}
    for column, values in zip(schema.columns, table.columns, strict=True):
        if column.has_labels:
            labels |= label_entries(column.name, _levels(values) if column.levels else values)
    return labels


def with_positions(schema: Schema, x: np.ndarray) -> np.ndarray:
    """Replace ordered labels' codes by their positions, which rules cut. Any other is missing.

    A model's data keep the codes, so that they mean the same to any forest that reads them.
    """
    ordered = [place for place, column in enumerate(schema.columns) if column.kind == "ordered"]
    x = x.copy() if ordered else x
    for place in ordered:
        positions = pd.Index(schema.columns[place].levels).get_indexer(x[:, place])
        x[:, place] = np.where(positions < 0, np.nan, positions)
    return x
