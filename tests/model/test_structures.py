"""A forest as one term of a larger model."""

import numpy as np
import pymc as pm
import pytest
from scipy import special
from scipy.special import softmax

import pymc_ridgebart as pmr
from tests.support.fits import sample
from tests.support.recovery import F, N, X, Z, assert_covers, assert_recovered

pytestmark = pytest.mark.pymc
ONE_SWEEP = {"pgridgebart": {"sweeps": 1}}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_indexed_rows_with_everything_in_named_data(rng):
    index = np.arange(200) % 20
    coords = {"unit": range(20), "feature": ["a", "b"], "visit": range(200)}
    with pm.Model(coords=coords):
        x, z = pm.Data("x", X[:20], dims=("unit", "feature")), pm.Data("z", Z[:20], dims="unit")
        y = pm.Data("response", rng.normal(F[index], 0.3), dims="visit")
        means = pm.Data("means", y.get_value().reshape(10, 20).mean(0), dims="unit")
        mu = pmr.RidgeBART("mu", x, z, means, m=15, dims="unit")
        at_visits = mu[pm.Data("index", index, dims="visit")]
        pm.Normal("y", at_visits, pm.HalfNormal("sigma"), observed=y, dims="visit")
        idata = sample(200)
    assert idata.posterior["mu"].dims == ("chain", "draw", "unit")
    assert_recovered(idata.posterior["mu"], F[:20])
    assert_covers(idata.posterior["sigma"], 0.3)
    by_name = pmr.predict(idata, {"b": X[:20, 1], "a": X[:20, 0]}, Z[:20])
    np.testing.assert_allclose(by_name, idata.posterior["mu"], atol=1e-10)


def test_group_effects_under_a_logit_link(rng):
    group, effects = np.arange(N) % 5, np.array([-1.5, -0.5, 0, 0.5, 1.5])
    with pm.Model():
        a = pm.ZeroSumNormal("a", pm.HalfNormal("spread"), shape=5)
        y = rng.binomial(4, special.expit(F + effects[group]))
        pm.Binomial("y", 4, logit_p=pmr.RidgeBART("mu", X, Z, m=15) + a[group], observed=y)
        posterior = sample(200, **ONE_SWEEP).posterior
    assert_recovered(posterior["mu"], F)
    assert_recovered(posterior["a"], effects)


def test_two_forests_on_different_columns(rng):
    treated, effect = rng.integers(2, size=N), 1.5 * X[:, 1]
    with pm.Model():
        mean = pmr.RidgeBART("f1", X[:, 0], Z, m=15) + treated * pmr.RidgeBART("f2", X[:, 1], m=10)
        pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=rng.normal(F + treated * effect, 0.3))
        idata = sample(250)
    assert_recovered(idata.posterior["f1"], F)
    assert_recovered(pmr.predict(idata, X[:, 1], var_name="f2"), effect)
    with pytest.raises(ValueError, match=r"Choose var_name from \['f1', 'f2'\]"):
        pmr.predict(idata, X[:, 1])


@pytest.mark.parametrize("stacked", [False, True])
def test_mean_near_a_thousand_with_varying_noise(rng, stacked):
    log_noise = np.log(0.1) + np.log(20) * (Z + 1) / 2
    y = rng.normal(1000 + F, np.exp(log_noise))
    with pm.Model():
        if stacked:
            both = pmr.RidgeBART("both", X, Z, m=15, loc=[y.mean(), 0], scale=[2, 1], shape=(2, N))
            mean, noise = pm.Deterministic("mean", both[0]), pm.Deterministic("noise", both[1])
        else:
            mean, noise = pmr.RidgeBART("mean", X, Z, y, m=15), pmr.RidgeBART("noise", X, Z, m=10)
        pm.Normal("y", mean, np.exp(noise), observed=y)
        posterior = sample(250, **ONE_SWEEP).posterior
    assert_recovered(posterior["mean"], 1000 + F)
    assert_recovered(posterior["noise"], log_noise)


def test_softmax_keeps_its_axes_on_three_new_rows(rng):
    truth = 2 * np.stack([F, -F, X[:, 1]])
    y = (truth + rng.gumbel(size=truth.shape)).argmax(0)
    with pm.Model(coords={"kind": ["a", "b", "c"], "case": range(N)}):
        mu = pmr.RidgeBART("mu", X, Z, m=10, scale=2, dims=("kind", "case"))
        pm.Categorical("y", logit_p=mu.T, observed=y, dims="case")
        idata = sample(200, **ONE_SWEEP)
        pm.set_data(pmr.as_data(mu, X[:3], Z[:3]), coords={"case": range(3)})
        new = pm.sample_posterior_predictive(
            idata, var_names=["mu"], predictions=True, progressbar=False
        )
    fitted, predicted = idata.posterior["mu"].values, pmr.predict(idata, X[:3], Z[:3])
    # The classes nearly separate, so the data bound their chances and not their logits.
    assert_recovered(softmax(fitted, axis=2), softmax(truth, axis=0))
    assert predicted.dims == ("chain", "draw", "kind", "row")
    np.testing.assert_allclose(predicted, fitted[..., :3], atol=1e-10)
    np.testing.assert_allclose(new.predictions["mu"], fitted[..., :3], atol=1e-10)


def test_hazard_with_an_offset_and_time_as_z(rng):
    x, time = np.repeat(np.resize(X[:, 0], 800), 6), np.tile(np.arange(6.0), 800)
    log_hazard = -2 + np.where(x > 0, 0.4, -0.2) * time
    wait = rng.exponential(np.exp(-log_hazard))
    event, exposure = wait < 1, np.minimum(wait, 1)
    at_risk = (event.reshape(-1, 6).cumsum(1).ravel() - event) == 0
    with pm.Model():
        mu = pmr.RidgeBART("mu", x[at_risk], time[at_risk], m=10, loc=-2)
        pm.Poisson("y", exposure[at_risk] * np.exp(mu), observed=event[at_risk])
        assert_recovered(sample(200, **ONE_SWEEP).posterior["mu"], log_hazard[at_risk])


def test_duplicated_z_with_five_ridges_and_almost_no_noise(rng):
    y = rng.normal(2 * Z, 1e-6)
    with pm.Model():
        mu = pmr.RidgeBART("mu", X, np.c_[Z, Z, Z], y, m=5, n_ridges=5)
        pm.Normal("y", mu, 1e-6, observed=y)
        fitted = sample(50, tune=1000).posterior["mu"].values
    assert np.abs(fitted - y).max() < 0.01
