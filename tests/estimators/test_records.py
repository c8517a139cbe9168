"""The survival estimator on times as studies record them."""

import pickle
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTSurvival
from pymc_ridgebart.inputs.survival.follow_up import read_follow_up
from pymc_ridgebart.inputs.survival.intervals import person_periods
from pymc_ridgebart.inputs.survival.ties import read_spells
from tests.support import studies

SAMPLE = "chain", "draw"
SHORT = {"m": 20, "draws": 100, "tune": 200, "chains": 1, "sweeps": 2, "random_state": 0}
TINY = SHORT | {"m": 4, "draws": 6, "tune": 10}


def _alone(y, sample_weight=None, **options):
    X = np.zeros((len(y), 1))
    return RidgeBARTSurvival(**SHORT | options).fit(X, y, sample_weight), X[:1]


def _assert_like_kaplan_meier(curve, y):
    """Both estimate one truth from the same data, so they differ by less than its own error."""
    _, theirs, errors, at_risk = studies.kaplan_meier(y)
    assert (abs(curve - theirs) < 3 * errors + 3 / len(y))[at_risk >= 15].all()


@st.composite
def _follow_ups(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(150, 600))
    time = rng.weibull(draw(st.sampled_from([0.5, 1, 3])), n)
    time[rng.random(n) < draw(st.sampled_from([0, 0.3]))] = np.inf
    time[rng.random(n) < draw(st.sampled_from([0, 0, 0.2]))] = draw(st.sampled_from([0, 0.6]))
    limit = rng.uniform(0, draw(st.sampled_from([2, 5, 50])), n)
    if period := draw(st.sampled_from([0, 0.02, 0.5])):
        rounded = draw(st.sampled_from([np.ceil, np.floor]))
        time = rounded(time / period) * period
        limit = rounded(limit / period) * period if draw(st.booleans()) else limit
    unit = draw(st.sampled_from([1, 365.25]))
    return pd.DataFrame({"event": time <= limit, "time": unit * np.minimum(time, limit)})


@given(_follow_ups())
@settings(max_examples=6)
def test_with_no_covariates_the_curve_is_kaplan_and_meiers(y):
    fitted, X = _alone(y)
    _assert_like_kaplan_meier(fitted.predict_survival_function(X)[0], y)


@given(_follow_ups())
@settings(max_examples=100)
def test_the_intervals_can_follow_kaplan_and_meier(y):
    spells = read_spells(read_follow_up(y, len(y)))
    spells = spells.coarsened() if spells.ties_matter() else spells
    rows, rates = person_periods(spells, None), np.geomspace(1e-9, 1e12, 3000)[:, None]
    ends, best = np.unique(rows["time"]), []
    for _, own in rows.groupby("time"):
        windows = own.loc[own["event"] == 1, "window"].to_numpy()
        chances = -np.expm1(-rates * windows) if spells.are_coarse else rates + 0 * windows
        likelihoods = np.log(chances).sum(1) - rates[:, 0] * own["exposure"].sum()
        best.append(rates[likelihoods.argmax(), 0])
    times, theirs, errors, at_risk = studies.kaplan_meier(y)
    places = np.searchsorted(times, ends, "right") - 1
    gaps = abs(np.exp(-np.cumsum(np.diff(ends, prepend=0) * best)) - theirs[places])
    assert (gaps < 2 * errors[places] + 3 / len(y))[(at_risk[places] >= 15) & (places >= 0)].all()


@pytest.mark.parametrize("record", studies.RECORDS[1:5], ids=lambda record: record.__name__)
def test_spikes_and_gaps_in_the_risk(record):
    y = record(np.random.default_rng(0), 600)
    fitted, X = _alone(y)
    curves = pmr.survival_curves(fitted.idata_, X, fitted.unique_times_)
    _assert_like_kaplan_meier(curves.mean(SAMPLE)[0].values, y)


@pytest.mark.pymc
@pytest.mark.filterwarnings("error:sample_weight counts")
def test_whole_periods_as_rows_and_as_a_weighted_life_table():
    y = studies.whole_periods(np.random.default_rng(0), 400)
    table = y.value_counts().reset_index()
    for fitted, X in (_alone(y), _alone(table[["event", "time"]], table["count"])):
        _assert_like_kaplan_meier(fitted.predict_survival_function(X)[0], y)
        curves = pmr.survival_curves(fitted.idata_, X, [0, 1, 1.5, 2, 3])[:, :, 0]
        assert curves[..., 1].std() == pytest.approx(0.025, rel=0.35)  # Of a share among 400.
        assert_allclose(curves[..., 1], curves[..., 2])
        area = pmr.restricted_mean(fitted.idata_, X, 2.5)[..., 0]
        assert_allclose(area, 1 + curves.values[..., 1] + curves.values[..., 3] / 2)
        assert (pmr.survival_time(fitted.idata_, X, 0.65) == 2).all()
        assert (pmr.survival_time(fitted.idata_, X, 0.25, given=2) == 3).all()
    pmr.plot_survival(fitted.idata_)
    pyplot.close("all")
    with pytest.warns(UserWarning, match="share their time.*half a period"):
        pmr.split_follow_up(np.zeros(400), y)


