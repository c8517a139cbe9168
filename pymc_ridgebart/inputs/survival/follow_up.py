"""Times to an event, as users record them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.values import to_floats
from pymc_ridgebart.inputs.tables.reading import Table, check_rows_agree, read_table

# Whole words of a column's name.
_AGAINST = {"censor", "censored", "censoring", "alive", "survived", "survivor", "free", "no"}
_WEIGHTS = {"weight", "weights", "w", "wt", "n", "count", "counts", "freq", "frequency"}
_ENTRIES = {"entry", "enter", "start", "tstart", "begin", "left", "age", "time", "t0", "y2", "f2"}
_MOST_CAUSES = 20
_FORM = "Pass a table or a structured array of (event, time), or of (event, time, entry)."


class FollowUp(NamedTuple):
    """By subject: whether follow-up ended in the event, when it ended, and when it began.

    With several causes, ``event`` is the cause's number, counted from 1.
    """

    event: np.ndarray
    time: np.ndarray
    entry: np.ndarray


def _numbers(column: pd.Series, where: str) -> np.ndarray:
    if column.dtype.kind in "mM":
        raise ValueError(
            f"{where} holds dates or durations. Pass the time since each subject's origin as a "
            "number, such as (end - start) / pd.Timedelta('1D')."
        )
    if column.isna().any():
        row = np.flatnonzero(column.isna())[0]
        raise ValueError(f"{where} is missing at row {row} (counting from 0). Drop such rows.")
    try:
        return column.to_numpy(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"{where} holds text. An event is True or 1, censoring is False or 0, and times are "
            "numbers. Convert the column. Labels of events can also be listed in causes=."
        ) from None


def _check_events(columns: list[np.ndarray], names: list[str]) -> None:
    codes = set(np.unique(columns[0]).tolist())
    if codes <= {0, 1}:
        return
    for name, later in zip(names[:0:-1], columns[:0:-1], strict=True):
        is_coded = np.isin(later, (0, 1)).all() or (np.isin(later, (1, 2)).all() and len(codes) > 3)
        if is_coded and later.any():
            raise ValueError(
                f"y's columns {names} seem to be swapped, since {name!r} looks like the event. "
                f"{_FORM}"
            )
    where = f"y's event column {names[0]!r}"
    causes = [int(code) if code.is_integer() else code for code in sorted(codes - {0})[:5]]
    if codes <= {1, 2}:
        raise ValueError(
            f"{where} is coded 1 and 2, as in R, but events must be 1 and censoring 0. If 2 is the "
            "event, pass that column == 2. If both are events that compete, pass causes=[1, 2]."
        )
    raise ValueError(
        f"{where} holds {sorted(codes)[:5]}, but events must be 1 and censoring 0. For several "
        f"causes that compete, use RidgeBARTSurvival(causes={causes})."
    )


def read_causes(causes: Any) -> list[Any] | None:
    """Check the option that lists the codes of competing events."""
    if causes is None:
        return None
    listed = pd.Index(causes).tolist() if pd.api.types.is_list_like(causes) else [causes]
    are_codes = all(isinstance(one, str | int | float) and one not in (0, "") for one in listed)
    if not (are_codes and 0 < len(set(listed)) == len(listed) <= _MOST_CAUSES):
        raise ValueError(
            f"causes={causes!r} is not allowed. List once each number or text that stands for an "
            f"event, at most {_MOST_CAUSES} of them. 0 is for censoring."
        )
    return listed


def _cause_numbers(column: pd.Series, causes: list[Any], where: str) -> np.ndarray:
    if column.isna().any():
        _numbers(column, where)
    numbers = pd.Index(causes).get_indexer(column.astype(object)) + 1
    others = pd.unique(column[numbers == 0].astype(object)).tolist()
    if len(others) > 1 or not all(isinstance(one, str) or one == 0 for one in others):
        raise ValueError(
            f"{where} holds {others[:5]} beside causes={causes}. Censoring must be 0, or one text. "
            "List every other value in causes, and pass the columns in the order (event, time)."
        )
    return numbers


def _check_names(names: list[str]) -> None:
    """Speak if a column's name says that it is not what its position makes it."""
    words = [set(re.findall(r"[A-Z]?[a-z]+\d*|[A-Z]+", name)) for name in names]
    first, *_, last = ({word.lower() for word in own} for own in words)
    if first & _AGAINST:
        warn(
            f"y's first column is named {names[0]!r}, but True or 1 there is read as an event. If "
            "it marks those without one, pass its opposite. If not, rename it to 'event'."
        )
    if len(names) == 3 and last & _WEIGHTS:
        raise ValueError(
            f"y's third column is the time of entry, but is named {names[2]!r}. Pass weights as "
            "sample_weight, and only (event, time) in y."
        )
    if len(names) == 3 and last and not last & _ENTRIES:
        warn(
            f"y's third column, {names[2]!r}, is read as the time of entry. If it is something "
            "else, leave it out. If not, rename it to 'entry'."
        )


def read_follow_up(
    y: Any, n_rows: int, beside: Table | None = None, causes: list[Any] | None = None
) -> FollowUp:
    """Check the outcomes of so many subjects, and that their row labels are those of ``beside``."""
    is_structured = isinstance(y, np.ndarray) and y.dtype.names
    table = read_table(y if not is_structured else {name: y[name] for name in y.dtype.names}, "y")
    if len(names := table.names) not in (2, 3):
        raise ValueError(f"y has {len(names)} column(s). {_FORM}")
    if len(table) != n_rows:
        raise ValueError(f"y has {len(table)} rows, but X has {n_rows}. Pass one per subject.")
    first, *others = zip(table.columns, (f"y's column {name!r}" for name in names), strict=True)
    event = _numbers(*first) if causes is None else _cause_numbers(first[0], causes, first[1])
    time, *late = (_numbers(*one) for one in others)
    if causes is None:
        _check_events([event, time, *late], names)
    _check_names(names)
    entry = late[0] if late else np.zeros(n_rows)
    for name, values in zip(names[1:], (time, entry), strict=False):
        if len(bad := np.flatnonzero((values < 0) | np.isinf(values))):
            raise ValueError(
                f"y's column {name!r} has {values[bad[0]]} at row {bad[0]} (counting from 0), but "
                "times cannot be negative or infinite. Correct or drop such rows."
            )
    if len(bad := np.flatnonzero(entry > time)):
        raise ValueError(
            f"y's entry column {names[2]!r} is after its time column {names[1]!r} at row {bad[0]} "
            f"(counting from 0). Correct such rows, unless the columns are swapped. {_FORM}"
        )
    if beside is not None:
        check_rows_agree(beside, table)
    return FollowUp(event.astype(bool) if causes is None else event, time, entry)


def read_last_seen(last_seen: Any, follow_up: FollowUp) -> np.ndarray | None:
    """Check when each subject was last known to be free of the event."""
    if last_seen is None:
        return None
    table, (event, time, entry) = read_table(last_seen, "last_seen"), follow_up
    if (len(table), len(table.columns)) != (len(time), 1):
        raise ValueError(
            f"last_seen has {len(table)} rows, but y has {len(time)}. Pass one time each."
        )
    seen = to_floats(table.columns[0], "number", "last_seen")
    seen = np.where(np.isnan(seen) & (event == 0), time, seen)
    if len(bad := np.flatnonzero(~((entry <= seen) & (seen <= time)))):
        raise ValueError(
            f"last_seen has {seen[bad[0]]} at row {bad[0]} (counting from 0), which is not between "
            "that row's entry and its time in y. Pass the entry, or 0, if it had no earlier visit."
        )
    return seen
