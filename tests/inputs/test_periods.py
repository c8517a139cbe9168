"""``period=``: the seam, wrapping, units and bad input."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.grids import Grid
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.plots.training import far_from_training, observed_points
from tests.support.fits import sample

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"group": RNG.choice(["a", "b"], 120), "dose": RNG.random(120), "hour": RNG.uniform(0, 24, 120)}
)
START = pd.Timestamp("2020-01-01")
LAYOUTS = {
    "X and Z": (["group", "dose"], ["hour"]),
    "in both": (["hour", "group"], ["dose", "hour"]),
    "Z alone": (None, ["hour"]),
    "X alone": (["hour", "group", "dose"], None),
}


def _inputs(layout, table):
    return [None if names is None else table[names] for names in LAYOUTS[layout]]


def _prior_draws(X, Z, **options):
    with pm.Model():
        pmr.RidgeBART("mu", X, Z, m=10, **options)
        return pm.sample_prior_predictive(20, random_seed=0)


def _truth(hour):
    return np.sin(hour * np.pi / 12) + np.cos(hour * np.pi / 4) / 2


@cache
def _fit():
    y = np.random.default_rng(1).normal(_truth(TABLE["hour"]), 0.1)
    with pm.Model():
        mu = pmr.RidgeBART("mu", *_inputs("X and Z", TABLE), y, m=20, period={"hour": 24})
        pm.Normal("y", mu, 0.1, observed=y)
        return sample(100, tune=200)


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_values_a_period_apart_are_alike(layout, prior):
    idata = _prior_draws(*_inputs(layout, TABLE), prior=prior, period={"hour": 24})

    def shifted(hours):
        table = TABLE.assign(hour=TABLE["hour"] + hours)
        return pmr.predict(idata.prior, *_inputs(layout, table)).values

    for hours in (0, 24, -48, 24_000):
        np.testing.assert_allclose(shifted(hours), idata.prior["mu"], atol=1e-3)
    assert np.abs(shifted(12) - shifted(0)).mean() > 0.01


def test_a_fit_follows_the_cycle_and_meets_at_the_seam():
    curves, slopes = pmr.predict_grid(_fit(), rows=0), pmr.derivative(_fit(), rows=0)
    hours = curves["hour"].values
    assert hours[-1] - hours[0] == pytest.approx(24)
    for found in (curves, slopes):
        np.testing.assert_allclose(found[..., 0], found[..., -1], atol=1e-2)
    assert np.std(curves.mean(("chain", "draw", "row")) - _truth(hours)) < 0.1  # The noise.
    per_hour = (_truth(hours + 1e-4) - _truth(hours)) / 1e-4
    assert np.std(slopes.mean(("chain", "draw", "row")) - per_hour) < per_hour.std() / 2


def test_the_analysis_speaks_of_the_column_itself():
    shares = pmr.variable_importance(_fit()).mean(("chain", "draw"))
    assert list(shares["column"]) == ["group", "dose", "hour"]
    assert list(shares["ridges"].values > 0) == [False, False, True]
    text = pmr.tree_text(_fit(), None)
    assert re.search(r"sin\(2 \* pi \* \(hour - [\d.]+\) / 24\)", text)
    assert not pmr.convergence(_fit())["too_stiff"].any()


@pytest.mark.parametrize("origin", [START, pd.Timedelta(0)], ids=["dates", "durations"])
@pytest.mark.parametrize("period", ["7D", pd.Timedelta(weeks=1), np.timedelta64(168, "h")], ids=str)
def test_dates_and_durations_wrap(origin, period):
    times = (origin + pd.to_timedelta(TABLE["hour"], unit="D")).rename("time")
    idata = _prior_draws(None, times, period=period)
    later = pmr.predict(idata.prior, Z=times + pd.Timedelta(weeks=30))
    np.testing.assert_allclose(later, idata.prior["mu"], atol=1e-3)
    grid = pmr.predict_grid(idata)["time"].values
    assert abs(grid[-1] - grid[0] - np.timedelta64(7, "D")) < np.timedelta64(1, "s")


def test_x_keeps_a_column_of_several_periods_for_the_trend():
    hours = TABLE[["hour"]]
    idata = _prior_draws(hours, hours, period=6)
    np.testing.assert_allclose(
        pmr.predict(idata.prior, hours, hours + 6), idata.prior["mu"], atol=1e-3
    )
    assert (
        abs(pmr.predict(idata.prior, hours + 6, hours + 6).values - idata.prior["mu"]).max() > 0.1
    )


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ({"hours": 24}, "period.*'hours', which is not a column"),
        ({"group": 2}, "period, which is about Z, names 'group'"),
        ({"hour": 24, 0: 24}, "'hour' twice"),
        *(({"hour": bad}, r"period\['hour'\].*above 0") for bad in (0, -1, np.nan, "24h", True)),
        ({"hour": np.timedelta64(1, "D")}, r"period\['hour'\].*Pass a number"),
        *(({"date": bad}, r"period\['date'\].*'365.25D'") for bad in (7, "7", "1 year", "-1D")),
        ({"date": "1D"}, "every row at the same point"),
        (24, "which of Z's columns"),
    ],
    ids=str,
)
def test_bad_periods_are_refused(period, message):
    Z = TABLE[["hour"]].assign(date=pd.date_range(START, periods=len(TABLE)))
    with pm.Model() as model, pytest.raises(ValueError, match=message):
        pmr.RidgeBART("mu", TABLE[["group"]], Z, period=period)
    assert not model.named_vars


def test_contrasts_and_blanking_wrap_too():
    np.testing.assert_allclose(pmr.contrast(_fit(), "hour", 1, 25), 0, atol=1e-4)
    stored, hours = find_forest(_fit(), None), np.linspace(48, 72, 9)
    grid = {"hour": hours, "dose": [0.5, 3]}
    chosen = Grid.read(stored, None, None, ["hour", "dose"], 0, grid, (2,))
    assert (far_from_training(chosen, 0.2) == [False, True]).all()


def _declare(X, Z, y=None, **options):
    with pm.Model():
        pmr.RidgeBART("mu", X, Z, y, m=2, **options)


MONTHS = pd.DataFrame({"date": pd.date_range(START, periods=144, freq="MS")})
DAYS = pd.DataFrame({"date": pd.date_range(START, periods=1000)})
STAMPS = START + pd.to_timedelta(np.random.default_rng(2).uniform(0, 1096, 20_000), unit="D")
YEARS = np.arange(144) / 12
TRENDING = np.random.default_rng(3).normal(np.sin(2 * np.pi * YEARS) + YEARS / 8, 0.1)
HOURS = np.arange(240.0) % 24


@pytest.mark.parametrize(
    ("X", "Z", "period"),
    [
        (MONTHS, None, "365.25D"),
        (None, MONTHS, "365.25D"),
        (np.arange(144) % 5, MONTHS - START, "365.25D"),
        (None, pd.DataFrame({"date": 2000 + YEARS}), 1),
    ],
)
def test_a_trend_that_the_period_hides_is_named(X, Z, period):
    with pytest.warns(UserWarning, match=r"period\['date'\].*trend.*copy of 'date'"):
        _declare(X, Z, TRENDING, period={"date": period})


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_trend_that_is_absent_or_carried_is_not():
    for X in (MONTHS, MONTHS.assign(time=YEARS)[["time"]], np.repeat(list("abcdefghijkl"), 12)):
        _declare(X, MONTHS, TRENDING, period="365.25D")
    _declare(MONTHS.assign(copy=MONTHS["date"]), None, TRENDING, period={"date": "365.25D"})
    for days in (7, 365.25):
        y = np.random.default_rng(0).normal(np.sin(2 * np.pi * np.arange(1000) / days) > 0, 0.1)
        _declare(DAYS, None, y, period=f"{days}D")


@pytest.mark.parametrize("period", ["P1M", "P1Y", "P1Y6M", "1Y", np.timedelta64(1, "M")], ids=str)
def test_months_and_years_are_refused(period):
    with pytest.raises(ValueError, match=r"period\['date'\].*'365.25D'"):
        _declare(None, DAYS, period=period)


@pytest.mark.parametrize(
    ("values", "period", "message"),
    [
        (STAMPS, "12m", "not as months"),
        (STAMPS[:300] - START, "12min", "too short"),
        (MONTHS["date"], "7D", "too short"),
        (np.arange(100) * 86_400.0, 365.25, "too short"),
        ((HOURS - HOURS.mean()) / HOURS.std(), 24, "StandardScaler"),
        ((HOURS % 7 - 3) / 2, 7, "never wraps"),
        (HOURS / 23, 24, "never wraps"),
        (HOURS * np.pi / 12, 360, "never wraps"),
        (HOURS, 1440, "never wraps"),
    ],
    ids=lambda value: str(value) if np.isscalar(value) else "",
)
def test_a_period_in_other_units_is_named(values, period, message):
    with pytest.warns(UserWarning, match=rf"period\['time'\].*{message}"):
        _declare(None, pd.Series(values, name="time"), period=period)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("values", "period", "ends"),
    [
        (HOURS, 24, (0, 24)),
        (9 + HOURS % 9, 24, (9, 17)),
        ((22 + HOURS % 8) % 24, 24, (22, 29)),
        (1 + HOURS % 4, 4, (1, 5)),
        (np.linspace(10, 30), 360, (10, 30)),
        (np.r_[165:181, -180:-171], 360, (165, 188)),
    ],
)
def test_grids_and_points_lie_on_the_arc_of_the_rows(values, period, ends):
    idata = _prior_draws(None, pd.Series(values, name="angle"), period=period)
    for found in (pmr.predict_grid(idata), pmr.derivative(idata)):
        np.testing.assert_allclose(found["angle"], np.linspace(*ends, 50))
    places = pmr.partial_dependence(idata, "angle")["angle"].values
    assert places[0] == ends[0]
    assert places[-1] <= ends[1]
    grid = Grid.read(find_forest(idata, None), None, None, None, None, 50, (1,))
    ((shown, _),) = observed_points(grid, values)
    assert ends[0] <= shown.min() < shown.max() <= ends[1]
    np.testing.assert_allclose(shown % period, values % period)


def test_grids_show_every_cycle_of_a_trend():
    idata = _prior_draws(MONTHS, MONTHS.assign(years=YEARS), period={"date": "365.25D"})
    curves = pmr.predict_grid(idata, along="date")
    for found in (curves, pmr.partial_dependence(idata, "date", max_draws=2)):
        dates = found["date"].values
        assert list(dates[[0, -1]]) == list(MONTHS["date"].values[[0, -1]])
        assert np.diff(dates).max() <= np.timedelta64(31, "D")
    with pytest.warns(UserWarning, match="13 points cannot show the 12 cycles of 'date'"):
        assert pmr.predict_grid(idata, along="date", grid=13).sizes["date"] == 13
    grid = Grid.read(find_forest(idata, None), None, None, None, 0, 50, (2,))
    far = far_from_training(grid, 0.1)
    assert far[-1, 0]
    assert not far.diagonal().any()
