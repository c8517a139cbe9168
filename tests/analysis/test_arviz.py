"""ArviZ on the result as it comes."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from tests.support.fits import sample, small_table

pytestmark = pytest.mark.pymc
CASES = [f"case {number}" for number in range(40)]


def _fit(with_forest):
    x, z, y = small_table(40)
    with pm.Model(coords={"case": CASES}):
        mu = pmr.RidgeBART("mu", x, z, y, m=3, dims="case") if with_forest else pm.Normal("mu")
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y.values, dims="case")
        idata = sample(120, chains=2, compute_convergence_checks=True)
        pm.compute_log_likelihood(idata, progressbar=False)
    return idata


@pytest.fixture(scope="module")
def idata():
    return _fit(True)


def test_summary_keeps_the_users_coordinates(idata):
    assert "mu[case 7]" in az.summary(idata).index
    assert len(az.summary(idata, var_names="~mu_forest")) == 41


@pytest.mark.parametrize("diagnostic", [az.rhat, az.ess])
def test_diagnostics_see_the_header_and_skip_the_storage(idata, diagnostic):
    found = diagnostic(idata)
    assert list(found["mu"]["case"]) == CASES
    assert np.isfinite(found["mu"]).all()
    assert np.flatnonzero(np.isfinite(found["mu_forest"])).tolist() == [0, 1, 2, 3, 4]


def test_plot_trace(idata):
    assert az.plot_trace(idata, var_names="~mu_forest", coords={"case": CASES[:2]}) is not None
    plt.close("all")


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_and_compare(idata):
    assert az.loo(idata, pointwise=True).pareto_k.dims == ("case",)
    assert az.compare({"flat": _fit(False), "forest": idata}).index[0] == "forest"