def test_coarse_times_keep_a_hazard_ratio_whole():
    rng, X = np.random.default_rng(0), pd.DataFrame({"arm": np.arange(800) % 2})
    time = np.ceil(rng.exponential(np.exp(0.5 - 1.5 * X["arm"])))
    y = pd.DataFrame({"event": time <= 4, "time": np.minimum(time, 4)})
    fitted = RidgeBARTSurvival(linear="arm", **SHORT).fit(X, y)
    ratio = np.log(pmr.hazard_ratio(fitted.idata_, "arm", 0, 1, X[:1]))[..., 0, 0]
    assert abs(ratio.mean() - 1.5) < 3.5 * ratio.std() < 0.4


@pytest.mark.pymc
@pytest.mark.parametrize("period", [0, 1])
def test_competing_causes_follow_aalen_and_johansen(period):
    rng = np.random.default_rng(0)
    times = np.array([rng.uniform(2, 12, 500), rng.exponential(12, 500), 3 * rng.weibull(2, 500)])
    y = pd.DataFrame({"event": times.argmin(0), "time": times.min(0)})
    y["time"] = np.ceil(y["time"]) if period else y["time"]
    named = y.assign(event=np.array(["censored", "relapse", "death"])[y["event"]])
    fitted, X = _alone(named, causes=["relapse", "death"])
    times, theirs = studies.aalen_johansen(y)
    found = pmr.cumulative_incidence(fitted.idata_, X, times)
    assert found.dims == (*SAMPLE, "row", "time", "cause")
    assert found["cause"].values.tolist() == ["relapse", "death"]
    ours = found.mean(SAMPLE).values[0]
    np.testing.assert_array_less(abs(ours - theirs), 3 * np.sqrt(ours * (1 - ours) / 500) + 3 / 500)
    assert found.std(SAMPLE).max() < 0.035
    assert_allclose(found.sum("cause") + pmr.survival_curves(fitted.idata_, X, times), 1)
    assert fitted.score(np.zeros((500, 1)), named) == 0.5
    with warnings.catch_warnings(action="ignore"):
        assert pmr.hazard_ratio(fitted.idata_, "x0", 0, 0, X).dims[-1] == "cause"
    assert np.isfinite(fitted.idata_["log_likelihood"]["y"]).all()


def test_covariates_that_change_over_time():
    rng, n = np.random.default_rng(0), 500
    switch, total = rng.uniform(0.2, 1.5, n), rng.exponential(size=n)
    time = np.where(total < switch, total, switch + (total - switch) * np.e)  # The hazard falls.
    before = pd.DataFrame({"event": time < switch, "stop": np.minimum(time, switch), "start": 0.0})
    after = pd.DataFrame({"event": time < 3, "stop": np.minimum(time, 3), "start": switch})
    y = pd.concat(
        [before.assign(treated=0), after[time > switch].assign(treated=1)], ignore_index=True
    )
    fitted = RidgeBARTSurvival(linear="treated", **SHORT).fit(y[["treated"]], y.iloc[:, :3])
    draws = fitted.idata_["posterior"]["treated_coefficient"]
    assert abs(draws.mean() + 1) < 3.5 * draws.std() < 0.7


@pytest.fixture(scope="module")
def trial():
    X, y = studies.trial(np.random.default_rng(1))
    return RidgeBARTSurvival(linear="arm", intervals=[0.5, 1, 2], **SHORT).fit(X, y), X, y


def test_a_coefficient_keeps_a_trials_effect_whole(trial):
    fitted, X, y = trial
    ratio = np.log(pmr.hazard_ratio(fitted.idata_, "arm", 0, 1, X[:1]))
    assert_allclose(ratio["time"], [0.5, 1, 2, y["time"].max()])
    expected = y["time"] * np.exp(0.5 * X["x0"] + 0.4 * np.sin(2 * X["x1"]))
    rates = y["event"].groupby(X["arm"]).sum() / expected.groupby(X["arm"]).sum()
    assert abs(ratio.mean() - np.log(rates[1] / rates[0])) < ratio.std() < 0.2
    with pytest.warns(UserWarning, match=r"leaves 'x4' out.*linear=\['x4'\]"):
        pmr.hazard_ratio(fitted.idata_, "x4", 0, 1, X[:1])


