"""Times to an event: checking them, and cutting each subject's follow-up into intervals."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike
from pymc_ridgebart.inputs.speaking import warn
from pymc_ridgebart.inputs.tables import Table, check_rows_agree, read_table

TIME = "time"
_ADDED = ("subject", TIME, "exposure", "event")
# The default number of intervals is this times the cube root of the events, as for a histogram.
_INTERVALS_PER_ROOT, _MOST_DEFAULT_INTERVALS, _MOST_INTERVALS = 1.5, 25, 10_000
_WIDEST = 0.1  # As a share of follow-up: a wide interval, or a long wait for the first entry.
_FORM = "Pass a table or a structured array of (event, time), or of (event, time, entry)."


class FollowUp(NamedTuple):
    """By subject: whether follow-up ended in the event, when it ended, and when it began."""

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
            "numbers. Convert the column."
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
    if codes <= {1, 2}:
        raise ValueError(
            f"{where} is coded 1 and 2, as in R, but events must be 1 and censoring 0. If 2 is the "
            "event, pass that column == 2."
        )
    raise ValueError(
        f"{where} holds {sorted(codes)[:5]}, but events must be 1 and censoring 0. With several "
        "causes, pass whether it equals the one of interest."
    )


def read_follow_up(y: Any, n_rows: int, beside: Table | None = None) -> FollowUp:
    """Check the outcomes of so many subjects, and that their row labels are those of ``beside``."""
    is_structured = isinstance(y, np.ndarray) and y.dtype.names
    table = read_table(y if not is_structured else {name: y[name] for name in y.dtype.names}, "y")
    if len(names := table.names) not in (2, 3):
        raise ValueError(f"y has {len(names)} column(s). {_FORM}")
    event, time, *late = (
        _numbers(column, f"y's column {name!r}")
        for name, column in zip(names, table.columns, strict=True)
    )
    if len(event) != n_rows:
        raise ValueError(f"y has {len(event)} rows, but X has {n_rows}. Pass one per subject.")
    _check_events([event, time, *late], names)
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
    return FollowUp(event.astype(bool), time, entry)


def _default_edges(event_times: np.ndarray, last: float) -> np.ndarray:
    """Return intervals with about equally many events, but cut the wide ones into even parts."""
    wanted = round(_INTERVALS_PER_ROOT * len(event_times) ** (1 / 3))
    edges = _edges(event_times, last, min(wanted, _MOST_DEFAULT_INTERVALS))
    parts = np.maximum(np.round(np.diff(edges) / (_WIDEST * last)), 1).astype(int)
    cuts = map(partial(np.linspace, endpoint=False), edges[:-1], edges[1:], parts)
    return np.concatenate([*cuts, [last]])


def _edges(event_times: np.ndarray, last: float, intervals: Any) -> np.ndarray:
    """Return 0 and the intervals' ends."""
    if intervals is None:
        return _default_edges(event_times, last)
    if np.ndim(intervals):
        ends = options.real_numbers("intervals", intervals, len(intervals), "interval")
    else:
        count = options.whole_number("intervals", intervals, 1, _MOST_INTERVALS)
        ends = np.quantile(event_times, np.arange(1, count) / count, method="inverted_cdf")
    return np.unique(np.r_[0.0, ends[(ends > 0) & (ends < last)], last])


def person_periods(follow_up: FollowUp, intervals: Any) -> pd.DataFrame:
    """Return the columns that `split_follow_up` adds."""
    event, time, entry = follow_up
    if not event.any():
        raise ValueError(
            "y has no events, so there is no hazard to learn. Its first column must be True or 1 "
            "where the event was seen."
        )
    if not (lasts := time > entry).any():
        raise ValueError("y's follow-up has no length in any row. Check its column of times.")
    if entry.min() > _WIDEST * time.max():
        warn(
            f"No subject of y enters before {entry.min():g}, so survival from time 0 rests on a "
            "hazard that was never seen. For survival among those who reach that time, subtract it "
            "from y's times and entries."
        )
    edges = _edges(time[event], time.max(), intervals)
    last = np.maximum(np.searchsorted(edges, time), 1)
    first = np.minimum(np.searchsorted(edges, entry, side="right"), last)
    subject = np.repeat(np.arange(len(time)), last - first + 1)
    end = last[subject] - pd.Series(subject).groupby(subject).cumcount(ascending=False).to_numpy()
    exposure = np.minimum(time[subject], edges[end]) - np.maximum(entry[subject], edges[end - 1])
    # A time of zero has been rounded down, from less than the shortest that was recorded.
    exposure[~lasts[subject]] = min((time - entry)[lasts].min(), edges[1]) / 2
    happened = event[subject] & (end == last[subject])
    return pd.DataFrame(
        dict(zip(_ADDED, (subject, edges[end], exposure, 1 * happened), strict=True))
    )


def split_follow_up(X: TableLike, y: Any, *, intervals: Any = None) -> pd.DataFrame:
    """Return one row for each subject and each interval of time in which it was at risk.

    A Poisson likelihood for ``event``, with the mean ``exposure * exp(log_hazard)``, is then that
    of a hazard which is constant within each interval. Make ``time`` a column of the forest's Z.

    Parameters
    ----------
    X : table or array
        The subjects' columns, which are repeated.
    y : table or structured array
        Two columns: whether the event was seen, and the time of the event or of censoring. A third
        gives the time of entry, for subjects that were not followed from time 0.
    intervals : int or sequence of float, optional
        The number of intervals, or their ends. By default there are up to 25 with about equally
        many events, of which wide ones are cut again. The last ends with the longest follow-up.

    Returns
    -------
    pandas.DataFrame
        X's columns, and then ``subject`` (the position of its row in X), ``time`` (the interval's
        end), ``exposure`` (the time at risk within it) and ``event`` (1 if it fell there).
    """
    table = read_table(X, "X")
    if taken := [name for name in _ADDED if name in table.names]:
        raise ValueError(
            f"X has the columns {taken}, whose names the result needs. Leave the outcome's columns "
            "out of X, and rename any other."
        )
    periods = person_periods(read_follow_up(y, len(table), table), intervals)
    repeated = (column.iloc[periods["subject"]].reset_index(drop=True) for column in table.columns)
    return pd.DataFrame(dict(zip(table.names, repeated, strict=True))).join(periods)
