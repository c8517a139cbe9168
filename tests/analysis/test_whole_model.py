"""`of=` against sums by hand, draw by draw."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pymc_ridgebart as pmr
from tests.support.fits import sample
from tests.support.whole_models import BUILDERS, GROUP, N_GROUPS, TABLE, N, Y, forest, whole_fit

pytestmark = [
    pytest.mark.pymc,
    pytest.mark.filterwarnings("ignore:The forest leaves", "ignore:Data in y contains missing"),
]
CLOSE = {"rtol": 1e-5, "atol": 1e-5}


@pytest.mark.parametrize("name", BUILDERS)
def test_all_four_answers_are_the_sums_by_hand(name):
    fit, months, rows = whole_fit(name), [1.0, 7.5], [3, 40]
    found = pmr.contrast(fit.idata, "dose", 0.5, 1.5, **fit.of)
    assert_allclose(found, fit.by_hand(dose=1.5) - fit.by_hand(dose=0.5), **CLOSE)
    assert found.dims[:2] == ("chain", "draw")
    assert found.name == "y"
    found = pmr.contrast(fit.idata, "sex", "f", "m", **fit.of)
    assert_allclose(found, fit.by_hand(sex="m") - fit.by_hand(sex="f"), **CLOSE)

    assert_allclose(pmr.predict(fit.idata, **fit.of), fit.by_hand(), **CLOSE)
    curves = np.stack([fit.by_hand(months=one) for one in months], -1)
    found = pmr.predict_grid(fit.idata, rows=rows, grid=months, **fit.of)
    assert_allclose(found, curves[..., rows, :], **CLOSE)
    found = pmr.partial_dependence(fit.idata, "months", grid=months, **fit.of)
    assert_allclose(found["partial_dependence"], curves.mean(-2), **CLOSE)
    assert_allclose(found["ice"], curves.mean((0, 1)), **CLOSE)

    slope = (fit.by_hand(months=5.003) - fit.by_hand(months=4.997))[..., rows] / 0.006
    found = pmr.derivative(fit.idata, rows=rows, grid=[5.0], **fit.of)
    assert_allclose(found[..., 0], slope, rtol=0.02, atol=0.01)


def test_a_deterministic_is_what_the_trace_holds_and_the_model_comes_from_the_context():
    fit = whole_fit("slopes")
    with fit.model:
        found = pmr.predict_grid(
            fit.idata, rows=7, grid=[TABLE["months"][7]], of=fit.model["total"]
        )
    assert_allclose(found[..., 0, 0], fit.idata.posterior["total"][..., 7], **CLOSE)
    xr.testing.assert_identical(
        pmr.contrast(fit.idata, "dose", 0, 1, model=fit.model),
        pmr.contrast(fit.idata, "dose", 0, 1, **fit.of),
    )


def test_thinning_keeps_each_draw_with_its_parameters():
    fit = whole_fit("slopes")
    whole = pmr.contrast(fit.idata, "dose", 0, 1, **fit.of)
    thinned = pmr.contrast(fit.idata, "dose", 0, 1, max_draws=4, **fit.of)
    xr.testing.assert_allclose(thinned, whole.sel(draw=thinned["draw"]))
    assert thinned.sizes["draw"] == 2


def test_data_that_no_forest_reads_are_columns_too():
    fit = whole_fit("bernoulli")
    found = pmr.contrast(fit.idata, "group", 0, 3, **fit.of)
    assert_allclose(found, fit.by_hand(group=3) - fit.by_hand(group=0), **CLOSE)
    with pytest.raises(ValueError, match="not a label that the column had"):
        pmr.contrast(fit.idata, "group", 0, N_GROUPS, **fit.of)
    fit = whole_fit("varying")
    slope = pmr.predict(fit.idata, TABLE, TABLE[["months"]], var_name="slope")
    found = pmr.derivative(fit.idata, along="dose", rows=[2], grid=3, **fit.of)
    assert_allclose(found[..., 0, 1], slope[..., 2], **CLOSE)


@pytest.mark.parametrize(
    "name", ["bernoulli", "hurdle", "count_hurdle", "ordinal", "softmax", "centred"]
)
def test_new_rows_are_followed_by_forests_and_data(name):
    fit, chosen = whole_fit(name), [5, 1, 1]
    new = TABLE.assign(group=GROUP, age=33.0).iloc[chosen]
    found = pmr.contrast(fit.idata, "dose", 0, 1, new.drop(columns="dose"), **fit.of)
    expected = fit.by_hand(age=33.0, dose=1) - fit.by_hand(age=33.0, dose=0)
    assert_allclose(found, expected[..., chosen], **CLOSE)
    expected = fit.by_hand(age=33.0)
    assert_allclose(pmr.predict(fit.idata, new, **fit.of), expected[..., chosen], **CLOSE)
    assert_allclose(pmr.predict(fit.idata, new.iloc[0], **fit.of), expected[..., [5]], **CLOSE)


def test_new_rows_that_a_term_cannot_follow_are_refused_unless_they_are_the_old_ones():
    fit = whole_fit("slopes")
    with pytest.raises(
        ValueError, match=r"a plain array has values for the training rows.*pm\.Data"
    ):
        pmr.contrast(fit.idata, "dose", 0, 1, TABLE[::-1], **fit.of)
    found = pmr.contrast(fit.idata, "dose", 0, 1, TABLE, **fit.of)
    xr.testing.assert_identical(found, pmr.contrast(fit.idata, "dose", 0, 1, **fit.of))
    with pytest.raises(ValueError, match=r"X lacks the column\(s\) \['group'\]"):
        pmr.contrast(
            whole_fit("bernoulli").idata, "dose", 0, 1, TABLE[:3], **whole_fit("bernoulli").of
        )
    with pytest.raises(ValueError, match="depends on other rows"):
        pmr.contrast(
            whole_fit("shuffled").idata, "dose", 0, 1, TABLE[:3], **whole_fit("shuffled").of
        )


def test_the_model_is_left_as_it_was_and_may_hold_other_rows():
    fit = whole_fit("bernoulli")
    expected, model = pmr.contrast(fit.idata, "sex", "f", "m", **fit.of), fit.model.copy()
    with model:
        pm.set_data(pmr.as_data("mu", TABLE[:4], TABLE[["months"]][:4]))
        pm.set_data({"group": GROUP[:4], "sex": np.zeros(4, int)})
    before = {one.name: one.get_value().copy() for one in model.data_vars}
    xr.testing.assert_identical(pmr.contrast(fit.idata, "sex", "f", "m", model=model), expected)
    for one in model.data_vars:
        np.testing.assert_array_equal(one.get_value(), before[one.name])
    assert set(model.named_vars) == set(fit.model.named_vars)


def test_a_forest_of_groups_and_unnamed_arrays():
    wealth, x = np.linspace(-1, 1, N_GROUPS), TABLE[["age", "dose"]].to_numpy()
    with pm.Model():
        data = pm.Data("design", x)
        school = pmr.RidgeBART("school", Z=pd.Series(wealth, name="wealth"), m=5)
        first, second = pmr.RidgeBART("first", data, m=5), pmr.RidgeBART("second", x[:, 1:], m=5)
        mean = school[GROUP] + first + second + data @ pm.Normal("b", 0, 0.01, shape=2)
        pm.Normal("y", mean, 0.3, observed=Y)
        idata = sample(5, tune=25)
        found = pmr.contrast(idata, "wealth", -1, 1, of="y")
        ends = pmr.predict(idata, Z=[-1, 1], var_name="school").diff("row").values
        assert_allclose(found, np.broadcast_to(ends, found.shape), **CLOSE)
        found = pmr.contrast(idata, "x1", 0, 1, of="y")
    expected = (
        pmr.contrast(idata, "x1", 0, 1, var_name="first") + idata.posterior["b"].values[..., 1:]
    )
    assert_allclose(found, expected + pmr.contrast(idata, "x0", 0, 1, var_name="second"), **CLOSE)


def test_named_dimensions_are_followed():
    import pymc.dims as pmd

    with pm.Model(coords={"case": range(N), "site": range(N_GROUPS)}):
        site, dose = (
            pmd.Data("at", GROUP, dims="case"),
            pmd.Data("dose", TABLE["dose"].values, dims="case"),
        )
        mean = pmd.as_xtensor(forest("mu", y=Y, dims="case"), dims=("case",))
        mean += pmd.Normal("effect", dims="site").isel(site=site) + pmd.Normal("b") * dose
        pmd.Normal("y", mean, 0.3, observed=pmd.as_xtensor(Y, dims=("case",)))
        idata = sample(5, tune=25)
        found = pmr.contrast(idata, "dose", 0, 1, of="y")
    with pytest.warns(UserWarning, match="also holds 'dose' in a pm.Data.*of= and model="):
        alone = pmr.contrast(idata, "dose", 0, 1)
    assert_allclose(found, alone + idata.posterior["b"], **CLOSE)


def test_a_new_group_has_effects_of_the_learned_spread():
    fit = whole_fit("bernoulli")
    many = fit.idata.copy()
    many["posterior"] = many["posterior"].isel(draw=np.arange(600) % 6)
    logit = {"inverse_link": lambda p: np.log(p / (1 - p)), "grid": [2.0, 9.0], **fit.of}
    new = pmr.predict_grid(many, rows=0, resample="effect", **logit)
    own = pmr.predict_grid(many, rows=0, **logit)
    posterior = many["posterior"]
    effects = (new - own).values[..., 0, :] + posterior["effect"].values[..., GROUP[:1]]
    assert_allclose(effects[..., 0], effects[..., 1], atol=1e-4)
    standard = effects[..., 0] / posterior["spread"].values
    assert abs(standard.mean()) < 4 / np.sqrt(1200)
    assert abs(standard.std() - 1) < 4 / np.sqrt(2400)
    xr.testing.assert_identical(pmr.predict_grid(many, rows=0, resample=["effect"], **logit), new)
    # A new group needs no number.
    assert pmr.predict_grid(many, TABLE[:1], resample="effect", **logit).shape == new.shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "z"}, r"of='z' is not a Deterministic.*'total'"),
        ({"of": "sigma"}, "is not a Deterministic"),
        ({"model": None}, "need the pm.Model that was sampled"),
        ({"var_name": "mu"}, "Leave var_name out"),
        ({"resample": ["effect"]}, "resample names 'effect'.*'raw'"),
        ({"resample": "mu_forest"}, "not a free variable behind"),
    ],
)
def test_bad_arguments_name_their_cure(options, message):
    fit = whole_fit("slopes")
    with pytest.raises(ValueError, match=message):
        pmr.contrast(fit.idata, "dose", 0, 1, **fit.of | options)


def test_variables_without_rows_or_a_mean_are_refused():
    with pm.Model():
        mu = forest("mu", y=Y)
        pm.Censored("y", pm.Normal.dist(mu, 0.3), None, 9, observed=Y)
        idata = sample(3)
        pm.Deterministic("level", mu.mean())
        with pytest.raises(ValueError, match=r"has the shape \(\), which is not a value"):
            pmr.contrast(idata, "dose", 0, 1, of="level")
        with pytest.raises(ValueError, match=r"mean PyMC does not know.*pm\.Deterministic"):
            pmr.contrast(idata, "dose", 0, 1, of="y")


def test_a_trace_of_another_model_is_refused_but_added_variables_are_not():
    fit = whole_fit("other_units")
    others = [whole_fit(name).model for name in ("hurdle", "slopes", "shuffled")]
    for table in (TABLE, TABLE.assign(age=TABLE["age"] + 1)):
        with pm.Model() as model:
            mu = pmr.RidgeBART("mu", table[["age", "sex", "dose"]], table[["months"]], Y, m=5)
            pm.Normal("y", mu + (0 if table is TABLE else pm.Normal("b")), 0.3, observed=Y)
        others.append(model)
    for model in others:
        with pytest.raises(ValueError, match="does not seem to be a trace of this model"):
            pmr.contrast(fit.idata, "dose", 0, 1, model=model)
    more = fit.idata.copy()
    more["posterior"]["a_derived_one"] = 2 * more["posterior"]["b"]
    with warnings.catch_warnings(action="ignore"):
        assert pmr.contrast(more, "dose", 0, 1, **fit.of).sizes["row"] == N


def test_columns_of_groups_keep_their_units_and_their_groups():
    size = np.array([300.0, 100, 700, 150, 400])
    table = TABLE[["months"]].assign(size=size[GROUP], group=GROUP)
    with pm.Model():
        effect = pm.Normal("b") * pm.Data("size", (size - 300) / 200) + pm.Normal(
            "z", 0, 1e-6, shape=5
        )
        mu = pmr.RidgeBART("mu", table[["size"]], table[["months"]], m=3, scale=1e-6)
        pm.Normal("y", mu + effect[pm.Data("group", GROUP)], observed=Y)
        idata = pm.sample_prior_predictive(2, random_seed=1)
        b = idata["prior"]["b"].values[..., None]
        assert_allclose(pmr.contrast(idata, "size", 100, 200, of="y")[..., :1], b / 2, atol=1e-4)
        found = pmr.predict_grid(idata, table, grid=[1.0], of="y", resample="z")[..., 0]
        assert_allclose(found, b * (size[GROUP] - 300) / 200, atol=1e-4)
        with pytest.raises(ValueError, match=r"X lacks the column\(s\) \['group'\]"):
            pmr.predict_grid(idata, table[:3].drop(columns="group"), of="y", resample="z")
        with pytest.raises(ValueError, match="by='months' has no value"):
            pmr.contrast(idata, "months", 0, 1, table.drop(columns="months"), of="y", by="months")
