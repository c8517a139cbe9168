"""`loudness`, against the scales that the prior gives its leaves."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.storage import unpack
from tests.support.fits import small_table

X, Z, Y = small_table(30)


def _prior(**options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", X[["clinic"]], Z, Y, m=20, **options)
    prior, rng = model["mu_forest"].owner.op.prior, np.random.default_rng(0)
    vectors = [[prior.draw(rng) for _ in range(30)]]
    return prior, xr.Dataset({"mu_forest": (("chain", "draw", "slot"), vectors)})


@pytest.mark.parametrize(("name", "kind"), [("line", nodes.LINE), ("bend", nodes.BEND)])
def test_it_gives_the_scale_of_a_leaf_under_a_label_rule(name, kind):
    prior, draws = _prior()
    found, count = pmr.loudness(draws).isel(chain=0), 0
    for draw, vector in enumerate(draws["mu_forest"].values[0]):
        _, (forest,) = unpack(vector)
        rules, leaves = forest.nodes[:-1], forest.nodes[1:]
        chosen = (rules[:, nodes.DEPTH] == 0) & (rules[:, nodes.COLUMN] == 0)
        chosen &= (leaves[:, nodes.COLUMN] == nodes.LEAF) & (leaves[:, nodes.KIND] == kind)
        scales = prior.leaf_scales(forest)[1:][chosen] * prior.description.scale[0]
        np.testing.assert_allclose(scales, (found[name] * found["label_rule"])[draw])
        count += len(scales)
    assert count > 10


def test_each_output_has_its_own():
    found = pmr.loudness(_prior(shape=(2, 30))[1])
    assert found["wave"].dims == ("chain", "draw", "output")
    assert (found["soft_rule"].diff("output") != 0).all()


def test_forests_with_equal_leaves_say_so():
    with pytest.raises(ValueError, match=r"'mu' has the paper's prior.*prior='adaptive'"):
        pmr.loudness(_prior(prior="paper")[1])
    saved = az.from_netcdf(Path(__file__).parents[1] / "fixtures" / "format_2.nc")
    with pytest.raises(ValueError, match="earlier release"):
        pmr.loudness(saved, var_name="adaptive")
