"""Traces that release 0.3.0 saved give the answers that it gave."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr

from pymc_ridgebart.forest.branches import MOST_RULES, MOST_SLOPES, N_RULES, N_SLOPES
from pymc_ridgebart.forest.storage import unpack
from tests.support import recorded
from tests.support.fits import sample

pytestmark = pytest.mark.filterwarnings("ignore:The forest leaves", "ignore:.*last follow-up")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "answers_4"


def _assert_same(found, saved):
    assert found.keys() == saved["answers"].children.keys()
    for name, answer in found.items():
        expected = saved["answers"][name].to_dataset()["answer"]
        if name == "text":
            assert answer == expected.item()
            continue
        if isinstance(answer, xr.DataArray):
            assert answer.dims == expected.dims, name
            xr.testing.assert_equal(answer.coords.to_dataset(), expected.coords.to_dataset())
        # Forests are evaluated in float32, and a slope is a difference of two such values.
        rounding = (3e-3 if name == "slopes" else 3e-5) * max(float(abs(expected).max()), 1)
        np.testing.assert_allclose(answer, expected, 0, rounding, err_msg=name)


@pytest.mark.pymc
@pytest.mark.parametrize("name", recorded.MODELS)
def test_models(name):
    saved = xr.load_datatree(FIXTURES / f"{name}.nc")
    with pm.Model():
        _assert_same(recorded.MODELS[name]()(saved), saved)


@pytest.mark.parametrize("name", recorded.ESTIMATORS)
def test_estimators(name, monkeypatch):
    monkeypatch.setitem(recorded.SHORT, "tune", 0)
    saved, (fitted, questions) = (
        xr.load_datatree(FIXTURES / f"{name}.nc"),
        recorded.ESTIMATORS[name](),
    )
    fitted.idata_ = saved
    _assert_same(questions(fitted), saved)


def test_the_deep_draws_are_as_deep_as_the_format_allows():
    for vector in xr.load_datatree(FIXTURES / "deep.nc")["prior"]["mu_forest"].values[0]:
        _, (forest,) = unpack(vector)
        assert tuple(forest.nodes[:, [N_RULES, N_SLOPES]].max(0)) == (MOST_RULES, MOST_SLOPES)


@pytest.mark.pymc
@pytest.mark.parametrize("name", ["alone", "constrained"])
def test_a_run_goes_on(name):
    last = xr.load_datatree(FIXTURES / f"{name}.nc")["posterior"].isel(chain=0, draw=-1)
    with pm.Model() as model:
        recorded.MODELS[name]()
        starts = {one.name: last[one.name].values for one in model.free_RVs}
        more = sample(5, tune=0, initvals=starts)
        model.set_initval(model["mu_forest"], starts["mu_forest"])
    start = model.initial_point()[model.rvs_to_values[model["mu_forest"]].name]
    np.testing.assert_allclose(start[-recorded.N :], last["mu"], atol=1e-5)
    assert np.ptp(more.posterior["mu"].values, axis=1).all()
