"""Effects of arms and of doses, on outcomes that are continuous or binary."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy.special import expit
from sklearn.base import clone

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTCausal, RidgeBARTRegressor

SAMPLE = "chain", "draw"
SHORT = {"m": 15, "draws": 200, "tune": 100, "chains": 1, "sweeps": 1, "random_state": 0}
TINY = SHORT | {"m": 5, "draws": 5, "tune": 0}


def _rows(count=400, columns=3):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(count, columns))).add_prefix("x"), rng


def _assert_near(draws, truth, widest):
    assert abs(draws.mean() - truth) < 3.5 * draws.std()
    assert draws.std() < widest


@pytest.fixture(scope="module")
def confounded():
    X, rng = _rows()
    t = rng.random(len(X)) < expit(X["x0"])
    y = rng.normal(2 * X["x0"] + t * (1 + X["x1"]), 0.3)
    return RidgeBARTCausal(**SHORT).fit(y, t, X=X), X


@pytest.mark.pymc
def test_individual_and_average_effects_under_confounding(confounded):
    fitted, X = confounded
    assert np.sqrt(np.mean((fitted.effect(X) - 1 - X["x1"]) ** 2)) < 0.25
    _assert_near(fitted.effect_draws(X).mean("row"), 1 + X["x1"].mean(), 0.08)
    assert np.corrcoef(fitted.propensity_[:, 1], expit(X["x0"]))[0, 1] > 0.85


@pytest.mark.pymc
def test_all_methods_summarise_the_same_draws(confounded, monkeypatch):
    fitted, X = confounded
    draws = fitted.effect_draws(X)
    monkeypatch.setattr("pymc_ridgebart.analysis.engine._VALUES_PER_SUMMARY", 30_000)
    np.testing.assert_allclose(draws, fitted.outcome_draws(X, T=1) - fitted.outcome_draws(X, T=0))
    np.testing.assert_allclose(fitted.effect(X, T0=1, T1=0), -draws.mean(SAMPLE))
    np.testing.assert_allclose(fitted.effect_interval(X), draws.quantile([0.025, 0.975], SAMPLE))
    np.testing.assert_allclose(fitted.ate(X), draws.mean())
    ends = draws.mean("row").quantile([0.1, 0.9])
    np.testing.assert_allclose(fitted.ate_interval(X, alpha=0.2), ends)
    each = np.arange(len(X)) % 2
    np.testing.assert_allclose(fitted.effect(X, T1=each), each * fitted.effect(X), atol=1e-9)
    assert clone(fitted).get_params() == fitted.get_params()


def test_a_small_effect_is_not_shrunk_away_and_contrast_says_that_it_would_be():
    X, rng = _rows(200, 10)
    t, noise = np.arange(200) % 2, rng.normal(size=200)
    noise -= pd.Series(noise).groupby(t).transform("mean")  # So that the sample's effect is 0.3.
    y = X["x0"] + 0.3 * t + noise
    draws = RidgeBARTCausal(**SHORT).fit(y, t, X=X).effect_draws(X).mean("row")
    assert abs(draws.mean() - 0.3) < draws.std() < 0.2
    alone = RidgeBARTRegressor(**SHORT).fit(X.assign(t=t == 1), y)
    with pytest.warns(UserWarning, match="leaves 't' out in .* of its draws.*coefficient"):
        pmr.contrast(alone.idata_, "t", False, True)


def test_several_arms_with_a_binary_outcome():
    X, rng = _rows(500)
    t = pd.Series(rng.choice(["none", "low", "high"], len(X)))
    y = rng.random(len(X)) < expit(X["x0"] + t.map({"none": -1, "low": -1, "high": 1}))
    fitted = RidgeBARTCausal(**SHORT | {"m": 8, "draws": 100}).fit(y, t, X=X)
    assert fitted.arms_ == ["high", "low", "none"]
    for arm, truth in {"low": 0, "high": np.mean(expit(X["x0"] + 1) - expit(X["x0"] - 1))}.items():
        _assert_near(fitted.effect_draws(X, T0="none", T1=arm).mean("row"), truth, 0.07)
    with pytest.raises(ValueError, match=r"T0=0 is not an arm of T. Choose from \['high'"):
        fitted.effect(X)


def test_a_dose():
    X, rng = _rows()
    t = rng.normal(2 + 0.5 * X["x0"], 0.7)
    fitted = RidgeBARTCausal(**SHORT).fit(rng.normal(np.sin(t) + X["x0"], 0.3), t, X=X)
    _assert_near(fitted.effect_draws(X, T0=1.5, T1=3).mean("row"), np.sin(3) - np.sin(1.5), 0.1)
    with pytest.warns(UserWarning, match="T1 lies outside the doses of training"):
        fitted.ate(X, T0=1, T1=20)


@pytest.mark.parametrize("is_dose", [False, True])
def test_no_overlap_speaks(is_dose):
    X, rng = _rows(300)
    t = rng.normal(X["x0"], 0.1) if is_dose else X["x0"] > 0
    with pytest.warns(UserWarning, match="do not overlap.*propensity_"):
        RidgeBARTCausal(**SHORT | {"draws": 30}).fit(rng.normal(size=300), t, X=X)


def test_the_users_columns_keep_their_names_and_values():
    X, rng = _rows(40)
    y, t = rng.normal(size=40), np.arange(40) % 2
    taken = X.set_axis(["treatment", "propensity_0", "x2"], axis="columns")
    effects = [
        RidgeBARTCausal([2], **TINY).fit(y, t, X=one).effect(one) for one in (X.values, taken)
    ]
    np.testing.assert_allclose(*effects)
    numbered = pd.DataFrame(X.values)
    fitted = RidgeBARTCausal([2], **TINY).fit(y, t, X=numbered)
    np.testing.assert_allclose(fitted.effect(numbered[[2, 0, 1]]), effects[0])


@pytest.mark.parametrize(
    ("y", "t", "message"),
    [
        ([1, 2, np.nan, 4], [0, 1, 0, 1], "Y is missing or infinite at row 2"),
        (list("abab"), [0, 1, 0, 1], "Y must hold numbers"),
        ([1, 2, 3, 4], [0, 1, None, 1], "T is missing"),
        ([1, 2, 3, 4], [1, 1, 1, 1], "T is 1 in every row"),
        ([1, 2, 3, 4], [0, 1, 0], "T has 3 rows"),
    ],
)
def test_bad_input_names_its_cause(y, t, message):
    with pytest.raises(ValueError, match=message):
        RidgeBARTCausal(**TINY).fit(y, t, X=_rows(4)[0])


@pytest.mark.parametrize("kind", ["arms", "dose", "binary"])
@pytest.mark.filterwarnings("ignore:.*overlap")
def test_the_trace_alone_gives_the_estimators_answers(kind, tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.uniform(20, 80, 90), "sex": rng.choice(["f", "m"], 90)})
    T, ends = {
        "arms": (rng.choice(["low", "high", "none"], 90), ("none", "high")),
        "dose": (rng.uniform(0, 9, 90) + X["age"] / 20, (4.0, 6.0)),
        "binary": (1 + (rng.random(90) < X["age"] / 100), (1, 2)),
    }[kind]
    Y = rng.normal(X["age"] / 30 + 2 * (pd.factorize(T, sort=True)[0] > 0))
    fitted = RidgeBARTCausal(m=5, draws=8, tune=20, random_state=0)
    fitted.fit(Y > 3 if kind == "binary" else Y, T, X=X)
    fitted.idata_.to_netcdf(tmp_path / "trace.nc")
    idata, new = xr.open_datatree(tmp_path / "trace.nc").load(), X[:4].assign(age=33.0)
    for rows, table in ((None, X), (new, new), (new.to_numpy(), new)):
        expected = fitted.effect_draws(table, T0=ends[0], T1=ends[1])
        np.testing.assert_allclose(
            pmr.contrast(idata, "treatment", *ends, rows), expected, atol=1e-5
        )
    curve = pmr.predict_grid(idata, along="age", rows=[0], grid=[33.0])[..., 0]
    np.testing.assert_allclose(curve, fitted.outcome_draws(new[:1], T=T[0]), atol=1e-5)
    (axis,) = pmr.plot_contrast(idata, "treatment", *ends, new[:1], along="age", grid=[33.0, 40])
    assert axis.lines[0].get_ydata()[0] == pytest.approx(expected.values[..., 0].mean(), abs=1e-5)
    pyplot.close("all")

    alone = pmr.predict_grid(idata, along="age", rows=[0], grid=[33.0], var_name="mu_forest")
    assert not np.allclose(alone[..., 0], curve)
    if kind == "dose":  # As an earlier release saved it.
        del idata["posterior"]["mu_forest"].attrs["predictor"]
        expected = fitted.effect_draws(X, T0=ends[0], T1=ends[1])
        np.testing.assert_allclose(pmr.contrast(idata, "treatment", *ends), expected, atol=1e-5)
