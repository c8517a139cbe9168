"""Reading ``period=``, which makes columns of Z wrap round."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.forest.description import Column, Description, Schema
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.encoding import find_columns

_LEAST_SPREAD = 1e-6  # Of a period.


def _length(column: Column, given: Any) -> float:
    """Return a period in the column's units, which for dates and durations are seconds."""
    name = f"period[{column.name!r}]"
    is_duration = isinstance(given, datetime.timedelta | np.timedelta64)
    if column.kind == "number":
        given = str(given) if is_duration or isinstance(given, bool) else given
        return options.real_number(name, given, "above 0", lambda value: value > 0)
    is_usable = is_duration or (isinstance(given, str) and any(map(str.isalpha, given)))
    try:
        seconds = pd.Timedelta(given).total_seconds() if is_usable else 0.0
    except ValueError:
        seconds = 0.0
    if not seconds > 0:
        raise ValueError(
            f"{name}={given!r} is not allowed, since that column holds {column.kind}s. Pass a "
            "fixed duration above 0, such as '24h', '7D' or '365.25D'."
        )
    return seconds


def _wrapped(column: Column, period: float, values: np.ndarray) -> Column:
    """Return the column with one period, from its least value on, as its range."""
    turns = (values - values.min()) / period
    if np.ptp(values) > 0 and np.abs(turns - turns.round()).max() < _LEAST_SPREAD:
        raise ValueError(
            f"period[{column.name!r}] puts every row at the same point of the cycle. Pass the "
            "length of a whole cycle in the column's own units, such as 24 for hours."
        )
    return replace(column, centre=float(values.min()) + period / 2, scale=period / 2, period=period)


def _replace_columns(schema: Schema, columns: dict[str, Column]) -> Schema:
    return replace(schema, columns=tuple(columns.get(one.name, one) for one in schema.columns))


def with_periods(description: Description, period: Any, z: np.ndarray) -> Description:
    """Return the description with the periods that the user gave."""
    names = description.z.names
    if period is None:
        return description
    if not description.n_smooth:
        raise ValueError("period is about Z, which activation='constant' ignores. Leave one out.")
    if not isinstance(period, Mapping):
        if len(names) > 1:
            raise ValueError(
                f"period={period!r} does not say which of Z's columns {names} wraps round. Pass a "
                f"dict, such as period={{{names[0]!r}: 24}}."
            )
        period = {names[0]: period}
    positions = find_columns(period, names, "period, which is about Z,")
    in_x = dict(zip(description.x.names, description.x.columns, strict=True))
    of_x, of_z = {}, {}
    for position, given in zip(positions, period.values(), strict=True):
        column, values = description.z.columns[position], z[:, position]
        if column.name in of_z:
            raise ValueError(f"period names the column {column.name!r} twice. Give it once.")
        of_z[column.name] = wrapped = _wrapped(column, _length(column, given), values)
        twin = in_x.get(column.name)
        is_twin = twin and twin.kind == column.kind and twin.name not in description.z.namesakes
        # A column that X holds too, and that spans several periods, is there for the trend.
        if is_twin and (description.z_from_x or np.ptp(values) <= wrapped.period):
            of_x[column.name] = wrapped
    return replace(
        description,
        x=_replace_columns(description.x, of_x),
        z=_replace_columns(description.z, of_z),
    )
