"""Treatment effects on counts, and on amounts that are mostly zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTCausal
from tests.estimators.test_outcomes import SHORT, assert_near, covariates

pytestmark = pytest.mark.native  # Interpreting these likelihoods' special functions is very slow.


@pytest.mark.pymc
def test_spending_that_is_mostly_zero():
    X, rng = covariates(800)
    t = rng.random(800) < 0.1
    y = (rng.random(800) < 0.2 + 0.1 * t) * rng.gamma(1, 125, 800)  # The effect is 12.5.
    fitted = RidgeBARTCausal(**SHORT).fit(y, t, X=X)
    draws = fitted.effect_draws(X)
    assert fitted.likelihood_ == "gamma"
    assert_near(draws.mean("row"), 12.5, 15)
    assert np.ptp(fitted.effect(X)) < 2 * draws.mean("row").std()
    assert_allclose(pmr.contrast(fitted.idata_, "treatment", False, True), draws, atol=1e-4)
    assert np.isfinite(fitted.idata_["log_likelihood"]["y"]).all()


def test_counts():
    X, rng = covariates(500)
    t, rate = rng.random(500) < 0.5, np.exp(X["x0"] / 2)
    fitted = RidgeBARTCausal(**SHORT).fit(
        rng.negative_binomial(2, 2 / (2 + rate * (1 + t))), t, X=X
    )
    assert fitted.likelihood_ == "negative_binomial"
    assert_near(fitted.effect_draws(X).mean("row"), rate.mean(), 0.25)
    assert np.corrcoef(fitted.effect(X), rate)[0, 1] > 0.8


def test_counts_beside_their_baseline():
    X, rng = covariates(300)
    t, rate = rng.random(300) < 0.5, rng.lognormal(2, 1.1, 300)
    X["baseline"], y = rng.poisson(rate), rng.poisson(rate * (1 - t / 2) * rng.gamma(8, 1 / 8, 300))
    fitted = RidgeBARTCausal(linear="baseline", **SHORT).fit(y, t, X=X)
    assert fitted.likelihood_ == "negative_binomial"
    assert_near(fitted.effect_draws(X).mean("row"), -rate.mean() / 2, rate.mean() / 10)