def test_a_survival_time_is_where_the_curve_crosses(trial):
    idata, X = trial[0].idata_, trial[1][:2]
    times = pmr.survival_time(idata, X, 0.3, given=[0, 0.4])
    for row, start in enumerate([0, 0.4]):
        curve = pmr.survival_curves(idata, X, [start, times.values[0, 7, row]])[0, 7, row]
        assert curve[1] / curve[0] == pytest.approx(0.7)
    with pytest.warns(UserWarning, match="only reached beyond the last follow-up"):
        pmr.survival_time(idata, X, 0.999999)
    with pytest.raises(ValueError, match="quantile=1 is not"):
        pmr.survival_time(idata, X, 1)
    by_arm = pmr.survival_curves(idata, times=[1], by="arm").sel(arm=1)
    assert_allclose(by_arm, pmr.survival_curves(idata, trial[1].query("arm == 1"), [1]).mean("row"))


@pytest.mark.pymc
def test_default_curves_are_an_array_whose_rows_can_be_called(trial):
    fitted, X, _ = trial
    curves, times = fitted.predict_survival_function(X[:3]), fitted.unique_times_
    assert curves.shape == (3, len(times))
    assert type(1 - curves) is type(curves[:, 0]) is type(curves.mean(0)) is np.ndarray
    for copy in (curves, pickle.loads(pickle.dumps(curves)), curves[:3]):
        assert_allclose([curve(times[[4, 9]]) for curve in copy], curves[:, [4, 9]])
    hazard = fitted.predict_cumulative_hazard_function(X[:3])[1]
    assert hazard(0) == 0
    assert (hazard.domain, hazard.a, hazard.b) == ((0, times[-1]), 1, 0)
    assert_allclose(np.exp(-hazard.y), curves[1])


@pytest.mark.pymc
def test_the_log_likelihood_is_by_subject(trial):
    fitted, X, y = trial
    ends = np.array([0.5, 1, 2, y["time"].max()])
    for row in (np.argmax(y["event"]), np.argmin(y["event"])):
        time = y["time"][row]
        hazard = pmr.predict_grid(
            fitted.idata_,
            along="time",
            rows=np.argmax(
                np.repeat(np.arange(len(y)), np.searchsorted(ends, y["time"]) + 1) == row
            ),
            grid=[ends[ends >= time][0]],
        )
        expected = np.log(pmr.survival_curves(fitted.idata_, X[row : row + 1], [time])).values
        expected += y["event"][row] * hazard.values
        assert_allclose(fitted.idata_["log_likelihood"]["y"][..., row], expected[..., 0, 0], 1e-4)
    with warnings.catch_warnings(action="ignore"):
        assert az.loo(fitted.idata_).n_data_points == len(y)


_Y = pd.DataFrame({"event": np.arange(30) % 3 > 0, "time": np.arange(1.0, 31)})
_X = pd.DataFrame({"age": np.arange(30.0)})


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (_Y.assign(event=np.arange(30) % 3), {}, r"RidgeBARTSurvival\(causes=\[1, 2\]\)"),
        (_Y.assign(event=np.arange(30) % 3), {"causes": [1]}, r"holds \[0, 2\] beside causes"),
        (_Y.assign(event=np.arange(30) % 3), {"causes": [1, 2, 3]}, "causes names 3"),
        (_Y, {"causes": [0, 1]}, "0 is for censoring"),
        (_Y.assign(weight=0.5), {}, "named 'weight'.*sample_weight"),
        (_Y, {"intervals": 0}, "intervals"),
    ],
)
def test_bad_outcomes_name_their_cure(y, options, message):
    with pytest.raises(ValueError, match=message):
        RidgeBARTSurvival(**TINY | options).fit(_X, y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (_Y.rename(columns={"event": "censored"}), "named 'censored'.*read as an event"),
        (_Y.assign(dosage=1), "third column, 'dosage', is read as the time of entry"),
        (_Y.assign(site=1), "third column, 'site', is read as the time of entry"),
        (_Y[::-1], r"y has X's row index in another order.*y\.loc\[X\.index\]"),
        (
            _Y.assign(time=_Y["time"] + np.r_[0, [60] * 29], entry=np.r_[0, [60] * 29]),
            "at risk from 1 to 60",
        ),
    ],
)
def test_doubtful_outcomes_speak(y, message):
    with pytest.warns(UserWarning, match=message):
        RidgeBARTSurvival(**TINY).fit(_X, y)


