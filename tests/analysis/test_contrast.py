"""A contrast is the difference of two predictions, asked for in the user's terms."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import expit

import pymc_ridgebart as pmr
from tests.support.fits import small_table

X, MONTHS, _ = small_table(40)
X["treated"] = X["age"].rank() % 2 == 0
X["grade"] = pd.cut(MONTHS, 3, labels=["low", "middle", "high"])
X["day"] = pd.date_range("2024-01-01", periods=40, tz="Europe/Paris")
Z = X[["age"]].assign(months=MONTHS)


def _prior(*tables, **options):
    with pm.Model():
        pmr.RidgeBART("mu", *tables, m=20, prior="paper", **options)
        return pm.sample_prior_predictive(5, random_seed=1)


@pytest.fixture(scope="module")
def idata():
    return _prior(X, Z)


@pytest.mark.parametrize(
    ("column", "reference", "value"),
    [
        ("clinic", "north", "south"),
        ("treated", False, True),
        ("grade", "low", "high"),
        ("day", X["day"][2], X["day"][30]),
        ("dose", np.nan, 0.5),
        ("age", 30, 70),
        ("months", 3, 20),
    ],
)
def test_it_is_the_difference_of_two_predictions(idata, column, reference, value):
    def at(setting):
        tables = (table.assign(**{column: setting}) for table in (X, Z))
        return expit(pmr.predict(idata, *tables))

    x, z, expected = X.copy(), Z.copy(), at(value) - at(reference)
    assert expected.any()
    for tables in ((), (x, z)):
        found = pmr.contrast(idata, column, reference, value, *tables, inverse_link=expit)
        assert found.dims == ("chain", "draw", "row")
        np.testing.assert_allclose(found, expected, atol=1e-6)
    assert x.equals(X)
    assert z.equals(Z)


def test_several_outputs_without_z():
    idata = _prior(Z, shape=(2, 40))
    expected = pmr.predict(idata, Z.assign(age=70)) - pmr.predict(idata, Z.assign(age=30))
    found = pmr.contrast(idata, "age", 30, 70)
    assert found.dims == ("chain", "draw", "output", "row")
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("clinic", "north", "South"), "value='South' for 'clinic'.*Choose from.*'south'"),
        (("grade", "lo", "high"), r"reference='lo'.*\['low', 'middle', 'high'\]"),
        (("treated", False, "yes"), "value='yes'.*not a label"),
        (("clinik", "north", "south"), "column names 'clinik'"),
        ((["age", "dose"], 0, 1), "not one column"),
        (("age", 30, [40, 50]), "value for 'age' is a list"),
        (("age", "old", 30), "reference='old'.*must hold numbers"),
        (("months", 3, np.nan), "value=nan.*not finite"),
        (("day", 3, 4), "reference=3.*must hold dates"),
    ],
)
def test_bad_arguments(idata, arguments, message):
    with pytest.raises(ValueError, match=message):
        pmr.contrast(idata, *arguments)


def test_a_bad_link_and_a_new_label_without_the_training_rows(idata):
    with pytest.raises(ValueError, match="inverse_link='logit' is not a function"):
        pmr.contrast(idata, "age", 30, 70, inverse_link="logit")
    with pytest.raises(ValueError, match="not a label"):
        pmr.contrast(idata.prior, "clinic", "north", "west", X, Z)
