import logging
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis import engine
from pymc_ridgebart.estimators import RidgeBARTClassifier, RidgeBARTRegressor
from pymc_ridgebart.estimators.regressor import lower_quantile
from pymc_ridgebart.forest.draws import Draws
from pymc_ridgebart.step.report.health import Fault, Health
from tests.support.fits import small_table

CHEAP = {"m": 10, "draws": 40, "tune": 100, "chains": 1, "sweeps": 1, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def table(n_rows=100, seed=0):
    x, z, y = small_table(n_rows, seed)
    return x.assign(months=z, ward=pd.Categorical(np.arange(n_rows) % 2)), y.to_numpy()


X, Y = table()
NEW_X, NEW_Y = table(300, seed=1)
LINE = np.linspace(-1, 1, 60)[:, None]


@pytest.fixture(scope="module")
def regressor():
    return RidgeBARTRegressor("months", likelihood="normal", **CHEAP | {"chains": 2}).fit(X, Y)


@pytest.mark.pymc
def test_predictions_summarise_the_trace(regressor):
    draws = pmr.predict(regressor.idata_, NEW_X).values.reshape(80, -1)
    noise = regressor.idata_["posterior"]["sigma"].values.reshape(80, 1)
    mean, deviation = regressor.predict(NEW_X, return_std=True)
    np.testing.assert_allclose(mean, draws.mean(axis=0))
    np.testing.assert_allclose(deviation**2, (draws**2 + noise**2).mean(axis=0) - mean**2)
    ends = regressor.predict_interval(NEW_X, ci_prob=0.8)
    for end, share in zip(ends.T, (0.1, 0.9), strict=True):
        np.testing.assert_allclose(stats.norm.cdf(end, draws, noise).mean(axis=0), share)
    assert regressor.score(NEW_X, NEW_Y) > 0.7
    assert regressor.smooth_ == ["months"]
    assert list(regressor.feature_names_in_) == list(X)


def test_quantile_of_distant_draws():
    means, deviations = np.array([[-1e4], [0], [0], [1e4]]), np.ones((4, 1))
    np.testing.assert_allclose(lower_quantile(means, deviations, 0.125), -1e4)
    np.testing.assert_allclose(lower_quantile(means, deviations, 0.375), stats.norm.ppf(0.25))


def test_batches_are_bounded_and_change_nothing(regressor, monkeypatch):
    whole, evaluate, sizes = regressor.predict_interval(X), Draws.at, []
    monkeypatch.setattr(engine, "_VALUES_PER_SUMMARY", 80 * 40)
    monkeypatch.setattr(
        Draws, "at", lambda draws, x, *more: sizes.append(len(x)) or evaluate(draws, x, *more)
    )
    np.testing.assert_allclose(regressor.predict_interval(X), whole, atol=1e-6)
    assert sizes == [40, 40, 20]


@pytest.mark.pymc
def test_pickle_and_quiet_refit_agree(regressor, capfd, caplog):
    expected = regressor.predict(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(regressor)).predict(X), expected)
    # Rows of weight 0 leave no mark, whatever they hold.
    more = pd.concat([X, X[:5].assign(months=np.nan)])
    with caplog.at_level(logging.INFO, "pymc"), pm.Model("outer") as outer:
        again = clone(regressor).fit(more, np.r_[Y, [1e9] * 5], np.arange(105) < 100)
    np.testing.assert_array_equal(again.predict(X), expected)
    assert not outer.named_vars
    assert not caplog.records
    assert capfd.readouterr() == ("", "")


def test_faults_of_the_sampler_are_not_silenced(monkeypatch):
    monkeypatch.setattr(Health, "faults", lambda *_: [Fault("stuck", "can hardly move.", "")])
    with pytest.warns(ConvergenceWarning, match="hardly move"):
        fit = RidgeBARTRegressor(**CHEAP).fit(LINE, LINE[:, 0])
    assert "warning" not in fit.idata_["sample_stats"]


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 1e14)])
def test_units_of_y(unit, origin):
    y = LINE[:, 0] + np.random.default_rng(0).normal(0, 0.1, 60)
    fit = RidgeBARTRegressor(0, **CHEAP).fit(LINE, origin + unit * y)
    mean, deviation = fit.predict(LINE, return_std=True)
    assert abs((mean - origin) / unit - LINE[:, 0]).mean() < 0.1
    assert 0.06 < deviation.mean() / unit < 0.14  # Four standard errors.


@pytest.mark.parametrize("value", [0, -7.5])
def test_constant_y(value):
    fit = RidgeBARTRegressor(**CHEAP).fit(LINE, np.full(60, value))
    np.testing.assert_allclose(fit.predict_interval(LINE), value, atol=1e-5)


@pytest.mark.pymc
def test_weights_count_as_observations():
    # No column can be smoothed over. Each group has 300 zeros and 100 ones.
    groups, y = [["a"], ["a"], ["b"], ["b"]], [0, 1, 0, 1]
    fit = RidgeBARTRegressor(**CHEAP | {"draws": 100}).fit(groups, y, [300, 100, 300, 100])
    draws = pmr.predict(fit.idata_, [["a"]]).values
    assert fit.smooth_ == []
    error = np.sqrt(0.25 * 0.75 / 400)
    assert draws.mean() == pytest.approx(0.25, abs=error)
    assert draws.std() == pytest.approx(error, rel=0.4)


