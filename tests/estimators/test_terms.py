"""`linear=` and `groups=`, on all four estimators."""

import pickle
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.trace import group
from pymc_ridgebart.estimators import (
    RidgeBARTCausal,
    RidgeBARTClassifier,
    RidgeBARTRegressor,
    RidgeBARTSurvival,
)

SAMPLE = "chain", "draw"
TINY = {"m": 4, "draws": 8, "tune": 20, "chains": 1, "sweeps": 1, "random_state": 0}
TERMS = {"linear": ["price", "arm"], "groups": "site/ward"}
_rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "price": _rng.normal(500, 100, 240),
        "age": _rng.uniform(0, 3, 240),
        "arm": _rng.choice(["drug", "placebo"], 240),
        "site/ward": np.repeat(list("abcdefghijkl"), 20),
    }
)
EFFECTS = _rng.normal(0, 1.5, 12)
Y = _rng.normal(
    np.sin(2 * X["age"]) - X["price"] / 100 + (X["arm"] == "drug") + np.repeat(EFFECTS, 20), 0.3
)


@pytest.fixture(scope="module")
def fitted():
    return RidgeBARTRegressor(**TINY | TERMS | {"m": 15, "draws": 200, "tune": 200}).fit(X, Y)


@pytest.mark.pymc
def test_coefficients_are_in_the_users_units_and_the_trace_counts_them(fitted):
    posterior = fitted.idata_["posterior"]
    for draws, truth in (
        (posterior["price_coefficient"], -0.01),
        (posterior["arm_coefficient"].sel(arm_label="placebo"), -1),
    ):
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < 0.2 * abs(truth)
    assert np.corrcoef(posterior["site_ward_effect"].mean(SAMPLE), EFFECTS)[0, 1] > 0.99
    assert fitted.smooth_ == ["age"]
    assert_allclose(
        pmr.contrast(fitted.idata_, "price", 0, 1)[..., :1], posterior["price_coefficient"], 1e-6
    )
    assert_allclose(
        pmr.derivative(fitted.idata_, along="price", rows=0, grid=2)[..., 0],
        posterior["price_coefficient"],
        1e-6,
    )
    assert_allclose(pmr.predict(fitted.idata_, X).mean(SAMPLE), fitted.predict(X))
    assert np.std(fitted.predict(X) - Y) < 0.33
    assert "too stiff" not in pmr.convergence(fitted.idata_).attrs["verdict"]


def test_an_unseen_group_is_a_new_one(fitted):
    new = X.iloc[[0, 0, 0, 0]].assign(**{"site/ward": ["a", "new", "new", "other"]})
    with warnings.catch_warnings(action="error", category=UserWarning):
        draws = pmr.predict(fitted.idata_, new).values[0]
        widths = (
            np.ptp(fitted.predict_interval(new[1:]), axis=1),
            np.ptp(fitted.predict_interval(new[:1])),
        )
    posterior = fitted.idata_["posterior"]
    effects = draws[:, 1:] - draws[:, :1] + posterior["site_ward_effect"].values[0, :, :1]
    standard = effects / posterior["site_ward_spread"].values.T
    assert_allclose([standard.mean(0), standard.std(0)], [[0] * 3, [1] * 3], atol=0.01)
    assert_allclose(standard[:, 0], standard[:, 1])
    assert abs(np.corrcoef(standard.T)[0, 2]) < 4 / np.sqrt(200)
    assert (widths[0] > 3 * widths[1]).all()


