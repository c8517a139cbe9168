"""Telling what a column holds, and converting it to float64."""

import re

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs.columns.labels import label_codes
from pymc_ridgebart.inputs.tables.reading import Table

SECONDS_PER_DAY = 86_400
_KINDS = {
    "number": ("integer", "floating", "mixed-integer-float", "decimal", "empty"),
    "date": ("datetime64", "datetime", "date", "period"),
    "duration": ("timedelta64", "timedelta"),
    "boolean": ("boolean",),
    "category": ("categorical",),
    "complex": ("complex",),
}
# Numbers, amounts, dates and times as people type them: "1,5", "$1 200", "12%", "2024-01-31".
_TYPED_NUMBER = re.compile(
    r"[\s(+\-\u2212<>$€£¥]*[.,]?\d[\d\s.,'\u2019/:\-T]*([eE][+\-]?\d+)?[\s%$€£¥)Z\-]*"
)


def where_in(argument: str, name: str) -> str:
    """Return a column's name in a message."""
    return f"{argument} column {name!r}"


def content(column: pd.Series) -> str:
    """Return "number", "date", "duration", "boolean", "category", "complex" or "text"."""
    inferred = pd.api.types.infer_dtype(column, skipna=True)
    if column.dtype == object and inferred.startswith("mixed"):
        inferred = pd.api.types.infer_dtype(column.dropna())  # pandas does not skip NaT.
    return next((kind for kind, names in _KINDS.items() if inferred in names), "text")


def refuse_nested(column: pd.Series, where: str) -> None:
    """Raise if a cell holds a list, an array, a set or a dict. A tuple can be a label."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return
    for row, cell in enumerate(column):
        try:
            hash(cell)
        except TypeError:
            raise ValueError(
                f"{where} holds a {type(cell).__name__} at row {row} (counting from 0), but each "
                "cell must be one value. Spread it over several columns, or join it into a label."
            ) from None


def refuse_numbers_as_text(column: pd.Series, where: str) -> None:
    """Raise if most of a text column reads as numbers or dates."""
    distinct = pd.unique(column.dropna())
    numeric = [value for value in distinct if _TYPED_NUMBER.fullmatch(str(value))]
    if numeric and 2 * len(numeric) >= len(distinct):
        example = next((value for value in numeric if isinstance(value, str)), numeric[0])
        others = [value for value in distinct if not _TYPED_NUMBER.fullmatch(str(value))]
        beside = f", beside {others[0]!r}" if others else ""
        raise ValueError(
            f"{where} holds numbers or dates as text, such as {example!r}{beside}. Convert it with "
            "pd.to_numeric or pd.to_datetime (read_csv takes decimal=',' and thousands=), or "
            "name it in categorical= if these are labels."
        )


def _seconds(column: pd.Series, kind: str) -> np.ndarray:
    if kind == "date":
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        dates = pd.to_datetime(column, utc=True)
        column = dates - pd.Timestamp(0, unit="s", tz="UTC").as_unit("s")
    return pd.to_timedelta(column).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)


def to_floats(column: pd.Series, kind: str, where: str, bare: bool = False) -> np.ndarray:
    """Convert a column of a `Column.kind`. Dates and durations become seconds; missing is NaN.

    Parameters
    ----------
    where
        The column's name in a message.
    bare
        Whether numbers may stand for dates and durations, as they do in a trace's constant data.
    """
    refuse_nested(column, where)
    if kind in ("label", "ordered"):
        return label_codes(column)
    if column.dtype == np.float64 and (kind == "number" or bare):
        return column.to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    found = content(column)
    if column.isna().all():
        return np.full(len(column), np.nan)
    if kind == "number" and found in ("number", "boolean"):
        return column.to_numpy(np.float64, na_value=np.nan)
    if found == kind:
        return _seconds(column, kind)
    present = column.dropna()
    example = next((value for value in present if isinstance(value, str)), present.iloc[0])
    converter = {"number": "to_numeric", "date": "to_datetime", "duration": "to_timedelta"}[kind]
    raise ValueError(
        f"{where} must hold {kind}s, but holds values such as {example!r}. "
        f"Convert it with pd.{converter}."
    )


def check_values(values: np.ndarray, where: str, is_smooth: bool) -> None:
    """Refuse infinities in a column, and missing values if the function is smooth in it."""
    if len(bad := np.flatnonzero(~np.isfinite(values) if is_smooth else np.isinf(values))):
        cure = (
            "Smoothing variables must be finite: drop or fill those rows, or use the column only "
            "in X, which allows missing values."
            if is_smooth
            else "Replace it with a finite value, or with NaN for missing."
        )
        raise ValueError(f"{where} has {values[bad[0]]} at row {bad[0]} (counting from 0). {cure}")


def as_numbers(responses: list[Table]) -> list[np.ndarray]:
    """Return each y as floats, or none of them. With loc and scale, y need not be numbers."""
    try:
        return [to_floats(table.columns[0], "number", "y") for table in responses]
    except (TypeError, ValueError):
        return []
