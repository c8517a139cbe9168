"""One view of every kind of table or array that a user may pass."""

import math
import numbers
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import xarray as xr

from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.tables.limits import check_whole_size
from pymc_ridgebart.inputs.tables.naming import default_names, other_names

ZONE_ATTRIBUTE = "time_zone"  # Of a coordinate that holds the clock times of a zone.
_MOST_DENSE_CELLS = 500_000_000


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
    groups
        For a dict: the keys that held several columns, and the position of the first.
    from_dict
        Whether the input was a dict, which has no row labels but those of its columns.
    numbered
        Whether the columns bear pandas' default labels, 0, 1 and so on, in place of names.
    container
        The name of the `pm.Data` that held the input, if one did.
    """

    argument: str
    columns: list[pd.Series]
    names: list[str]
    named: bool
    index: pd.Index | None
    flat: bool
    bare: bool
    groups: dict[str, int] = field(default_factory=dict)
    from_dict: bool = False
    numbered: bool = False
    container: str | None = None

    @property
    def aliases(self) -> dict[str, str]:
        """The `other_names` of the columns."""
        return other_names(self.names, self.argument, self.container)

    def __len__(self) -> int:
        return len(self.columns[0])


def _from_narwhals(series: Any) -> pd.Series:
    if series.dtype == nw.Enum:
        return pd.Series(pd.Categorical(series.to_list(), series.dtype.categories, ordered=True))
    if series.dtype == nw.Categorical:
        return pd.Series(series.to_list(), dtype="category")
    if series.dtype.is_nested():
        return pd.Series(series.to_list(), dtype=object)
    if zone := getattr(series.dtype, "time_zone", None):
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(in_utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    if series.dtype.is_float() or series.dtype.is_temporal() or not series.null_count():
        return pd.Series(series.to_numpy())
    return pd.Series(series.to_list(), dtype=object)  # NumPy would round large integers.


def _from_array(value: Any, argument: str) -> tuple[list[pd.Series], bool]:
    if hasattr(value, "toarray"):  # SciPy's sparse matrices and arrays.
        if (cells := math.prod(value.shape)) > _MOST_DENSE_CELLS:
            raise ValueError(
                f"{argument} is sparse, and would take {8 * cells / 1e9:.0f} GB as the dense table "
                "that trees need. Pass fewer columns, and labels in place of one-hot columns."
            )
        check_whole_size(value, argument)
        value = value.toarray()
    check_whole_size(value, argument)  # No forest can pick its columns from more, without names.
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


def _from_data_array(value: xr.DataArray, argument: str) -> tuple[list[pd.Series], bool]:
    if value.ndim == 1 and isinstance(value.dtype, pd.api.extensions.ExtensionDtype):
        return [pd.Series(value.to_series().array)], True  # NumPy would drop a zone or an order.
    if value.ndim == 1 and ZONE_ATTRIBUTE in value.attrs and f"{value.name}_utc" in value.coords:
        in_utc = pd.Series(value[f"{value.name}_utc"].values).dt.tz_localize("UTC")
        moments = in_utc.dt.tz_convert(value.attrs[ZONE_ATTRIBUTE])
        if np.array_equal(moments.dt.tz_localize(None), value):  # A grid's own coordinate.
            return [moments], True
    return _from_array(value.values, argument)


def _from_dict(value: Mapping[Any, Any], argument: str) -> Table:
    tables = {
        name: read_table(part, f"{argument}[{name!r}]")
        for name, part in value.items()
        if not pd.api.types.is_scalar(part)
    }
    count = max(map(len, tables.values()), default=1)  # One value stands for every row.
    parts = [tables.get(name) or read_table([one] * count, argument) for name, one in value.items()]
    check_rows_agree(*parts)
    columns: list[pd.Series] = []
    names, groups = [], {}
    for key, part in zip(map(str, value), parts, strict=True):
        if len(part.columns) == 1:
            names.append(key)
        else:
            groups[key] = len(columns)
            names += [
                f"{key}_{end}" for end in (part.names if part.named else range(len(part.names)))
            ]
        columns += part.columns
    index = next((part.index for part in parts if part.index is not None), None)
    return Table(argument, columns, names, True, index, False, False, groups, from_dict=True)


def _is_default(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))


def _is_numbered(value: Any) -> bool:
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        return value.dims[1] in value.indexes and _is_default(value.indexes[value.dims[1]])
    labels = value.columns if isinstance(value, pd.DataFrame) else None
    return isinstance(labels, pd.RangeIndex) and _is_default(labels)


def _split(value: Any, argument: str) -> tuple[list[pd.Series], Any, pd.Index | None, bool]:
    """Return the columns, their names or None, the row labels or None, and whether it is 1-D."""
    if isinstance(value, xr.Dataset):
        value = value.to_dataframe()[list(value.data_vars)]
    if isinstance(value, pd.DataFrame):
        names = None if _is_numbered(value) else list(value.columns)
        return [column for _, column in value.items()], names, value.index, False
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        column, index = pd.Series(value), getattr(value, "index", None)
        return [column], None if column.name is None else [column.name], index, True
    if isinstance(value, xr.DataArray):
        columns, flat = _from_data_array(value, argument)
        labels: Any = [value.name] if flat and value.name is not None else None
        if not flat:
            labels = None if _is_numbered(value) else value.indexes.get(value.dims[1])
        return columns, labels, value.indexes.get(value.dims[0]), flat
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


def _from_other(value: Any, argument: str) -> Table:
    columns, labels, index, flat = _split(value, argument)
    columns = [
        column.sparse.to_dense() if isinstance(column.dtype, pd.SparseDtype) else column
        for column in columns
    ]
    default = default_names(argument, len(columns))
    names = default if labels is None else [str(label) for label in labels]
    bare = isinstance(value, np.ndarray | xr.DataArray)
    named, numbered = labels is not None, _is_numbered(value)
    return Table(argument, columns, names, named, index, flat, bare, numbered=numbered)


def _as_record(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    return value if isinstance(value, Mapping) else getattr(value, "_asdict", lambda: None)()


def as_rows(value: Any, names: Collection[str] = ()) -> Any:
    """Return records as a data frame. A Series is one if its index holds some of these names."""
    if (
        isinstance(value, pd.Series)
        and value.index.dtype.kind == "O"
        and value.index.isin(names).any()
    ):
        value = value.to_dict()
    is_list = isinstance(value, list | tuple) and value and _as_record(value) is None
    records = value if is_list else [value]
    if (first := _as_record(records[0])) is None or hasattr(value, "toarray"):
        return [value] if isinstance(value, numbers.Real) else value
    if is_list or all(map(pd.api.types.is_scalar, first.values())):
        return pd.DataFrame(list(map(_as_record, records)))
    return value


def read_table(value: Any, argument: str) -> Table:
    """Read a pandas or polars table or series, an xarray object, a dict, an array or a list."""
    is_dict = isinstance(value, Mapping) and not (
        isinstance(value, xr.Dataset) or hasattr(value, "toarray")
    )
    table = _from_dict(value, argument) if is_dict else _from_other(value, argument)
    if not table.columns or not len(table):
        missing = "rows" if table.columns else "columns"
        raise ValueError(f"{argument} is empty: it has no {missing}. Pass at least one.")
    for name, count in Counter(table.names).items():
        if count > 1:
            raise ValueError(f"{argument} has {count} columns named {name!r}. Rename them.")
    return table


def check_rows_agree(*tables: Table) -> None:
    """Refuse tables that would be paired row by row, but whose lengths or row labels differ."""
    for table in tables[1:]:
        if len(table) != len(tables[0]):
            raise ValueError(
                f"{table.argument} has {len(table)} rows, but {tables[0].argument} has "
                f"{len(tables[0])}. Pass one row of each per observation."
            )
    labelled = [(table, table.index) for table in tables if table.index is not None]
    labelled.sort(key=lambda pair: pair[0].from_dict)
    for table, index in labelled[1:]:
        first, first_index = labelled[0]
        if index.equals(first_index):
            continue
        message = (
            f"{table.argument} and {first.argument} have different row indexes, so their rows may "
            f"not correspond. Align them with {table.argument}.loc[{first.argument}.index], or "
            "call reset_index(drop=True) on both to pair them by position."
        )
        # Unless it is the same rows in another order, a dict's may well be right by position.
        if not (table.from_dict or first.from_dict) or set(index) == set(first_index):
            raise ValueError(message)
        warn(message)


def row_order(value: Any) -> np.ndarray | None:
    """Return two numbers: one for a table's row labels in any order, and one for their order."""
    index = value if isinstance(value, pd.Index) else getattr(value, "index", None)
    if isinstance(value, xr.DataArray) and value.ndim == 1:
        index = value.indexes.get(value.dims[0])
    if not isinstance(index, pd.Index):
        return None
    hashes = pd.util.hash_pandas_object(index).to_numpy()
    return np.array([hashes.sum() >> np.uint64(16), zlib.crc32(hashes.data)], np.float64)


def reordered(order: np.ndarray | None, **others: Any) -> Iterator[str]:
    """Yield the arguments that have the row labels of this `row_order`, in another order."""
    for argument, value in others.items() if order is not None else ():
        own = None if isinstance(value, pd.Index) else row_order(value)
        if own is not None and (own == order).tolist() == [True, False]:
            yield argument


def warn_if_reordered(X: Any, **others: Any) -> None:
    """Warn of an argument that is paired with X by position, but has its rows in another order."""
    for argument in reordered(row_order(X), **others):
        warn(
            f"{argument} has X's row index in another order, but rows are paired by position. "
            f"If equal labels mean the same row, pass {argument}.loc[X.index]. If not, call "
            "reset_index(drop=True) on both."
        )
