"""Traces in earlier formats, as their releases wrote them, and forests that start a run.

The `predictions` group of a fixture holds what its release computed at the new rows.
"""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.branches import WEIGHT
from pymc_ridgebart.forest.nodes import KIND
from pymc_ridgebart.forest.storage import (
    FORMAT_VERSION,
    format_version,
    unpack,
)
from pymc_ridgebart.model.ops import starting_vector
from pymc_ridgebart.prior.branches import parts
from tests.support import doses, oracle, schools, wards
from tests.support.fits import own_prior

pytestmark = pytest.mark.pymc
FIXTURES = Path(__file__).parents[1] / "fixtures"
ROUNDING = 1e-5  # Processors round float32 differently.


@pytest.fixture(scope="module")
def saved():
    return az.from_netcdf(FIXTURES / "release_0_1_labels.nc")


def test_predictions_are_the_same(saved):
    assert format_version(saved.posterior["mu_forest"].values[0, 0]) == 1
    found = pmr.predict(saved, *schools.new_rows())
    np.testing.assert_allclose(found, saved.predictions["predict"], atol=ROUNDING)
    found = pmr.predict(saved, *schools.training_rows()[:2])
    np.testing.assert_allclose(found, saved.posterior["mu"], atol=ROUNDING)


def test_plots_draw_the_same_lines(saved):
    panels = pmr.plot_curves(saved, *schools.new_rows(), rows=[0, 1, 28, 29], grid=20)
    curves = [panel.lines[0].get_ydata() for panel in panels.flat]
    np.testing.assert_allclose(curves, saved.predictions["curves"], atol=ROUNDING)
    (panel,) = pmr.plot_partial_dependence(saved, "income", grid=10).flat
    line = panel.lines[0].get_ydata()
    np.testing.assert_allclose(line, saved.predictions["dependence"], atol=ROUNDING)
    (panel,) = pmr.plot_partial_dependence(saved, "grade").flat
    assert {label.get_text() for label in panel.get_xticklabels()} == set(schools.GRADES)
    pyplot.close("all")


def test_posterior_predictive_values_are_the_same(saved):
    with schools.default_model(*schools.training_rows()) as model:
        pm.set_data(pmr.as_data(model["mu"], *schools.new_rows()))
        found = pm.sample_posterior_predictive(
            saved, var_names=["mu", "y"], predictions=True, progressbar=False
        ).predictions
    np.testing.assert_allclose(found["mu"], saved.predictions["mu"], atol=ROUNDING)
    assert found["y"].shape == found["mu"].shape


@pytest.mark.parametrize("version", [2, 3])
def test_adaptive_traces_predict_the_same_beyond_their_range(version):
    idata = az.from_netcdf(FIXTURES / f"doses_{version}.nc")
    assert format_version(idata.posterior["mu_forest"].values[0, 0]) == version
    found = pmr.predict(idata, *doses.new_rows())
    # The last row's waves have phases in the thousands, of which float32 holds four decimals.
    np.testing.assert_allclose(found, idata.predictions["predict"], atol=100 * ROUNDING)
    np.testing.assert_allclose(
        found[..., :-1], idata.predictions["predict"][..., :-1], atol=ROUNDING
    )


def _prior(x, z, y=None, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, y, **options)
    return own_prior(model)


def _adopted(vector, prior):
    """Return the start, having checked that the prior could have drawn each of its branches."""
    start = starting_vector(vector, prior, "mu")
    assert (format_version(start), len(start)) == (FORMAT_VERSION, prior.packer.length)
    shapes, least_widths = prior.parts.shapes, prior.parts.least_widths
    for forest, branches in zip(unpack(start)[1], oracle.read(start)[1], strict=True):
        assert prior.allows(forest.nodes)
        assert (shapes[parts.KINDS + forest.nodes[1:, KIND].astype(int)] > 0).all()
        for branch in branches[1:]:
            assert shapes[parts.RULE_COUNTS + len(branch["rules"])] > 0
            assert not branch["terms"] or shapes[parts.SLOPE_COUNTS + len(branch["terms"])] > 0
            assert branch["activation"] != "cos" or 0 <= branch["offset"] < 2 * np.pi
            for rule in branch["rules"]:
                assert shapes[parts.RULE_COLUMNS + rule["column"]] > 0
                if rule["form"] == "labels":
                    assert set(rule["sides"].values()) == {0, 1}
                else:
                    assert -1 < rule["cut"] < 1
                    assert rule["width"] > least_widths[rule["column"]]
    return start


@pytest.mark.parametrize("name", [*wards.OPTIONS, "stacked"])
def test_a_start_from_version_4_is_the_same_function(name):
    posterior = az.from_netcdf(FIXTURES / "format_4.nc").posterior
    vector, fit = (posterior[key].values[0, -1] for key in (f"{name}_forest", name))
    start = starting_vector(vector, wards.model()[f"{name}_forest"].owner.op.prior, name)
    found = pmr.predict(xr.Dataset({"mu_forest": ("slot", start)}), *wards.training_rows()[:2])
    np.testing.assert_allclose(found, fit, atol=ROUNDING)


def test_a_start_from_older_trees_is_refused_with_the_cure():
    vector = az.from_netcdf(FIXTURES / "doses_3.nc").posterior["mu_forest"].values[0, -1]
    with pytest.raises(ValueError, match=r"release 0\.3 or later, or leave it out of initvals"):
        starting_vector(vector, doses.default_model()["mu_forest"].owner.op.prior, "mu")


def test_branches_move_to_another_room():
    x, z, y = wards.training_rows()
    wide, narrow = (_prior(x, z, y, m=5, max_leaves=room) for room in (200, 5))
    _, (forest,) = unpack(narrow.draw(np.random.default_rng(0)))
    vector = narrow.pack([forest], 0.3)
    assert starting_vector(vector, narrow, "mu") is vector
    np.testing.assert_array_equal(unpack(_adopted(vector, wide))[1][0].nodes, forest.nodes)

    forests = (wide.draw_forest(np.random.default_rng(seed)) for seed in range(1000))
    forest = next(one for one in forests if len(one.nodes) > 6)
    _, (kept,) = unpack(_adopted(wide.pack([forest], 0.3), narrow))
    assert len(kept.nodes) == 6
    assert set(kept.nodes[1:, WEIGHT]) < set(forest.nodes[1:, WEIGHT])


def test_the_two_priors_do_not_take_each_others_forests():
    x, z, y = wards.training_rows()
    adaptive, paper = (_prior(x, z, y, m=4, prior=name) for name in ("adaptive", "paper"))
    for source, target in ((adaptive, paper), (paper, adaptive)):
        with pytest.raises(ValueError, match="not a forest of this model"):
            starting_vector(source.start(), target, "mu")