@pytest.mark.pymc
def test_the_log_likelihood_is_there_for_loo_but_not_in_a_pickle(fitted, tmp_path):
    copy = pickle.loads(saved := pickle.dumps(fitted))
    assert len(saved) < 1.3 * fitted.idata_["posterior"].nbytes + 200_000
    sigma = fitted.idata_["posterior"]["sigma"].values[..., None]
    expected = stats.norm.logpdf(Y, pmr.predict(fitted.idata_, X), sigma)
    assert_allclose(copy.idata_["log_likelihood"]["y"][0, 3:5, 7], expected[0, 3:5, 7], atol=1e-4)
    copy.idata_.to_netcdf(tmp_path / "trace.nc")
    assert_allclose(
        az.from_netcdf(tmp_path / "trace.nc")["log_likelihood"]["y"], expected, atol=1e-4
    )
    with warnings.catch_warnings(action="ignore"):
        assert az.loo(copy.idata_).n_data_points == len(Y)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_classifier_has_terms_for_each_output(n_classes):
    classes = pd.qcut(Y, n_classes, list("xyz")[:n_classes]).astype(str)
    weights = 1.0 + np.arange(240) % 2
    fitted = RidgeBARTClassifier(**TINY | TERMS).fit(X, classes, weights)
    logits = pmr.predict(fitted.idata_, X).values
    logits = np.stack([0 * logits, logits], 2) if n_classes == 2 else logits
    chances = special.softmax(logits, axis=2)
    assert_allclose(fitted.predict_proba(X), chances.mean((0, 1)).T)
    found = pmr.predict_grid(fitted.idata_, along="price", rows=0, grid=X["price"][:1], of="y")
    assert_allclose(found.values.ravel(), chances[..., 3 - n_classes :, 0].ravel(), atol=1e-6)
    own = chances[..., pd.factorize(classes, sort=True)[0], np.arange(240)]
    expected = np.repeat(np.log(own), weights.astype(int), -1)
    assert_allclose(fitted.idata_["log_likelihood"]["y"], expected, atol=1e-4)
    assert not np.allclose(
        pmr.predict(fitted.idata_, X, var_name="mu_forest"), pmr.predict(fitted.idata_, X)
    )


def test_survival_and_effects_take_them_too():
    y = {"event": np.arange(240) % 4 > 0, "time": np.exp(Y / 3)}
    fitted = RidgeBARTSurvival(intervals=3, **TINY | TERMS).fit(X, y)
    ratio = pmr.hazard_ratio(fitted.idata_, "site/ward", "a", "b", X[:1])
    effects = fitted.idata_["posterior"]["site_ward_effect"].values
    assert_allclose(np.log(ratio[..., 0, 0]), effects[..., 1] - effects[..., 0], atol=1e-9)
    assert np.isfinite(fitted.predict(X.assign(**{"site/ward": "new"}))).all()

    fitted = RidgeBARTCausal(**TINY | TERMS).fit(Y, np.arange(240) % 2, X=X)
    dearer = X.assign(price=X["price"] + 300)
    found = pmr.contrast(fitted.idata_, "treatment", 0, 1, dearer)
    assert_allclose(found, fitted.effect_draws(dearer), atol=1e-6)


def test_a_monotone_coefficient_keeps_its_sign_and_columns_go_by_position():
    table = X[["price", "age"]].to_numpy()
    fitted = RidgeBARTRegressor([1], linear=[0], monotone={0: 1}, **TINY).fit(table, Y)
    assert (fitted.idata_["posterior"]["x0_coefficient"] > 0).all()
    assert_allclose(pmr.predict(fitted.idata_, table).mean(SAMPLE), fitted.predict(table))


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({"linear": "cost"}, X, "linear names 'cost', which is not a column"),
        ({"linear": "arm", "groups": "arm"}, X, "'arm' is in more than one"),
        ({"linear": "age", "smooth": "age"}, X, "'age' is in more than one"),
        ({"linear": "age"}, X[["age"]], "leaves the forest none"),
        ({"linear": "age"}, X.assign(age=1.0), "'age', which has 1 distinct"),
        (
            {"linear": "age"},
            X.assign(age=X["age"].where(Y > -5)),
            "'age' has missing values.*out of linear",
        ),
        ({"linear": "arm", "monotone": {"arm": 1}}, X, "monotone names 'arm'"),
    ],
)
def test_bad_options_name_their_cure(options, table, message):
    with pytest.raises(ValueError, match=message):
        RidgeBARTRegressor(**TINY | options).fit(table, Y)


def test_a_response_or_weights_in_another_order_speak():
    y = pd.Series(Y)
    with pytest.warns(UserWarning, match="^y has X's row index in another order"):
        RidgeBARTRegressor(**TINY).fit(X, y[::-1])
    with pytest.warns(UserWarning, match="^sample_weight has X's row index in another order"):
        RidgeBARTRegressor(**TINY).fit(X, y, (1 + 0 * y)[::-1])