def test_an_index_that_merely_differs_is_fine():
    with warnings.catch_warnings(action="error", category=UserWarning):
        fitted = RidgeBARTSurvival(**TINY).fit(_X, _Y.set_axis(range(100, 130)))
    assert_allclose(fitted.predict(_X), RidgeBARTSurvival(**TINY).fit(_X, _Y).predict(_X))


def test_too_many_rows_are_refused_before_they_are_made():
    time = np.random.default_rng(0).exponential(size=100_000)
    with pytest.raises(ValueError, match=r"10,000 intervals would cut y into .* rows.*fewer"):
        pmr.split_follow_up(time, {"event": time > 0, "time": time}, intervals=10_000)


def test_subjects_without_a_spell_keep_their_rows_but_stay_out_of_loo():
    y = studies.late_entry_in_whole_years(np.random.default_rng(0), 60)
    y.loc[:1] = False, 0.0, 0
    idata = _alone(y, **TINY | {"draws": 100})[0].idata_
    assert pmr.survival_curves(idata).sizes["row"] == len(y)
    with warnings.catch_warnings(action="ignore"):
        assert az.loo(idata).n_data_points == len(y) - 2


def test_entry_at_any_time_with_events_rounded_up_to_years():
    rng = np.random.default_rng(0)
    time, entry = rng.exponential(2.5, 3000), rng.uniform(0, 2, 3000)
    y = pd.DataFrame({"event": time < 5, "time": np.minimum(np.ceil(time), 5), "entry": entry})
    fitted, X = _alone(y[time > entry].reset_index(drop=True))
    found = pmr.survival_curves(fitted.idata_, X, [3.0])
    assert abs(found.mean() - np.exp(-3 / 2.5)) < 3.5 * found.std() < 0.07


def _visits(rng, gaps):
    time = 12 * rng.weibull(1.3, len(gaps))
    found = np.ceil(time / gaps) * gaps
    y = pd.DataFrame({"event": found <= 24, "time": np.minimum(found, 24)})
    return time, y, np.where(y["event"], found - gaps, np.nan)


@pytest.mark.pymc
def test_arms_that_are_seen_on_different_schedules_have_one_hazard():
    X = pd.DataFrame({"arm": np.arange(800) % 2})
    _, y, last_seen = _visits(np.random.default_rng(0), np.where(X["arm"], 6.0, 1.0))
    fitted = RidgeBARTSurvival(linear="arm", **SHORT).fit(X.assign(other=0), y, last_seen=last_seen)
    ratio = fitted.idata_["posterior"]["arm_coefficient"]
    assert abs(ratio.mean()) < 3.5 * ratio.std() < 0.35
    times = np.array([3, 9.5, 15])
    curves = pmr.survival_curves(fitted.idata_, {"arm": 1, "other": 0}, times)
    assert (
        abs(curves.mean(SAMPLE) - np.exp(-((times / 12) ** 1.3))) < 3.5 * curves.std(SAMPLE)
    ).all()


@pytest.mark.parametrize("causes", [None, [1, 2]])
def test_the_density_of_an_event_between_visits_is_the_rise_of_its_incidence(causes):
    rng = np.random.default_rng(0)
    _, y, last_seen = _visits(rng, rng.choice([1.5, 8], 40))
    y["event"] *= rng.integers(1, 2 + bool(causes), 40)
    X, options = np.zeros((40, 1)), {"causes": causes, "intervals": [2, 5, 7, 13]}
    idata = RidgeBARTSurvival(**TINY | options).fit(X, y, last_seen=last_seen).idata_
    for row, (event, time) in enumerate(y.itertuples(index=False)):
        if event:
            found = pmr.cumulative_incidence(idata, X[:1], [last_seen[row], time]).sel(cause=event)
        found = found.diff("time") if event else pmr.survival_curves(idata, X[:1], [time])
        assert_allclose(idata["log_likelihood"]["y"][..., row], np.log(found[..., 0, 0]), 1e-4)


@pytest.mark.parametrize("last_seen", [_Y["time"] + 1, -_Y["time"], _Y["time"] * np.nan, [1, 2]])
def test_a_last_visit_that_cannot_be_is_refused(last_seen):
    with pytest.raises(ValueError, match=r"^last_seen has"):
        RidgeBARTSurvival(**TINY).fit(_X, _Y, last_seen=last_seen)
