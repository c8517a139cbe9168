"""Data as people bring it. A seeded prior draw shows what the forest made of it."""

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from tests.support.fits import small_table

X, Z, _ = small_table(30)


def _prior(x, z, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, m=20, **options)
    vector = model["mu_forest"].owner.op.prior.draw(np.random.default_rng(1))
    return xr.DataArray(vector, dims="slot", name="mu_forest")


def _function(x, z, **options):
    return pmr.predict(_prior(x, z, **options), x, z).values


@pytest.mark.parametrize(
    "x",
    [
        X.astype({"clinic": "category", "dose": "Float64"}),
        X.astype(object),
        X.to_dict("list"),
        X.values.tolist(),
        X.to_xarray(),
        pl.DataFrame(X.to_dict("list"), nan_to_null=True),
        pl.DataFrame(X.to_dict("list")).cast({"clinic": pl.Categorical}).lazy(),
    ],
    ids=lambda x: type(x).__name__,
)
def test_every_container_gives_one_function(x):
    np.testing.assert_array_equal(_function(x, Z.to_numpy()), _function(X, Z))


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column * 1e6,
        lambda column: column * 1e-6,
        lambda column: column + 1.7e9,
        lambda column: pd.to_timedelta(column, unit="D"),
        lambda column: pd.to_timedelta(column, unit="D") + pd.Timestamp("2024-01-01", tz="CET"),
    ],
)
def test_units_change_nothing(convert):
    found = _function(X.assign(age=convert(X["age"])), convert(Z))
    np.testing.assert_allclose(found, _function(X, Z), atol=1e-5)


def test_new_rows_are_matched_by_name_and_by_label():
    forest, north = _prior(X, Z), X["clinic"] == "north"
    expected = pmr.predict(forest, X, Z).values
    shuffled = X[north].astype({"clinic": "category"}).assign(extra=1).iloc[:, ::-1]
    np.testing.assert_array_equal(pmr.predict(forest, shuffled, Z[north]), expected[north])
    assert np.isfinite(pmr.predict(forest, X.assign(clinic="unseen", age=np.nan), Z)).all()
    with pytest.raises(ValueError, match=r"lacks the column\(s\) \['dose'\]"):
        pmr.predict(forest, X.drop(columns="dose"), Z)
    with pytest.raises(ValueError, match="Z is missing"):
        pmr.predict(forest, X)


@pytest.mark.parametrize("dtype", [float, "Int64", "category", str])
def test_a_label_is_the_same_in_any_dtype(dtype):
    wards = pd.Series(np.arange(30) % 5, name="ward")
    forest = _prior(wards, Z, categorical="ward")
    xr.testing.assert_equal(
        pmr.predict(forest, wards.astype(dtype), Z), pmr.predict(forest, wards, Z)
    )


@pytest.mark.parametrize("text", ["1,5", "1 200", "$3.50", "2024-01-31"])
def test_numbers_as_text_are_not_taken_for_labels(text):
    with pytest.raises(ValueError, match="'dose' holds numbers or dates as text"):
        _prior(X.assign(dose=text), Z)
    with pytest.raises(ValueError, match="'dose' must hold numbers"):
        pmr.predict(_prior(X, Z), X.assign(dose=text), Z)


def test_disagreeing_indexes_are_not_paired():
    with pytest.raises(ValueError, match="different row indexes"):
        _prior(X, Z.sort_values())


def test_constant_columns_get_no_rule():
    shares = pmr.variable_importance(_prior(X.assign(age=4.0), Z * 0))
    assert shares["rules"].sel(column="age") == 0


def test_an_accent_is_one_label_however_it_was_saved():
    with pm.Model():
        pmr.RidgeBART("mu", ["Z\u00fcrich", "Bern", "Basel"], [0, 1, 2])
        idata = pm.sample_prior_predictive(3, random_seed=1)
    found = pmr.predict(idata, ["Zu\u0308rich"], [0])
    np.testing.assert_allclose(found[..., 0], idata.prior["mu"][..., 0])


def test_labels_that_look_alike_get_a_warning():
    with pm.Model(), pytest.warns(UserWarning, match="'clinic' has both 'north' and 'North '"):
        pmr.RidgeBART("mu", {"clinic": ["north", None, "south", "North "]}, [0, 1, 2, 3])


def test_the_cell_that_turned_numbers_into_text_is_named():
    with pm.Model(), pytest.raises(ValueError, match=r"'dose'.*beside '#VALUE!'"):
        pmr.RidgeBART("mu", {"dose": ["1.5", "#VALUE!", "2"]}, [0, 1, 2])


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table.iloc[0],
        lambda table: table.iloc[0].to_dict(),
        lambda table: table.to_dict("records"),
        lambda table: table.to_records(index=False)[0],
        lambda table: next(table.itertuples()),
        lambda table: list(table.itertuples()),
        lambda table: table.to_dict("list") | {"age": table["age"].iloc[0]},
    ],
)
def test_one_row_in_any_form(form):
    forest, row = _prior(X, Z), X.assign(months=Z)[7:8]
    expected = pmr.predict(forest, row)
    xr.testing.assert_equal(pmr.predict(forest, form(row)), expected)
    xr.testing.assert_equal(pmr.predict(forest, form(row[list(X)]), Z[7]), expected)
