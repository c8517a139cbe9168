"""The survival estimator, and what the trace of a log hazard gives."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.integrate import trapezoid
from scipy.stats import spearmanr
from sklearn.base import clone

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTSurvival
from pymc_ridgebart.estimators.survival import concordance
from pymc_ridgebart.inputs.survival.follow_up import FollowUp, read_follow_up
from pymc_ridgebart.plots.survival import kaplan_meier
from tests.support.fits import sample
from tests.support.lifetimes import lifetimes, true_survival

pytestmark = pytest.mark.pymc
SAMPLE = "chain", "draw"
SHORT = {"m": 10, "draws": 5, "tune": 0, "chains": 1, "sweeps": 1, "random_state": 0}
X, Y = lifetimes(500, np.random.default_rng(0))
NEW = pd.DataFrame({"arm": ["drug", "surgery"], "age": 0.0, "noise": 0.5})


@pytest.fixture(scope="module")
def fitted():
    return RidgeBARTSurvival(**SHORT | {"draws": 150, "tune": 150}).fit(X, Y)


def test_curves_follow_the_truth_and_their_hazards_cross(fitted):
    times = [0.5, 2, 4, 6]
    curves = pmr.survival_curves(fitted.idata_, NEW, times)
    assert curves.dims == (*SAMPLE, "row", "time")
    assert (abs(curves.mean(SAMPLE) - true_survival(NEW, times)) < 3.5 * curves.std(SAMPLE)).all()
    assert curves.std(SAMPLE).max() < 0.07
    ratio = pmr.hazard_ratio(fitted.idata_, "arm", "drug", "surgery", NEW[:1]).squeeze("row")
    assert ratio.isel(time=0).quantile(0.05) > 1 > ratio.isel(time=-2).quantile(0.95)


def test_the_restricted_mean_is_the_area_under_the_curve(fitted):
    times = np.linspace(0, 5, 2001)
    area = trapezoid(pmr.survival_curves(fitted.idata_, NEW, times), times)
    np.testing.assert_allclose(pmr.restricted_mean(fitted.idata_, NEW, 5), area, rtol=1e-5)


def test_the_interface_of_scikit_survival(fitted):
    curves, times = fitted.predict_survival_function(NEW, return_array=True), fitted.unique_times_
    np.testing.assert_array_equal(times, np.unique(Y["time"]))
    draws = pmr.survival_curves(fitted.idata_, NEW, times)
    np.testing.assert_allclose(curves, draws.mean(SAMPLE), atol=0.005)
    step = fitted.predict_survival_function(NEW, return_array=False)[1]
    np.testing.assert_array_equal(step([0, times[3], times[3] + 1e-9]), [1, *curves[1, [3, 3]]])
    # Where hazards cross no one order is right: the true curves' own concordance is below 0.6.
    table, y = lifetimes(300, np.random.default_rng(1))
    risk, hazards = fitted.predict(table), -np.log(true_survival(table, Y["time"][Y["event"]]))
    assert spearmanr(risk, hazards.mean(1)).statistic > 0.8
    assert fitted.score(table, y) == concordance(read_follow_up(y, len(y)), risk) > 0.5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))
    assert clone(fitted).get_params() == fitted.get_params()


def test_times_beyond_follow_up_speak(fitted):
    with pytest.warns(UserWarning, match="times reaches 30, beyond the last follow-up"):
        pmr.survival_curves(fitted.idata_, NEW, [1, 30])
    with pytest.warns(UserWarning, match="horizon reaches 30"):
        pmr.restricted_mean(fitted.idata_, NEW, 30)
    with pytest.raises(ValueError, match=r"times=.*0 or more"):
        pmr.survival_curves(fitted.idata_, NEW, [-1])


def test_the_plot_has_each_groups_curve_beside_kaplan_meiers(fitted):
    axis = pmr.plot_survival(fitted.idata_, X, Y, by="arm")
    labels = [text.get_text() for text in axis.get_legend().get_texts()]
    assert labels == ["arm = drug", "arm = surgery", "Kaplan-Meier"]
    for ours, steps in (axis.lines[:2], axis.lines[2:4]):
        middle = np.interp([1, 3, 5], *ours.get_data()) - np.interp([1, 3, 5], *steps.get_data())
        assert abs(middle).max() < 0.08


def test_late_entry_does_not_lengthen_lives():
    table, y = lifetimes(900, rng := np.random.default_rng(2))
    y["entry"] = rng.uniform(0, 3, len(y)) * (rng.random(len(y)) < 0.7)
    seen = y["entry"] < y["time"]
    late = RidgeBARTSurvival([], **SHORT | {"draws": 100, "tune": 100}).fit(table[seen], y[seen])
    found = pmr.survival_curves(late.idata_, table, [2.0]).mean("row")
    assert abs(found.mean() - true_survival(table, [2.0]).mean()) < 3.5 * found.std() < 0.1


@pytest.mark.parametrize("smooth", [None, [], [1]])
def test_arrays_and_a_column_called_time(smooth):
    table, y = X[:60].assign(arm=X["arm"] == "drug").astype(float), Y[:60].to_records(index=False)
    named = table.rename(columns={"noise": "time"})
    results = [
        pmr.survival_curves(RidgeBARTSurvival(smooth, **SHORT).fit(one, y).idata_, one)
        for one in (table.to_numpy(), named)
    ]
    np.testing.assert_allclose(*results)


def test_a_model_of_ones_own_with_a_group_effect():
    table = X[:80].assign(hospital=np.arange(80) % 4)
    rows = pmr.split_follow_up(table, Y[:80], intervals=4)
    with pm.Model():
        mu = pmr.RidgeBART("mu", rows[["arm", "age"]], rows["time"], m=5, loc=-1.5, scale=1)
        log_hazard = mu + pm.Normal("effect", shape=4)[rows["hospital"].to_numpy()]
        pm.Poisson("y", rows["exposure"].to_numpy() * np.exp(log_hazard), observed=rows["event"])
        idata = sample(8, tune=5)
    offset = idata.posterior["effect"].isel(effect_dim_0=[3, 1])
    end = rows["time"].min()
    found = pmr.survival_curves(idata, NEW, [end], offset=offset, max_draws=4).squeeze("time")
    first = pmr.predict(idata, NEW[["arm", "age"]], [end, end]) + offset.values
    np.testing.assert_allclose(found, np.exp(-end * np.exp(first))[:, ::2], rtol=1e-6)
    with pytest.raises(ValueError, match="offset has the shape"):
        pmr.restricted_mean(idata, NEW, offset=idata.posterior["effect"])


def test_a_model_of_ones_own_takes_arrays_and_no_other_column_for_time():
    table = X[:40][["age", "noise"]].to_numpy()
    rows = pmr.split_follow_up(table, Y[:40], intervals=3)
    with pm.Model():
        pmr.RidgeBART("mu", rows[["x0", "x1", "time"]], m=3)
        pmr.RidgeBART("other", rows[["x0"]], rows[["x1"]], m=3)
        idata = sample(2, tune=0)
    named = pd.DataFrame(table).add_prefix("x")
    found = [pmr.survival_curves(idata, one, var_name="mu") for one in (table, named)]
    np.testing.assert_allclose(*found)
    with pytest.raises(ValueError, match="Choose time_column"):
        pmr.survival_curves(idata, named, var_name="other")


def test_kaplan_meier_and_concordance_by_hand():
    event, time = np.array([1, 0, 1, 1], bool), np.array([1.0, 2.0, 2.0, 3.0])
    times, survival = kaplan_meier(FollowUp(event, time, np.array([0, 0, 1.5, 0])))
    np.testing.assert_allclose([times, survival], [[0, 1, 2, 3], [1, 2 / 3, 4 / 9, 0]])
    at_zero = kaplan_meier(FollowUp(event, time - 1, 0 * time))[1]
    np.testing.assert_allclose(at_zero, [1, 3 / 4, 1 / 2, 0])
    assert concordance(FollowUp(event, time, 0 * time), np.array([3, 2, 2, 4])) == 2.5 / 5
    assert concordance(FollowUp(event, time, 0 * time), np.array([3, 2 + 1e-15, 2, 4])) == 2.5 / 5


def test_concordance_counts_every_pair_under_ties_and_late_entry():
    rng = np.random.default_rng(0)
    event, time, risk = (
        rng.random(300) < 0.6,
        1.0 * rng.integers(9, size=300),
        rng.integers(9, size=300),
    )
    entry = np.minimum(rng.integers(-3, 5, 300).clip(0), time)
    first = time[event, None]
    outlives = ((time > first) | ((time == first) & ~event)) & ((entry < first) | (entry == 0))
    expected = np.mean(np.sign(risk[event, None] - risk)[outlives] + 1) / 2
    assert concordance(FollowUp(event, time, entry), 1.0 * risk) == pytest.approx(expected)
