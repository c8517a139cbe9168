"""Cutting follow-up into intervals, within which a hazard is constant."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import TableLike
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.survival.follow_up import read_follow_up
from pymc_ridgebart.inputs.survival.ties import Spells, read_spells
from pymc_ridgebart.inputs.tables.limits import MOST_ROWS
from pymc_ridgebart.inputs.tables.reading import read_table

TIME = "time"
_ADDED = ["subject", TIME, "exposure", "event"]
# The first number of intervals is this times the cube root of the events, as for a histogram.
_INTERVALS_PER_ROOT, _MOST_AT_FIRST, _MOST_DEFAULT_INTERVALS = 1.5, 25, 50
_MOST_INTERVALS = 10_000
_WIDEST = 0.1  # As a share of follow-up: a wide interval, or a long time with nobody at risk.
_SPOKEN_BIAS = 0.5  # Of a standard error.
_UNEVEN = 1.63  # Kolmogorov and Smirnov's statistic, which a constant hazard exceeds once in 100.


def _quantiles(spells: Spells, count: int) -> np.ndarray:
    times, deaths = spells.deaths()
    return times[np.searchsorted(deaths.cumsum(), np.arange(1, count) / count * deaths.sum())]


def _as_edges(spells: Spells, ends: np.ndarray) -> np.ndarray:
    """Return 0 and the intervals' ends. Between coarse times an end would mean nothing."""
    recorded = np.unique(spells.stop)
    ends = ends[(ends > 0) & (ends < recorded[-1])]
    ends = recorded[np.searchsorted(recorded, ends)] if spells.are_coarse else ends
    return np.unique(np.r_[0.0, ends, recorded[-1]])


def _cut_where_uneven(spells: Spells, edges: np.ndarray) -> np.ndarray:
    """Cut intervals, the worst first, where their events stray from a constant hazard's."""
    times, deaths = spells.deaths()
    while len(edges) <= _MOST_DEFAULT_INTERVALS:
        moments = np.union1d(spells.stop, edges)
        seen = np.r_[0, deaths.cumsum()][np.searchsorted(times, moments, "right")]
        exposure, ends = spells.exposure_until(moments), np.searchsorted(moments, edges)
        within = np.maximum(np.searchsorted(edges, moments) - 1, 0)
        count, length = (np.diff(total[ends])[within] for total in (seen, exposure))
        share = (exposure - exposure[ends][within]) / np.where(length > 0, length, 1)
        misfit = abs(seen - seen[ends][within] - count * share) / np.sqrt(np.maximum(count, 1))
        if misfit.max() < _UNEVEN:
            break
        edges = np.union1d(edges, moments[misfit.argmax()])
    return edges


def _default_edges(spells: Spells) -> np.ndarray:
    """Begin with about equally many events in each interval, and cut the wide and the uneven."""
    times, deaths = spells.deaths()
    if spells.are_coarse and len(times) <= _MOST_AT_FIRST:
        return _as_edges(spells, times)
    count = min(round(_INTERVALS_PER_ROOT * deaths.sum() ** (1 / 3)), _MOST_AT_FIRST)
    edges = _cut_where_uneven(spells, _as_edges(spells, _quantiles(spells, count)))
    parts = np.maximum(np.round(np.diff(edges) / (_WIDEST * edges[-1])), 1).astype(int)
    cuts = map(partial(np.linspace, endpoint=False), edges[:-1], edges[1:], parts)
    return _as_edges(spells, np.concatenate([*cuts]))


def _edges(spells: Spells, intervals: Any) -> np.ndarray:
    if intervals is None:
        return _default_edges(spells)
    if np.ndim(intervals):
        ends = options.real_numbers("intervals", intervals, len(intervals), "interval")
    else:
        ends = _quantiles(spells, options.whole_number("intervals", intervals, 1, _MOST_INTERVALS))
    return _as_edges(spells, ends)


def warn_of_gaps(spells: Spells) -> None:
    """Warn of a long time in which nobody was at risk, since every later survival rests on it."""
    order = np.argsort(spells.start)
    reached, began = np.r_[0, np.maximum.accumulate(spells.stop[order])[:-1]], spells.start[order]
    if (began - reached).clip(0).sum() <= _WIDEST * spells.stop.max():
        return
    widest = np.argmax(began - reached)
    since, until = reached[widest], began[widest]
    fact = f"Nobody in y is at risk from {since:g} to {until:g}"
    warn(
        f"{fact if since else f'No subject of y enters before {until:g}'}, so survival from time 0 "
        "rests on a hazard that was never seen. For survival among those who reach that time, "
        "subtract it from y's times and entries, and drop whoever left before it."
    )


def person_periods(spells: Spells, intervals: Any) -> pd.DataFrame:
    """Return what `split_follow_up` adds, with two more columns for events that have a window.

    ``window`` is the part of it in each row, which exposure leaves out. ``reach`` is the number of
    rows that it spans, in the last of them.
    """
    edges = _edges(spells if spells.are_coarse else spells.filled_in(), intervals)
    edges[-1] = spells.stop.max()
    # A subject whom coarse times leave no spell keeps one row, without exposure.
    last = np.maximum(np.searchsorted(edges, spells.stop), 1)
    counts = np.maximum(last - np.searchsorted(edges, spells.start, "right") + 1, 1)
    if counts.sum() > MOST_ROWS:
        raise ValueError(
            f"{len(edges) - 1:,} intervals would cut y into {counts.sum():,} rows, and the limit "
            f"is {MOST_ROWS:,}. Pass fewer intervals, or leave them out."
        )
    subject = np.repeat(np.arange(len(last)), counts)
    end = last[subject] - (counts.cumsum()[subject] - 1 - np.arange(len(subject)))
    start, stop = spells.start[subject], spells.stop[subject]
    exposure = np.minimum(stop, edges[end]) - np.maximum(start, edges[end - 1])
    is_last = end == last[subject]
    window = np.minimum(spells.window[subject] - (stop - edges[end]).clip(0), exposure).clip(0)
    reach = np.bincount(subject, window > 0).astype(int)[subject] * is_last
    columns = subject, edges[end], (exposure - window).clip(0), spells.event[subject] * is_last * 1
    return pd.DataFrame(
        dict(zip(_ADDED, columns, strict=True)) | {"window": window, "reach": reach}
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
        many events, which are cut again if they are wide, or if the hazard changes within them. The
        last ends with the longest follow-up.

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
    spells = read_spells(read_follow_up(y, len(table), table))
    periods = person_periods(spells, intervals)[_ADDED]
    warn_of_gaps(spells)
    if spells.ties_matter(_SPOKEN_BIAS):
        warn(
            "Many of y's events share their time, so a Poisson likelihood on these rows puts "
            "survival too high. RidgeBARTSurvival has a likelihood for coarse times, and takes "
            "linear= and groups=. In your own model, take half a period off each event's exposure."
        )
    repeated = (column.iloc[periods["subject"]].reset_index(drop=True) for column in table.columns)
    return pd.DataFrame(dict(zip(table.names, repeated, strict=True))).join(periods)
