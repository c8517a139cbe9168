"""One short pass through every dependency. CI also runs it at their lowest allowed versions."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.model.ops import EvaluateForest
from tests.support.fits import normal_model, posterior_mean, rmse, sample, small_table

pytestmark = pytest.mark.pymc


def test_fit_predict_and_plot(caplog, recwarn):
    x, z, y = small_table()
    new_x, new_z, _ = small_table(7, seed=3)
    with normal_model(x, z, y):
        idata = sample(60, chains=2, progressbar=True)
        pm.set_data(pmr.as_data("mu", new_x, new_z))
        new = pm.sample_posterior_predictive(idata, var_names=["mu", "y"], progressbar=False)
    assert rmse(posterior_mean(idata, "mu"), y) < 0.5 * y.std()
    expected = pmr.predict(idata, new_x, new_z)
    np.testing.assert_allclose(new.posterior_predictive["mu"], expected)
    lazy = pmr.predict(idata.posterior["mu_forest"].chunk(), new_x, new_z)
    np.testing.assert_allclose(lazy.compute(), expected)
    assert list(az.summary(idata, var_names=["sigma"]).index) == ["sigma"]
    assert "agree" in pmr.convergence(idata).attrs["verdict"]
    assert np.isfinite(pmr.partial_dependence(idata, "age", grid=3)["partial_dependence"]).all()
    assert pmr.plot_curves(idata)[0].lines
    pyplot.close("all")
    assert "infer_shape" not in caplog.text + "".join(str(one.message) for one in recwarn)


def test_a_forest_may_be_the_only_variable():
    x, z, y = small_table(30)
    with pm.Model():
        pm.Normal("y", pmr.RidgeBART("mu", x, z, y, m=3), observed=y)
        assert sample(3, tune=2).posterior["mu"].shape == (1, 3, 30)


@pytest.mark.parametrize("graph", [(), (None,)], ids=["without a graph", "with a graph"])
def test_shapes_are_inferred_however_pytensor_asks(graph):
    node = normal_model(*small_table(30))["mu"].owner
    while not isinstance(node.op, EvaluateForest):
        node = node.inputs[0].owner
    shapes = [tuple(variable.shape) for variable in node.inputs]
    ((length,),) = node.op.infer_shape(*graph, node, shapes)
    assert length.eval() == 30
