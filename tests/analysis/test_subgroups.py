"""`by=`, and what plots of a whole model show."""

import tracemalloc

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis import engine
from tests.support.fits import sample, small_table
from tests.support.whole_models import GROUP, TABLE, N, Y, forest, whole_fit

pytestmark = [pytest.mark.pymc, pytest.mark.filterwarnings("ignore:The forest leaves")]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def _means(values, labels, name):
    return values.groupby(xr.DataArray(np.asarray(labels), dims="row", name=name)).mean()


@pytest.mark.parametrize(
    ("by", "labels", "name"),
    [
        ("sex", TABLE["sex"], "sex"),
        ("group", GROUP, "group"),
        (GROUP > 1, GROUP > 1, "group"),
        (list(GROUP), GROUP, "group"),
        ((TABLE["age"] > 50).rename("old"), TABLE["age"] > 50, "old"),
        (["sex", "group"], TABLE["sex"] + ", " + GROUP.astype(str), "sex, group"),
    ],
)
@pytest.mark.parametrize("whole", [False, True])
def test_each_label_gets_the_mean_of_its_rows(by, labels, name, whole):
    fit = whole_fit("bernoulli")
    of = fit.of if whole else {}
    found = pmr.contrast(fit.idata, "dose", 0, 1, by=by, **of)
    expected = _means(pmr.contrast(fit.idata, "dose", 0, 1, **of), labels, name)
    assert found.dims == ("chain", "draw", name)
    assert found[name].values.tolist() == expected[name].values.tolist()
    assert_allclose(found, expected, atol=1e-12)


def test_curves_slopes_and_dependence_by_label_in_small_pieces(monkeypatch):
    fit, every = whole_fit("softmax"), np.arange(N)
    given = {"grid": [1.0, 4.0, 8.0], **fit.of}
    for function in (pmr.derivative, pmr.predict_grid):
        expected = _means(function(fit.idata, rows=every, **given), TABLE["sex"], "sex")
        with monkeypatch.context() as patch:
            patch.setattr(engine, "_VALUES_PER_PIECE", 100)
            patch.setattr(engine, "_ROWS_PER_PIECE", 50)
            found = function(fit.idata, by="sex", **given)
        assert found.dims == ("chain", "draw", "output", "sex", "months")
        assert_allclose(found, expected, atol=1e-9)
    found = pmr.partial_dependence(fit.idata, "months", by="sex", **given)["partial_dependence"]
    assert_allclose(found, expected, atol=1e-9)
    fewer = TABLE["sex"].value_counts()
    sampled = pmr.partial_dependence(fit.idata, "months", by="sex", max_rows=fewer.min(), **given)
    assert_allclose(
        sampled["partial_dependence"].sel(sex=fewer.idxmin()), found.sel(sex=fewer.idxmin())
    )
    assert_allclose(sampled["partial_dependence"], found, atol=0.15)
    assert pmr.partial_dependence(fit.idata, "sex", by="sex")["partial_dependence"].dims[-2:] == (
        "sex",
        "sex_value",
    )


def test_labels_may_come_from_new_rows_or_another_forest():
    fit, new = whole_fit("hurdle"), TABLE[:6].assign(site=list("aabbcc"))
    assert pmr.contrast(fit.idata, "dose", 0, 1, new, by="site", **fit.of).sizes["site"] == 3
    assert pmr.contrast(fit.idata, "dose", 0, 1, by="sex", var_name="size").sizes["sex"] == 2
    for by, message in [
        ("site", "by names 'site'.*labels themselves"),
        (GROUP[:9], "by has 9 values"),
    ]:
        with pytest.raises(ValueError, match=message):
            pmr.contrast(fit.idata, "dose", 0, 1, by=by, **fit.of)


def test_an_average_never_holds_all_rows_draws_and_points(monkeypatch):
    fit = whole_fit("varying")
    x, z, _ = small_table(2000)
    new = x.assign(sex=np.where(x["age"] > 50, "f", "m"), months=z, dose=1.0)
    monkeypatch.setattr(engine, "_ROWS_PER_PIECE", 5000)
    tracemalloc.start()
    found = pmr.predict_grid(fit.idata, new, grid=200, by="sex", **fit.of)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.shape == (2, 6, 2, 200)
    assert peak < 8 * 12 * 2000 * 200 / 4


def test_panels_are_titled_by_their_label_and_hold_its_points():
    fit = whole_fit("slopes")
    given = {"by": "sex", "grid": 5, **fit.of}
    curves = pmr.plot_curves(fit.idata, **given)
    for axes in (
        curves,
        pmr.plot_derivative(fit.idata, **given),
        pmr.plot_contrast(fit.idata, "dose", 0, 1, **given),
        pmr.plot_partial_dependence(fit.idata, "dose", ice=3, **given),
        pmr.plot_surfaces(fit.idata, along=["dose", "months"], **given)[0],
    ):
        assert [axis.get_title() for axis in axes] == ["sex = f", "sex = m"]
    assert curves[0].get_ylabel() == "mean of y"
    assert_allclose(curves[0].collections[-1].get_offsets()[:, 1], Y[TABLE["sex"] == "f"])
    expected = pmr.predict_grid(fit.idata, **given).mean(("chain", "draw"))
    assert_allclose(curves[1].lines[0].get_ydata(), expected.sel(sex="m"))
    dollars = pd.Series(np.where(GROUP > 1, "$1", "$2"), name="$price")
    (axis, _) = pmr.plot_curves(fit.idata, by=dollars, grid=3, along="age")
    assert not axis.title.get_parse_math()


def test_a_forest_of_the_noise_has_no_points_an_honest_label_and_a_verdict():
    with pm.Model():
        mean, log_noise = forest("mean", y=Y), forest("log_noise", loc=np.log(Y.std()), scale=1)
        pm.Normal("y", mean, pm.math.exp(log_noise), observed=Y)
        idata = sample(10, chains=2)
    (axis,) = pmr.plot_curves(idata, rows=0, var_name="log_noise", inverse_link=np.exp)
    assert axis.get_ylabel() == "exp(log_noise)"
    assert len(axis.collections) == 1  # The band.
    assert len(pmr.plot_curves(idata, rows=0, var_name="mean")[0].collections) == 2

    both = pmr.convergence(idata)
    for name in ("mean", "log_noise"):
        assert f"{name!r}: " in both.attrs["verdict"]
        assert_allclose(
            both["rhat"].sel(forest=name), pmr.convergence(idata, var_name=name)["rhat"]
        )
    assert len(pmr.plot_convergence(idata)) == 2


def test_a_forest_that_leaves_the_level_to_other_terms_gets_no_points():
    with pm.Model():
        rate = pm.math.exp(forest("mu", loc=-3, scale=1))
        pm.Poisson("y", 100 * rate, observed=np.random.default_rng(0).poisson(5, N))
        idata = sample(5)
        assert len(pmr.plot_curves(idata, rows=0, inverse_link=np.exp)[0].collections) == 1
        assert len(pmr.plot_curves(idata, rows=0, of="y")[0].collections) == 2
