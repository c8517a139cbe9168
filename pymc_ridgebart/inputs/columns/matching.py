"""New rows, matched to the columns of training and checked against what is known of them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_ridgebart.forest.description import Description, Schema
from pymc_ridgebart.inputs.checks.new_rows import check_column
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.values import check_values, to_floats, where_in
from pymc_ridgebart.inputs.tables.naming import default_names, name_key, other_names
from pymc_ridgebart.inputs.tables.reading import Table, as_rows, check_rows_agree, read_table


def _by_name(table: Table, schema: Schema) -> dict[str, int]:
    """Return the positions in a table of those columns of a schema that it names."""
    labels = list(map(str, range(len(table.names)))) if table.numbered else table.names
    if not (table.named or table.numbered):
        return {}
    own = {label: place for place, label in enumerate(labels)}
    places = {name_key(label): place for label, place in own.items()} | table.groups | own
    spellings = [(name, text) for name in schema.names for text in (name_key(name), name)]
    if len(schema.columns) == 1 and not schema.named:
        for argument in "XZ":
            aliases = other_names(schema.names, argument, schema.data_name)
            spellings = [(name, alias) for alias, name in aliases.items()] + spellings
    return {name: places[text] for name, text in spellings if text in places}


def _has_default_names(schema: Schema) -> bool:
    return any(schema.names == default_names(argument, len(schema.columns)) for argument in "XZ")


def _by_number(table: Table, schema: Schema) -> list[int] | None:
    """Return the positions of the labels 0, 1 and so on, for a schema that may have had those."""
    places = {name_key(name): place for place, name in enumerate(table.names)}
    labels = list(map(str, range(len(schema.columns))))
    if _has_default_names(schema) and set(labels) <= set(places):
        return [places[label] for label in labels]
    return None


def _warn_by_position(table: Table, schema: Schema) -> None:
    warn(
        f"{table.argument} has the columns {table.names}, which are taken by position as the "
        f"forest's {schema.names}. Rename them so, or pass an array in that order."
    )


def _match(table: Table, schema: Schema) -> list[int]:
    found, in_order = _by_name(table, schema), list(range(len(table.columns)))
    if len(found) == len(schema.columns):
        for name in table.groups.keys() & set(schema.names) - set(table.names):
            warn(
                f"{table.argument}[{name!r}] has several columns, but the forest was built on "
                "one, so only the first is used. Pass that one, or fit again with all."
            )
        return [found[name] for name in schema.names]
    numbered = _by_number(table, schema)
    # A single column in a trace's constant data bears its container's name.
    if table.named and schema.named and table.names != [schema.data_name]:
        if numbered is not None:
            return numbered
        is_whole = len(table.columns) == len(schema.columns) > 1
        if found or not (is_whole and _has_default_names(schema)):
            missing = [name for name in schema.names if name not in found]
            raise ValueError(
                f"{table.argument} lacks the column(s) {missing}, which the forest was built on. "
                f"Add or rename them; it has {table.names}."
            )
        _warn_by_position(table, schema)
    elif numbered not in (None, in_order) and len(table.columns) == len(schema.columns):
        _warn_by_position(table, schema)
    if len(table.columns) != len(schema.columns):
        raise ValueError(
            f"{table.argument} has {len(table.columns)} column(s), but the forest was built on "
            f"{len(schema.columns)}. Pass {schema.names} in that order, one row per observation."
        )
    return list(range(len(schema.columns)))


def encode_table(
    table: Table,
    schema: Schema,
    argument: str,
    labels: Mapping[str, float] | None = None,
    absent: Collection[str] = (),
) -> np.ndarray:
    """Return the columns of a schema as a matrix, from a table that may hold others too.

    Parameters
    ----------
    labels
        What is at hand of training's `label_entries`. None is for a model's own data, which
        get no warnings.
    absent
        The columns that the table may lack, which are then missing in every row.
    """
    values, found = np.full((len(table), len(schema.columns)), np.nan), _by_name(table, schema)
    is_whole = (
        not found and len(table.columns) == len(values.T) and not (table.named and schema.named)
    )
    places = [
        place
        for place, name in enumerate(schema.names)
        if is_whole or name in found or name not in absent
    ]
    schema = replace(schema, columns=tuple(schema.columns[place] for place in places))
    sources = _match(table, schema) if places else []
    for place, column, source in zip(places, schema.columns, sources, strict=True):
        given, where = table.columns[source], where_in(argument, column.name)
        values[:, place] = own = to_floats(given, column.kind, where, table.bare)
        check_values(own, where, argument == "Z")
        if labels is not None:
            check_column(given, own, column, labels, where)
    return values


def _check_can_lend(description: Description, x_table: Table, absent: Collection[str]) -> None:
    schema = description.z
    if not x_table.named or not set(schema.names) <= {*_by_name(x_table, schema), *absent}:
        raise ValueError(f"Z is missing. Pass the column(s) {schema.names} for the new rows.")
    if schema.namesakes and description.n_smooth:
        raise ValueError(
            f"Z is missing, and X's column(s) {list(schema.namesakes)} cannot stand in for it: in "
            "training, Z had other values under the same name. Pass Z, computed as it was then."
        )


def match_tables(
    description: Description,
    x_table: Table,
    z_table: Table | None,
    labels: Mapping[str, float] | None = None,
    absent: Collection[str] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Do `encode_table` for X and Z. A Z that is left out comes from X's table."""
    schema, of_x = description.z, set(absent) - set(description.z.namesakes)
    x = encode_table(x_table, description.x, "X", labels, of_x)
    if z_table is not None:
        check_rows_agree(x_table, z_table)
    if description.z_from_x:
        z = x[:, [description.x.names.index(name) for name in schema.names]]
        for name, values in zip(schema.names, z.T, strict=True):
            check_values(values, where_in("Z", name), name not in absent)
        if z_table is not None and not np.array_equal(z, encode_table(z_table, schema, "Z")):
            raise ValueError("This forest was built without Z and smooths over X. Leave Z out.")
        return x, z
    if z_table is None and set(schema.names) <= set(absent):
        return x, np.full((len(x), len(schema.columns)), np.nan)
    if z_table is None:
        _check_can_lend(description, x_table, absent)
    return x, encode_table(x_table if z_table is None else z_table, schema, "Z", labels, absent)


def z_stands_alone(description: Description) -> bool:
    """Tell whether Z's columns are all that a forest reads, as when it was built without X."""
    return description.z_from_x and description.x.names == description.z.names


def encode(
    description: Description,
    X: Any,
    Z: Any,
    labels: Mapping[str, float] | None = None,
    absent: Collection[str] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Do `match_tables`, with all its checks, on whatever the user passed."""
    names = description.x.names + description.z.names
    z_table = None if Z is None else read_table(as_rows(Z, names), "Z")
    if X is None and z_table is not None and z_stands_alone(description):
        return match_tables(description, z_table, None, labels or {}, absent)
    if X is None:
        wanted = "Z" if z_stands_alone(description) else "X"
        raise ValueError(f"{wanted} is missing. Pass the column(s) {description.x.names}.")
    x_table = read_table(as_rows(X, names), "X")
    return match_tables(description, x_table, z_table, labels or {}, absent)