@pytest.mark.pymc
@pytest.mark.parametrize("counts", [[300, 100], [100, 100, 200]])
def test_weights_count_in_classes(counts):
    labels = np.arange(len(counts))
    groups = pd.DataFrame({"group": np.repeat([4, 9], len(counts))})
    weights = np.r_[counts, counts[::-1]]
    fit = RidgeBARTClassifier(categorical=0, **CHEAP).fit(groups, np.tile(labels, 2), weights)
    found = fit.predict_proba(pd.DataFrame({"group": [4, 9]}))
    np.testing.assert_allclose(found.ravel(), weights / 400, atol=0.05)  # Two posterior deviations.


@pytest.mark.pymc
@pytest.mark.parametrize("labels", [[True, False], ["low", "middle", "high"]])
def test_classes(labels):
    y = np.repeat(labels, 60 // len(labels))
    fit = RidgeBARTClassifier(**CHEAP).fit(LINE, pd.Series(y, dtype=object))
    assert list(fit.classes_) == sorted(labels)
    assert fit.score(LINE, y) > 0.85
    draws = pmr.predict(fit.idata_, LINE).values[0]
    if len(labels) == 2:
        expected = special.expit([-draws, draws]).mean(axis=1)
    else:
        expected = special.softmax(draws, axis=1).mean(axis=0)
    np.testing.assert_allclose(fit.predict_proba(LINE), expected.T)


def test_cross_validated_pipeline():
    x = np.random.default_rng(0).normal(50, 10, (80, 2))
    pipeline = make_pipeline(StandardScaler(), RidgeBARTRegressor([-1], **CHEAP))
    assert cross_val_score(pipeline, x, x[:, 1] + (x[:, 0] > 50), cv=2).min() > 0.8


def test_period_by_position():
    fit = RidgeBARTRegressor("months", period={3: 24}, **CHEAP).fit(X, Y)
    later = X.assign(months=X["months"] + 24)
    np.testing.assert_allclose(fit.predict(later), fit.predict(X), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smooth": "month"}, "smooth names 'month', which is not a column"),
        ({"smooth": "clinic"}, "smooth names 'clinic', which holds labels"),
        ({"smooth": 0, "categorical": "age"}, "smooth names 'age', which holds labels"),
        ({"smooth": "dose"}, "'dose' has missing values"),
        ({"categorical": 9}, "categorical names 9"),
        ({"period": 24}, "period=24"),
        ({"period": {"hour": 24}}, "period names 'hour'"),
        ({"draws": 0}, "draws=0"),
        ({"tune": -1}, "tune=-1"),
        ({"chains": 1.5}, "chains=1.5"),
        ({"cores": -1}, "cores=-1"),
        ({"m": 0}, "m=0"),
        ({"prior": "flat"}, "prior='flat'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        RidgeBARTRegressor(**options).fit(X, Y)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([0, 1, 1], [1, -1, 1], "sample_weight has -1.0 at row 1"),
        ([0, 1, 1], [1, 1, np.nan], "sample_weight has nan at row 2"),
        ([0, 1, 1], [1, 1], "sample_weight has the shape"),
        ([0, 1, 1], ["a", "b", "c"], "sample_weight must hold numbers"),
        ([0, 1, 1], [0, 0, 0], "sample_weight is zero"),
        ([0, 1, 1], [0, 1, 1], "y has one class"),
        ([0, 1], None, "y has 2 values"),
        (pd.Series(["a", "b", None]), None, "y has missing values"),
        (pd.Series(["a", "b", 1]), None, "y mixes text"),
    ],
)
def test_bad_responses_and_weights(y, weights, message):
    with pytest.raises(ValueError, match=message):
        RidgeBARTClassifier().fit(LINE[:3], y, weights)


def test_bad_calls_leave_the_fit_whole(regressor):
    expected = regressor.predict(X)
    with pytest.raises(ValueError, match="smooth names 'months'"):
        regressor.fit(X[["age"]], Y)
    with pytest.raises(ValueError, match="'months' has missing values"):
        regressor.predict(X.assign(months=np.nan))
    with pytest.raises(ValueError, match="feature names should match"):
        regressor.predict(X.iloc[:, ::-1])
    with pytest.raises(ValueError, match="ci_prob=95"):
        regressor.predict_interval(X, ci_prob=95)
    np.testing.assert_array_equal(regressor.predict(X), expected)


def test_only_the_estimators_need_scikit_learn():
    code = (
        "import sys, pymc_ridgebart\n"
        "assert 'sklearn' not in sys.modules\n"
        "sys.modules['sklearn'] = None\n"
        "import pymc_ridgebart.estimators"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pymc-ridgebart[sklearn]" in result.stderr.splitlines()[-1]
