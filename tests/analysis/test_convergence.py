"""The verdict on chains that stand still, and under ArviZ's settings."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from tests.support.fits import small_fit

pytestmark = pytest.mark.pymc


@pytest.mark.parametrize("start", ["the same", "different"])
def test_chains_that_never_move_are_stuck(start):
    with pm.Model():
        pmr.RidgeBART("mu", np.arange(5.0), m=2, loc=0.1)
        forest = pm.modelcontext(None)["mu_forest"]
    first = forest.owner.op.prior.start()
    second = first if start == "the same" else pm.draw(forest, random_seed=1)
    vectors = np.stack([first, second])[:, None].repeat(30, 1)
    draws = xr.Dataset({"mu_forest": (("chain", "draw", "mu_forest_dim_0"), vectors)})
    assert "chains are stuck." in pmr.convergence(draws, np.arange(5.0)).attrs["verdict"]


@pytest.mark.skipif("data.sample_dims" not in az.rcParams, reason="ArviZ 0 has no such setting")
def test_arviz_may_count_draws_along_another_dimension():
    idata = small_fit(draws=10).idata
    expected = pmr.convergence(idata)
    with az.rc_context({"data.sample_dims": ["sample"]}):
        xr.testing.assert_identical(pmr.convergence(idata), expected)
