"""Treatment effects where one Normal noise is wrong, and where there are further confounders."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTCausal
from pymc_ridgebart.estimators.causal import choose_family
from pymc_ridgebart.step.report.health import Health
from tests.support import studies

SHORT = {"m": 15, "draws": 300, "tune": 200, "chains": 1, "sweeps": 1, "random_state": 0}
TINY = SHORT | {"m": 4, "draws": 6, "tune": 10}


def covariates(count):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(count, 3))).add_prefix("x"), rng


def assert_near(draws, truth, widest):
    assert abs(draws.mean() - truth) < 3.5 * draws.std()
    assert draws.std() < widest


@pytest.mark.parametrize(
    ("study", "options"),
    [(studies.noisy_small_arm, {}), (studies.treated_clusters, {"groups": "clinic"})],
)
def test_the_interval_is_about_as_wide_as_welchs(study, options):
    y, t, X, width = study(np.random.default_rng(0))
    fitted = RidgeBARTCausal(**SHORT | options).fit(y, t, X=X)
    assert 0.8 < np.ptp(fitted.ate_interval(X)) / width < 1.3
    sigma, ratio = (
        fitted.idata_["posterior"][name].values for name in ("sigma", "noise_coefficient")
    )
    sigma = sigma[..., None] * np.exp(ratio * (t - 0.5))
    expected = stats.norm.logpdf(y, fitted.outcome_draws(X, T=t), sigma)
    assert_allclose(fitted.idata_["log_likelihood"]["y"], expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The arms of T do not overlap")
def test_treated_clusters_without_groups_speak():
    y, t, X, _ = studies.treated_clusters(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="same within each of the 20 values of 'clinic'.*groups="):
        RidgeBARTCausal(**TINY).fit(y, t, X=X)


def test_the_values_choose_the_likelihood():
    rng = np.random.default_rng(0)
    for y, family in [
        (rng.integers(2, size=500), "bernoulli"),
        (rng.poisson(0.7, 500), "negative_binomial"),
        (rng.integers(1, 6, 500), "normal"),
        (rng.normal(60, 15, 500).round(), "normal"),
        (rng.exponential(90, 500).round() * (rng.random(500) < 0.3), "gamma"),
        (rng.normal(size=500) * (rng.random(500) < 0.3), "normal"),
    ]:
        assert choose_family(1.0 * y, "auto") == family
    with pytest.raises(ValueError, match="likelihood='gamma' needs a Y of numbers of 0 or more"):
        choose_family(y, "gamma")


@pytest.mark.parametrize(("zeros", "message"), [(0.7, "of its values are 0"), (0, "heavy tails")])
def test_an_outcome_far_from_normal_speaks(zeros, message):
    X, rng = covariates(300)
    y = (rng.lognormal(0, 1.2, 300) - 1) * (rng.random(300) >= zeros)
    with pytest.warns(UserWarning, match=f"far from the Normal.*{message}.*likelihood="):
        RidgeBARTCausal(**TINY).fit(y, np.arange(300) % 2, X=X)


def test_a_stuck_propensity_is_named_with_a_cure_that_exists(monkeypatch):
    X, rng = covariates(40)
    stuck = Health()
    for _ in range(30):
        stuck.record(0, 1)
    faults = list(stuck.faults(9))
    monkeypatch.setattr(Health, "faults", lambda *_: faults[:1])
    with pytest.warns(ConvergenceWarning) as caught:
        RidgeBARTCausal(**TINY).fit(rng.normal(size=40), np.arange(40) % 2, X=X)
    propensity, outcome = (
        str(one.message) for one in caught if issubclass(one.category, ConvergenceWarning)
    )
    assert propensity.startswith("A chain of the propensity model is stuck")
    assert outcome.startswith("A chain of the forest is stuck")
    assert not any(word in propensity + outcome for word in ("'mu'", "link=", "loc=", "max_leaves"))


def test_a_treatment_in_another_order_speaks():
    X, rng = covariates(40)
    with pytest.warns(UserWarning, match="^T has X's row index in another order"):
        RidgeBARTCausal(**TINY).fit(
            rng.normal(size=40), (X["x0"] > X["x1"])[::-1] ^ (np.arange(40) % 2 > 0), X=X
        )


@pytest.mark.parametrize("has_x", [True, False])
def test_w_is_adjusted_for_and_averaged_over(has_x):
    table, rng = covariates(500)
    X, W = (table[["x1"]] > 0) * 1 if has_x else None, table[["x0"]]
    t = rng.logistic(W["x0"]) > 0
    own = 1 + W["x0"] + (X["x1"] if has_x else 0)
    fitted = RidgeBARTCausal(**SHORT).fit(rng.normal(2 * W["x0"] + t * own, 0.5), t, X=X, W=W)
    assert_near(fitted.effect_draws(X).mean("row"), own.mean(), 0.1)
    rows = pmr.contrast(fitted.idata_, "treatment", False, True)
    assert fitted.ate(X) == pytest.approx(rows.mean().item(), abs=1e-5)
    if has_x:
        assert_allclose(
            fitted.effect(X[:9]),
            rows.mean(("chain", "draw")).to_series().groupby(X["x1"]).transform("mean")[:9],
            atol=1e-5,
        )
    with pytest.raises(ValueError, match="X must be as it was in fit"):
        fitted.effect(None if has_x else W)


def test_marginal_effects_of_arms_and_of_a_dose():
    X, rng = covariates(200)
    fitted = RidgeBARTCausal(**TINY).fit(rng.normal(size=200), np.arange(200) % 3, X=X)
    effects = np.c_[fitted.effect(X, T0=[0], T1=[1]), fitted.effect(X, T0=0, T1=2)]
    assert_allclose(fitted.const_marginal_effect(X), effects)
    assert_allclose(fitted.const_marginal_ate_inference(X).mean_point, effects.mean(0))
    assert_allclose(fitted.const_marginal_ate_inference(X).std_point, effects.std(0))
    assert_allclose(fitted.marginal_effect_interval(0, X)[0][:, 0], fitted.effect_interval(X)[0])
    t = rng.uniform(0, 3, 200)
    fitted = RidgeBARTCausal(**SHORT).fit(rng.normal(t**2 + X["x0"], 0.1), t, X=X)
    lower, upper = fitted.marginal_effect_interval([1, 2], X[:2], alpha=0.001)
    assert ((lower < [2, 4]) & (upper > [2, 4]) & (upper - lower < 1.5)).all()
    assert_allclose(fitted.const_marginal_effect(X[:2]), np.quantile(t, [0.1, 0.9]).sum(), atol=0.1)


def test_no_covariates_at_all():
    rng, t = np.random.default_rng(0), np.arange(200) % 2
    y = rng.normal(t)
    fitted = RidgeBARTCausal(**SHORT).fit(y, t)
    assert fitted.ate() == pytest.approx(y[t == 1].mean() - y[t == 0].mean(), abs=0.06)