def test_new_groups_of_two_columns_are_independent():
    fitted = RidgeBARTRegressor(groups=["arm", "site/ward"], **TINY | {"tune": 0}).fit(X, Y)
    new, idata = X[:1].assign(**{"arm": "new", "site/ward": "new"}), fitted.idata_
    idata = group(idata, "posterior").isel(draw=np.arange(200) % 8).assign_coords(draw=range(200))
    effects = pmr.predict(idata, new) - pmr.predict(idata, new, var_name="mu_forest")
    spread = np.hypot(idata["arm_spread"], idata["site_ward_spread"])
    assert (effects / spread).std() == pytest.approx(1, abs=3 / np.sqrt(400))


@pytest.mark.parametrize("column", ["age", "log_age"])
def test_a_coefficient_on_a_function_of_the_changed_column_is_refused(column):
    table = X.assign(log_age=np.log1p(X["age"]))
    idata = RidgeBARTRegressor(linear="log_age", **TINY).fit(table, Y).idata_
    with pytest.raises(ValueError, match=f"depends on '{column}'.*only one of the two"):
        pmr.contrast(idata, column, 0.5, 1)
    assert pmr.contrast(idata, "price", 400, 500).sizes["row"] == len(X)


def test_a_coefficient_on_the_column_in_other_units_follows_it():
    idata = (
        RidgeBARTRegressor(linear="months", **TINY).fit(X.assign(months=12 * X["age"]), Y).idata_
    )
    alone = pmr.contrast(idata, "age", 1, 2, var_name="mu_forest").values
    expected = alone + 12 * idata["posterior"]["months_coefficient"].values
    assert_allclose(pmr.contrast(idata, "age", 1, 2), expected, atol=1e-6)


def test_labels_of_terms_are_checked_as_a_forests_are():
    table = X.assign(**{"site/ward": [f"{number % 5:03}" for number in range(240)]})
    fitted = RidgeBARTRegressor(**TINY | TERMS).fit(table, Y)
    with pytest.warns(UserWarning, match="'site/ward' has the unseen label 1, .* label '001'"):
        fitted.predict(table[:2].assign(**{"site/ward": [1, 2]}))
    with pytest.warns(UserWarning, match="'price' runs from .* outside its training range"):
        fitted.predict(table.assign(price=100 * table["price"]))
    for label, held in (("Other", "a label never seen"), (None, "missing values")):
        with pytest.raises(ValueError, match=f"'arm' has {held}.*no coefficient"):
            fitted.predict(table[:2].assign(arm=["drug", label]))


@pytest.mark.parametrize("empty", [np.nan, None, ""])
def test_an_empty_column_of_groups_is_refused(empty):
    with pytest.raises(ValueError, match=r"groups names 'arm', which (is empty|has 1 distinct)"):
        RidgeBARTRegressor(groups="arm", **TINY).fit(X.assign(arm=empty), Y)


def test_one_row_in_any_form(fitted):
    row = X[7:8]
    for form in (row.iloc[0], dict(row.iloc[0][::-1]), row.to_dict("records")):
        assert_allclose(fitted.predict(form), fitted.predict(row))
        assert_allclose(pmr.predict(fitted.idata_, form).mean(SAMPLE), fitted.predict(row))


def test_labels_in_another_order_than_the_table_are_refused():
    table = X.sort_values("age")
    idata = RidgeBARTRegressor(**TINY).fit(table, Y[table.index]).idata_
    assert pmr.partial_dependence(idata, "age", by=table["price"] > 500).sizes["price"] == 2
    with pytest.raises(ValueError, match="by has the training rows' row index in another order"):
        pmr.partial_dependence(idata, "age", by=X["price"] > 500)


def test_loo_on_a_table_of_counts_is_that_of_its_rows():
    table = X.assign(high=np.median(Y) < Y)[["arm", "high"]].value_counts().reset_index()
    options = TINY | {"draws": 200}
    fitted = RidgeBARTClassifier(**options).fit(table[["arm"]], table["high"], table["count"])
    shares = table["count"] / table.groupby("arm")["count"].transform("sum")
    with warnings.catch_warnings(action="ignore"):
        found = az.loo(fitted.idata_, pointwise=True)
    assert found.n_data_points == 240
    assert found.pareto_k.max() < 0.7
    # Leaving out costs about one nat for each of the two shares.
    elpd = found.elpd if hasattr(found, "elpd") else found.elpd_loo
    assert elpd == pytest.approx(table["count"] @ np.log(shares) - 2, abs=1.5)
