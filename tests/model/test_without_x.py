"""A function of Z alone."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from tests.support.fits import normal_model, posterior_mean, rmse, sample

pytestmark = pytest.mark.pymc
Z = pd.Series(np.linspace(0, 3, 80), name="months")
Y = np.random.default_rng(0).normal(np.sin(Z), 0.05)


@pytest.mark.parametrize(("prior", "sparse"), [("paper", False), ("paper", True), ("auto", None)])
def test_fit_predict_and_analyse(prior, sparse):
    with normal_model(None, Z, Y, m=20, prior=prior, sparse=sparse):
        idata = sample(100)
        new = pmr.as_data("mu", None, Z[:5])
        pm.set_data(new)
        drawn = pm.sample_posterior_predictive(idata, var_names=["mu"], progressbar=False)
    fitted = idata.posterior["mu"].values
    assert list(new) == ["mu_Z"]
    assert rmse(posterior_mean(idata, "mu"), np.sin(Z)) < 0.05  # The noise of one row.
    np.testing.assert_allclose(drawn.posterior_predictive["mu"], fitted[..., :5], atol=1e-9)
    np.testing.assert_allclose(pmr.predict(idata, None, Z), fitted, atol=1e-9)
    for given in ({}, {"Z": Z[:1]}):
        curve = pmr.predict_grid(idata, grid=Z.to_numpy(), **given)
        np.testing.assert_allclose(curve.squeeze(), fitted[0], atol=1e-5)
    assert pmr.variable_importance(idata)["rules"].any() == (prior != "paper")
    with pytest.raises(ValueError, match=r"Z is missing.*months"):
        pmr.predict(idata)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a Z"),
        ({"Z": Z, "activation": "constant"}, "other than 'constant'"),
        ({"Z": Z, "split_prior": [1]}, "split_prior is about X's columns"),
        ({"Z": ["a", "b"]}, "Z column 'z0' holds text"),
        ({"Z": [0, np.nan]}, "Z column 'z0' has nan"),
    ],
)
def test_what_cannot_work_without_x(options, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        pmr.RidgeBART("mu", None, **options)
