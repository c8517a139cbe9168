"""Cutting follow-up into intervals, and the errors for outcomes that cannot be meant."""

import numpy as np
import pandas as pd
import pytest

import pymc_ridgebart as pmr
from tests.support.lifetimes import lifetimes

ROWS = [9, 7, 5, 3]
X = pd.DataFrame({"arm": ["a", "b", "a", "b"]}, index=ROWS)


def _y(event=(1, 0, 1, 1), time=(1.0, 2.5, 4.0, 2.0), **more):
    return pd.DataFrame({"died": event, "days": time} | more, index=ROWS)


def test_a_worked_example_with_late_entry_and_a_time_on_an_edge():
    rows = pmr.split_follow_up(X, _y(entry=[0, 0.5, 2.0, 0]), intervals=[1, 2])
    assert list(rows) == ["arm", "subject", "time", "exposure", "event"]
    assert rows.to_numpy().tolist() == [
        ["a", 0, 1, 1.0, 1],
        ["b", 1, 1, 0.5, 0],
        ["b", 1, 2, 1.0, 0],
        ["b", 1, 4, 0.5, 0],
        ["a", 2, 4, 2.0, 1],
        ["b", 3, 1, 1.0, 0],
        ["b", 3, 2, 1.0, 1],
    ]


@pytest.mark.parametrize("decimals", [0, 6])
def test_no_time_or_event_is_lost_and_every_row_has_exposure(decimals):
    table, y = lifetimes(3000, np.random.default_rng(0))
    y["time"] = y["time"].round(decimals)  # Whole numbers are tied, and many are zero.
    rows = pmr.split_follow_up(table, y.to_records(index=False))
    totals, lasts = rows.groupby("subject")[["exposure", "event"]].sum(), y["time"] > 0
    np.testing.assert_allclose(totals["exposure"][lasts], y["time"][lasts])
    np.testing.assert_array_equal(totals["event"], y["event"])
    assert rows["exposure"].min() > 0
    assert 5 <= rows["time"].nunique() <= 25
    assert rows["time"].max() == y["time"].max()


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (_y(time=(1, -2, 3, 4)), "'days' has -2.0 at row 1.*negative"),
        (_y(time=(1, 2, np.nan, 4)), "'days' is missing at row 2"),
        (_y(time=(1, 2, np.inf, 4)), "'days' has inf"),
        (_y(time=(0, 0, 0, 0)), "no length"),
        (_y(time=pd.to_timedelta([1, 2, 3, 4], "D")), "'days' holds dates or durations"),
        (_y(event=(0, 0, 0, 0)), "no events"),
        (_y(event=(1, 2, 2, 1)), "'died' is coded 1 and 2"),
        (_y(event=(0, 1, 2, 1)), "several causes"),
        (_y(event=("dead", "alive", "dead", "dead")), "'died' holds text"),
        (_y()[["days", "died"]], "swapped"),
        (_y(start=(0, 0.5, 2, 0))[["start", "days", "died"]], "swapped, since 'died'"),
        (_y()[::-1], "different row indexes"),
        (_y(entry=(2, 0, 0, 0)), "'entry' is after its time column 'days' at row 0"),
        (_y()["days"], r"1 column\(s\).*\(event, time\)"),
        (_y()[:3], "y has 3 rows, but X has 4"),
    ],
)
def test_bad_outcomes_name_their_cause(y, message):
    with pytest.raises(ValueError, match=message):
        pmr.split_follow_up(X, y)


def test_the_default_intervals_are_narrow_where_no_event_falls():
    time = np.random.default_rng(0).normal(1000, 50, 100)
    rows = pmr.split_follow_up(np.zeros(100), {"event": time > 0, "time": time})
    assert np.diff(np.unique(rows["time"]), prepend=0).max() < 0.15 * time.max()


def test_a_start_that_no_subject_was_followed_through_speaks():
    with pytest.warns(UserWarning, match="enters before 60.*subtract"):
        pmr.split_follow_up(X, _y(time=(70, 75, 80, 85), entry=(60, 61, 62, 63)))


def test_a_column_is_never_overwritten():
    with pytest.raises(ValueError, match=r"\['time'\].*rename"):
        pmr.split_follow_up(X.assign(time=1), _y())
