"""`loudness`, against the oracle, the scales that the prior gives, and what a release reported."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from pymc_ridgebart.forest import branches, nodes
from pymc_ridgebart.inputs.columns.matching import encode
from pymc_ridgebart.prior.branches.scales import BROAD_WIDTH, HARD_WIDTH
from tests.support import oracle
from tests.support.fits import own_prior, small_table

X, Z, Y = small_table(30)
FIXTURES = Path(__file__).parents[1] / "fixtures"


def _prior(**options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", X[["clinic"]], Z, Y, m=20, **options)
    prior, rng = own_prior(model), np.random.default_rng(0)
    vectors = [[prior.draw(rng) for _ in range(30)]]
    return prior, xr.Dataset({"mu_forest": (("chain", "draw", "slot"), vectors)})


@pytest.mark.parametrize(
    ("name", "activation", "options"),
    [
        ("line", "line", {}),
        ("bend", "bend", {}),
        ("wave", "cos", {}),
        ("bend", "tanh", {"prior": "adaptive", "activation": "tanh"}),
    ],
)
def test_it_gives_the_spread_of_each_kind_of_branch(name, activation, options):
    prior, draws = _prior(**options)
    assert not prior.description.z.columns[0].warp
    grid = np.tile(np.linspace(Z.min(), Z.max(), 300), 3)
    x, z = encode(prior.description, np.repeat(X["clinic"].unique(), 300), grid)
    expected = []
    for vector in draws["mu_forest"].values[0]:
        about, (found,) = oracle.read(vector)
        own = [one for one in found if one["activation"] == activation]
        values = sum(oracle.leaf_features(about, one, x, z)[0][1] @ one["outer"] for one in own)
        expected.append(about["scale"][0] * np.hypot(np.std(values), 1e-4))
    # Its thousand rows are a random sample of the combinations of the columns.
    np.testing.assert_allclose(pmr.loudness(draws)[name][0], expected, rtol=0.15)


@pytest.mark.parametrize(
    ("name", "narrowness"), [("soft_rule", 0.5), ("sharp_rule", 2.0), ("label_rule", None)]
)
def test_it_gives_the_factor_of_a_rule_on_the_prior_scale(name, narrowness):
    prior, draws = _prior()
    found = branches.flat_branches(3, prior.description.node_width)
    found[2, branches.N_RULES], rule = 1, found[2, branches.FIRST_RULE :]
    if narrowness:
        rule[nodes.COLUMN], rule[nodes.WIDTH] = 1, BROAD_WIDTH / np.expm1(narrowness) - HARD_WIDTH
    else:
        rule[branches.FORM], rule[nodes.SIDES] = branches.AMONG, 1
    _, without, with_rule = prior.leaf_scales(branches.as_forest(found))
    np.testing.assert_allclose(pmr.loudness(draws)[name], with_rule / without)


def test_a_kind_that_is_absent_still_has_a_log():
    prior, draws = _prior(prior="adaptive", activation="constant")
    found = pmr.loudness(draws)[["line", "bend", "wave"]].to_array()
    np.testing.assert_allclose(found, 1e-4 * prior.description.scale[0])


def test_a_trace_in_format_3_reports_what_it_did():
    saved = az.from_netcdf(FIXTURES / "format_3.nc")
    found = pmr.loudness(saved, var_name="default")
    assert list(found) == ["line", "bend", "wave", "soft_rule", "sharp_rule", "label_rule"]
    for name in found:
        np.testing.assert_allclose(found[name], saved.predictions[f"loudness_{name}"], rtol=1e-12)


def test_each_output_has_its_own():
    found = pmr.loudness(_prior(shape=(2, 30))[1])
    assert found["wave"].dims == ("chain", "draw", "output")
    assert (found["line"].diff("output") != 0).mean() > 0.5


def test_forests_with_equal_leaves_say_so():
    with pytest.raises(ValueError, match=r"'mu' has the paper's prior.*prior='adaptive'"):
        pmr.loudness(_prior(prior="paper")[1])
    saved = az.from_netcdf(FIXTURES / "format_2.nc")
    with pytest.raises(ValueError, match="earlier release"):
        pmr.loudness(saved, var_name="adaptive")
