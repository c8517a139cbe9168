"""One view of every kind of table or array that a user may pass."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import xarray as xr


@dataclass(frozen=True)
class Table:
    """The columns of one argument.

    Attributes
    ----------
    argument
        The argument's name, for messages.
    named
        Whether ``names`` came from the user.
    index
        The row labels, if the input had any.
    flat
        Whether the input was one-dimensional.
    bare
        Whether the input was an array, which may hold labels and dates already encoded.
    """

    argument: str
    columns: list[pd.Series]
    names: list[str]
    named: bool
    index: pd.Index | None
    flat: bool
    bare: bool

    def __len__(self) -> int:
        return len(self.columns[0])


def _from_narwhals(series: Any) -> pd.Series:
    if series.dtype in (nw.Categorical, nw.Enum):
        return pd.Series(series.to_list(), dtype="category")
    if series.dtype.is_float() or series.dtype.is_temporal() or not series.null_count():
        return pd.Series(series.to_numpy())
    return pd.Series(series.to_list(), dtype=object)  # NumPy would round large integers.


def _from_array(value: Any, argument: str) -> tuple[list[pd.Series], bool]:
    if isinstance(value, np.ma.MaskedArray):
        filler = float if value.dtype.kind == "f" else object
        value = np.ma.filled(value.astype(filler), np.nan)
    # Objects keep a list's numbers from becoming text beside its strings.
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} has {array.ndim} dimensions (a {type(value).__name__}). Pass a dense "
            "table or array with one row per observation, or a single column."
        )
    columns = [array] if array.ndim == 1 else array.T
    return [pd.Series(column, copy=False) for column in columns], array.ndim == 1


def _split(value: Any, argument: str) -> tuple[list[pd.Series], Any, pd.Index | None, bool]:
    """Return the columns, their names or None, the row labels or None, and whether it is 1-D."""
    if isinstance(value, xr.Dataset):
        value = value.to_dataframe()[list(value.data_vars)]
    if isinstance(value, pd.DataFrame):
        names = None if isinstance(value.columns, pd.RangeIndex) else list(value.columns)
        return [column for _, column in value.items()], names, value.index, False
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        column, index = pd.Series(value), getattr(value, "index", None)
        return [column], None if column.name is None else [column.name], index, True
    if isinstance(value, xr.DataArray):
        columns, flat = _from_array(value.values, argument)
        labels: Any = [value.name] if flat and value.name is not None else None
        if not flat:
            labels = value.indexes.get(value.dims[1])
            labels = None if labels is None or labels.dtype.kind in "iu" else labels
        return columns, labels, value.indexes.get(value.dims[0]), flat
    if isinstance(value, Mapping):
        parts = [read_table(part, f"{argument}[{name!r}]") for name, part in value.items()]
        check_rows_agree(*parts)
        return [part.columns[0] for part in parts], list(value), None, False
    if isinstance(value, np.ndarray) and value.dtype.names:
        return (
            [pd.Series(value[name]) for name in value.dtype.names],
            value.dtype.names,
            None,
            False,
        )
    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return (
            [_from_narwhals(part) for part in wrapped.iter_columns()],
            wrapped.columns,
            None,
            False,
        )
    if isinstance(wrapped, nw.Series):
        return [_from_narwhals(wrapped)], [wrapped.name] if wrapped.name else None, None, True
    columns, flat = _from_array(value, argument)
    return columns, None, None, flat


def read_table(value: Any, argument: str) -> Table:
    """Read a pandas or polars table or series, an xarray object, a dict, an array or a list."""
    columns, labels, index, flat = _split(value, argument)
    if not columns or not len(columns[0]):
        missing = "rows" if columns else "columns"
        raise ValueError(f"{argument} is empty: it has no {missing}. Pass at least one.")
    default = [f"{argument.lower()}{position}" for position in range(len(columns))]
    names = default if labels is None else [str(label) for label in labels]
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{argument} has {count} columns named {name!r}. Rename them.")
    bare = isinstance(value, np.ndarray | xr.DataArray)
    return Table(argument, columns, names, labels is not None, index, flat, bare)


def check_rows_agree(*tables: Table) -> None:
    """Refuse tables that would be paired row by row, but whose lengths or row labels differ."""
    for table in tables[1:]:
        if len(table) != len(tables[0]):
            raise ValueError(
                f"{table.argument} has {len(table)} rows, but {tables[0].argument} has "
                f"{len(tables[0])}. Pass one row of each per observation."
            )
    labelled = [(table.argument, table.index) for table in tables if table.index is not None]
    for argument, index in labelled[1:]:
        first_argument, first_index = labelled[0]
        if not index.equals(first_index):
            raise ValueError(
                f"{argument} and {first_argument} have different row indexes, so their rows may "
                f"not correspond. Align them with {argument}.loc[{first_argument}.index], or call "
                "reset_index(drop=True) on both to pair them by position."
            )
