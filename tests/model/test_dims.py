"""Models written with `pymc.dims`."""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.model.ops import EvaluateForest
from tests.support.fits import posterior_mean, rmse, sample

pytestmark = pytest.mark.pymc


@pytest.mark.parametrize("in_dims_data", [False, True])
def test_fit_and_predict(in_dims_data):
    rng = np.random.default_rng(0)
    x, z = rng.random((80, 2)), rng.random(80)
    truth = 2 * z + (x[:, 0] > 0.5)
    y = rng.normal(truth, 0.1)
    with pm.Model(coords={"case": range(80), "feature": ["a", "b"]}) as model:
        data = {"a": x[:, 0], "b": x[:, 1]}, z
        if in_dims_data:
            data = pmd.Data("x", x, dims=("case", "feature")), pmd.Data("z", z, dims="case")
        response = pmd.Data("response", y, dims="case")
        mu = pmr.RidgeBART("mu", *data, response, m=10, dims="case")
        mean = pmd.as_xtensor(mu, dims=("case",)) + pmd.Normal("shift", 0, 0.1)
        pmd.Normal("y", mean, pmd.HalfNormal("sigma"), observed=response, dims="case")
        idata = sample(60)
        nodes = model.compile_logp().f.maker.fgraph.apply_nodes
        new = {"b": x[:5, 1], "a": x[:5, 0]}, z[:5]
        pm.set_data(pmr.as_data(mu, *new) | {"response": y[:5]}, coords={"case": range(5)})
        drawn = pm.sample_posterior_predictive(
            idata, var_names=["mu", "y"], predictions=True, progressbar=False, random_seed=1
        ).predictions
    assert not any(isinstance(node.op, EvaluateForest) for node in nodes)  # NUTS reads the fit.
    assert rmse(posterior_mean(idata, "mu") + posterior_mean(idata, "shift"), truth) < 0.2
    np.testing.assert_allclose(drawn["mu"], idata.posterior["mu"][..., :5], atol=1e-9)
    np.testing.assert_allclose(drawn["mu"], pmr.predict(idata, *new), atol=1e-9)
    assert drawn["y"].shape == (1, 60, 5)
