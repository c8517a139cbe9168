"""The rows and the columns that are used are those that the user means."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pymc.dims as pmd
import pytest
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.analysis.trace import forest_names
from pymc_ridgebart.inputs.tables.naming import find_columns
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.compat import PYMC_6
from tests.model.test_changed_data import SECONDS, X, build, predictive, prior_as_posterior
from tests.support.fits import small_fit

pytestmark = pytest.mark.pymc
VALUES = np.random.default_rng(0).random((40, 3))
HOURS = 24 * VALUES[:, 0]
REPLACED = "other rows than the training rows of 'mu'.*predictions=True"


def forest_prior(make_tables, **options):
    with pm.Model(coords={"row": range(40)}) as model:
        pmr.RidgeBART("mu", *make_tables(), m=20, **options)
    return Binding(model, "mu").prior


def prior_draws(prior):
    vectors = [prior.draw(np.random.default_rng(seed)) for seed in range(3)]
    return xr.Dataset({"mu_forest": (("chain", "draw", "slot"), np.array([vectors]))})


@pytest.fixture(scope="module")
def fit():
    return small_fit(draws=10, chains=1)


@pytest.mark.parametrize("keeps_mu", [True, False])
def test_new_rows_do_not_pass_for_the_training_rows(fit, keeps_mu):
    idata, model = fit.idata.copy(), fit.model.copy()
    if not keeps_mu:
        del idata.posterior["mu"]
    before = pmr.contrast(idata, "clinic", "south", "north")
    pm.set_data(pmr.as_data("mu", fit.x[:20], fit.z[:20], model=model), model=model)
    pm.sample_posterior_predictive(idata, model, extend_inferencedata=True, progressbar=False)
    if not PYMC_6:
        xr.testing.assert_equal(pmr.contrast(idata, "clinic", "south", "north"), before)
        return
    with pytest.raises(ValueError, match=REPLACED):
        pmr.contrast(idata, "clinic", "south", "north")
    with pytest.warns(UserWarning, match=REPLACED):
        assert "variation" not in pmr.variable_importance(idata)
    xr.testing.assert_equal(pmr.contrast(idata, "clinic", "south", "north", fit.x, fit.z), before)


def test_one_changed_row_is_noticed_but_a_rescaled_fit_is_no_change(fit):
    idata = fit.idata.copy()
    idata.posterior["mu"] = 2 * idata.posterior["mu"]
    assert pmr.contrast(idata, "age", 30, 70).sizes["row"] == 100
    idata = fit.idata.copy()
    idata.constant_data["mu_Z"] = idata.constant_data["mu_Z"] + 5 * (np.arange(100) == 0)
    with pytest.raises(ValueError, match=REPLACED):
        pmr.contrast(idata, "age", 30, 70)


@pytest.mark.parametrize("file", ["release_0_1", "release_0_1_labels", "format_2"])
def test_released_traces_keep_their_training_rows(file):
    idata = xr.load_datatree(Path(__file__).parents[1] / "fixtures" / f"{file}.nc")
    for name in forest_names(idata["posterior"].to_dataset()):
        assert find_forest(idata, name).training is not None
        del idata["posterior"][name]
        assert find_forest(idata, name).training is not None


@pytest.mark.parametrize("container", ["own", "dims", "expression"])
def test_a_frozen_model_notices_fifty_minutes(container):
    model = build(container, X, SECONDS)
    idata = prior_as_posterior(model)
    model.set_data("mu_Z", SECONDS + 3000)
    expected = pmr.predict(idata, X, SECONDS + 3000).values
    assert np.abs(expected - idata.posterior["mu"].values).max() > 0.1
    np.testing.assert_allclose(predictive(idata, freeze_dims_and_data(model)), expected, atol=0.01)


@pytest.mark.parametrize("data", [pm.Data, pmd.Data])
@pytest.mark.parametrize("x", [None, pd.DataFrame({"age": VALUES[:, 1]})])
def test_a_lone_column_answers_to_its_container(data, x):
    new, old = (
        forest_prior(lambda: (x, data("hour", HOURS, dims=("row",))), period={name: 24})
        for name in ("hour", "z0")
    )
    assert new.description == old.description
    assert new.description.z.columns[0].period == 24
    draws, table = prior_draws(new), pd.DataFrame({"age": VALUES[:, 1], "hour": HOURS})
    np.testing.assert_array_equal(pmr.predict(draws, table), pmr.predict(draws, x, HOURS))
    curves = pmr.predict_grid(draws, table, along="hour", grid={"z0": [1, 5]})
    for key in ("hour", -1):
        same = pmr.predict_grid(draws, table, along="z0", grid={key: [1, 5]})
        xr.testing.assert_equal(curves, same.rename(z0="hour"))
    np.testing.assert_allclose(
        pmr.contrast(draws, "hour", 1, 5, table), curves.diff("hour")[..., 0]
    )


def test_a_lone_column_of_x_answers_to_its_container():
    prior = forest_prior(
        lambda: (pm.Data("site", HOURS // 8), HOURS), categorical="site", split_prior={"site": 2}
    )
    assert prior.description.x.columns[0].kind == "label"


def test_a_container_that_x_holds_too_is_one_column():
    x = pd.DataFrame({"age": VALUES[:, 1], "hour": HOURS})
    draws = prior_draws(forest_prior(lambda: (x, pm.Data("hour", HOURS))))
    before, after = (pmr.predict(draws, x.assign(hour=hour)) for hour in (1.0, 20.0))
    for name in ("hour", "z0"):
        np.testing.assert_allclose(pmr.contrast(draws, name, 1, 20, x), after - before)


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(3),
        pd.RangeIndex(1, 4),
        pd.RangeIndex(2, -1, -1),
        pd.Index([2, 0, 1]),
        pd.Index([1.0, 2.0, 0.0]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
        pd.date_range("2020", periods=3),
    ],
    ids=str,
)
def test_any_index_holds_the_same_columns(labels):
    x = pd.DataFrame(VALUES, columns=labels)
    prior = forest_prior(lambda: (x, HOURS))
    draws, plain = prior_draws(prior), forest_prior(lambda: (VALUES, HOURS))
    expected = pmr.predict(draws, VALUES, HOURS)
    for order in (slice(None, None, -1), [1, 2, 0]):
        np.testing.assert_array_equal(pmr.predict(draws, x.iloc[:, order], HOURS), expected)
    effect = pmr.contrast(prior_draws(plain), "x1", 0.1, 0.9, VALUES, HOURS)
    for name in (labels[1], labels.to_numpy()[1], -3):
        np.testing.assert_array_equal(pmr.contrast(draws, name, 0.1, 0.9, x, HOURS), effect)


def test_doubtful_columns_speak():
    draws = prior_draws(forest_prior(lambda: (VALUES, HOURS)))
    with pytest.warns(UserWarning, match="taken by position"):
        pmr.predict(draws, pd.DataFrame(VALUES)[[1, 0, 2]], HOURS)
    with pytest.warns(UserWarning, match="smooth takes 1 as a column's label, but 0"):
        find_columns([0, 1], ["1", "2", "3"], "smooth")
    with pytest.raises(ValueError, match="split_prior names the column 'x0' twice"):
        forest_prior(lambda: (VALUES, HOURS), split_prior={"x0": 1, 0: 2})
    with pytest.raises(ValueError, match="grid has 3 columns, and none is named 'z0'"):
        pmr.predict_grid(draws, VALUES, grid=VALUES)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, np.ndarray.tolist])
def test_a_wide_table_is_refused_unread(form, monkeypatch):
    wide = form(np.zeros((2, 200_000)))
    monkeypatch.setattr("pymc_ridgebart.model.data.read_table", lambda *_: pytest.fail("read"))
    with pm.Model(), pytest.raises(ValueError, match="X has 200,000 columns"):
        pmr.RidgeBART("mu", wide)
