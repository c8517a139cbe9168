"""Traces in earlier formats, as their releases wrote them, under today's default options.

The `predictions` group of a fixture holds what its release computed at the new rows.
"""

from pathlib import Path
from types import SimpleNamespace

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.storage import FORMAT_VERSION, format_version
from tests.support import doses, schools
from tests.support.fits import normal_model, rmse, sample, small_table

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


@pytest.fixture(scope="module", params=["labels", "small", "doses"])
def run(request, saved):
    if request.param == "doses":
        x, z, _ = doses.training_rows()
        idata = az.from_netcdf(FIXTURES / "doses_2.nc")
        return SimpleNamespace(x=x, z=z, idata=idata, model=doses.default_model())
    if request.param == "labels":
        x, z, y = schools.training_rows()
        return SimpleNamespace(x=x, z=z, idata=saved, model=schools.default_model(x, z, y))
    x, z, y = small_table(16)
    idata = az.from_netcdf(FIXTURES / "release_0_1.nc")
    return SimpleNamespace(x=x, z=z, idata=idata, model=normal_model(x, z, y, m=3))


def _starts(run):
    """Follow the recipe in docs/large-data.md."""
    last = run.idata.posterior.isel(draw=-1)
    return [
        {rv.name: last[rv.name].sel(chain=chain).values for rv in run.model.free_RVs}
        for chain in last["chain"].values
    ]


@pytest.mark.parametrize("cores", [1, 2])
def test_a_run_goes_on(run, cores):
    options = {"initvals": _starts(run), "var_names": ["mu_forest"], "model": run.model}
    more = sample(20, tune=0, chains=2, cores=cores, **options)
    assert format_version(more.posterior["mu_forest"].values[0, 0]) == FORMAT_VERSION
    found, stored = pmr.predict(more, run.x, run.z).values, run.idata.posterior["mu"].values
    # Two draws of the posterior are this far apart, and a flat function two to four times as far.
    between_chains = rmse(*stored[:, -1])
    assert rmse(found.mean((0, 1)), stored.mean((0, 1))) < between_chains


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


def test_a_start_from_version_2_keeps_nearly_all_of_the_function():
    idata, model = az.from_netcdf(FIXTURES / "doses_2.nc"), doses.default_model()
    model.set_initval(model["mu_forest"], idata.posterior["mu_forest"].values[0, -1])
    value = model.initial_point()[model.rvs_to_values[model["mu_forest"]].name]
    stored = idata.posterior["mu"].values[0, -1]
    assert format_version(value) == FORMAT_VERSION
    assert rmse(value[-len(stored) :], stored) < 0.3 * stored.std()


def test_labels_keep_the_sides_that_their_coins_gave(saved):
    """A run reaches the posterior from anywhere, so only the start shows what was kept."""
    x, z, y = schools.training_rows()
    model = normal_model(x, z, y, m=50, activation="relu", categorical=["grade"])
    forests = saved.posterior["mu_forest"][:1, -1:]
    model.set_initval(model["mu_forest"], forests.values[0, 0])
    value = model.initial_point()[model.rvs_to_values[model["mu_forest"]].name]
    vector, fit = np.split(value, [-len(x)])
    assert format_version(vector) == FORMAT_VERSION
    np.testing.assert_allclose(fit, saved.posterior["mu"][0, -1], atol=ROUNDING)
    converted = xr.DataArray(vector[None, None], dims=forests.dims, name="mu_forest")
    found = pmr.predict(converted, *schools.new_rows())
    np.testing.assert_allclose(found, saved.predictions["predict"][:1, -1:], atol=ROUNDING)
