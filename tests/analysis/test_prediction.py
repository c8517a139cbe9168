"""Predicting from a trace, with and without its model."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pymc_ridgebart as pmr
from pymc_ridgebart.model.ops import DropFit, EvaluateForest
from tests.support.fits import normal_model, sample, small_fit, small_table

pytestmark = [pytest.mark.pymc, pytest.mark.native]


@pytest.fixture(scope="module")
def fit():
    return small_fit()


def _close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def _predictive(idata):
    new = pm.sample_posterior_predictive(idata, var_names=["mu", "y"], progressbar=False)
    return new.posterior_predictive


@pytest.mark.parametrize("selection", [{}, {"draw": slice(None, None, 7)}, {"chain": [1]}])
def test_training_rows_give_the_posterior(fit, selection):
    part = fit.idata.sel(**selection)
    found = pmr.predict(part, fit.x, fit.z)
    assert found.dims == ("chain", "draw", "row")
    np.testing.assert_array_equal(found["draw"], part.posterior["draw"])
    _close(found, part.posterior["mu"])


def test_a_group_with_other_sample_dimensions(fit):
    forest, mu = fit.idata.posterior["mu_forest"], fit.idata.posterior["mu"]
    _close(pmr.predict(forest.sel(chain=1, draw=3), fit.x, fit.z), mu[1, 3])
    stacked = forest.stack(sample=("chain", "draw")).to_dataset()
    _close(pmr.predict(stacked, fit.x, fit.z), mu.values.reshape(-1, 100))


def test_missing_forest_is_named(fit):
    with pytest.raises(ValueError, match="mu_forest"):
        pmr.predict(xr.Dataset({"mu": fit.idata.posterior["mu"]}), fit.x, fit.z)
    with pytest.raises(ValueError, match=r"other_forest.*\['mu'\]"):
        pmr.predict(fit.idata, fit.x, fit.z, var_name="other")


def test_set_data(fit):
    x, z, _ = small_table(20, seed=5)
    with normal_model(fit.x, fit.z, fit.y):
        pm.set_data(pmr.as_data("mu", x, z))
        new = _predictive(fit.idata)
        assert new["y"].shape == (2, 30, 20)
        _close(new["mu"], pmr.predict(fit.idata, x, z))
        noise = (new["y"].values - new["mu"].values) / fit.idata.posterior["sigma"].values[
            ..., None
        ]
        assert abs(noise).max() < 7

        pm.set_data(pmr.as_data("mu", fit.x[::-1], fit.z[::-1]))
        _close(_predictive(fit.idata)["mu"], fit.idata.posterior["mu"][..., ::-1])


def test_a_model_rebuilt_on_other_rows_does_not_rescale(fit):
    x, z, y = small_table(9, seed=6)
    with normal_model(x[x.columns[::-1]], z, 100 * y):
        _close(_predictive(fit.idata)["mu"], pmr.predict(fit.idata, x, z))


def test_do(fit):
    changed = pmr.as_data("mu", fit.x.assign(clinic="north"), fit.z, model=fit.model)
    with pm.do(fit.model, changed):
        found = _predictive(fit.idata)["mu"]
    _close(found, pmr.predict(fit.idata, fit.x.assign(clinic="north"), fit.z))


def test_log_likelihood_without_mu_in_the_trace(fit):
    with fit.model:
        idata = sample(5, var_names=["mu_forest", "sigma"])
        pm.compute_log_likelihood(idata, progressbar=False)
    mu, sigma = pmr.predict(idata, fit.x, fit.z), idata.posterior["sigma"].values[..., None]
    assert "mu" not in idata.posterior
    np.testing.assert_allclose(idata.log_likelihood["y"], stats.norm(mu, sigma).logpdf(fit.y))


def test_prior_predictive_is_unchanged_by_fitting(fit):
    with normal_model(fit.x, fit.z, fit.y, activation="cos"):
        before = pm.sample_prior_predictive(400, random_seed=3)
        sample(5)
        after = pm.sample_prior_predictive(400, random_seed=3)
    np.testing.assert_array_equal(before.prior["mu"], after.prior["mu"])
    _close(pmr.predict(before, fit.x, fit.z), before.prior["mu"])
    # With the cosine, the variance at every row is exactly scale squared.
    squares = ((before.prior["mu"].values[0] - fit.y.mean()) / (np.ptp(fit.y) / 4)) ** 2
    assert abs(squares.mean() - 1) < 4.5 * squares.mean(1).std() / np.sqrt(400)


def test_other_steps_read_the_fit_without_evaluating_the_forest(fit):
    function = fit.model.compile_logp().f
    operations = [node.op for node in function.maker.fgraph.apply_nodes]
    assert not any(isinstance(operation, DropFit | EvaluateForest) for operation in operations)
