"""The arguments of RidgeBART."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import pymc_ridgebart as pmr
from tests.support.fits import small_table

X, Z, Y = small_table(20)


def _description(*arguments, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", *arguments, **options)
    return model["mu_forest"].owner.op.prior.description


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Z": Z[:-1]}, "Z has 19 rows, but X has 20. Pass"),
        ({"y": Y[:-1]}, "y has 19 rows.*X has 20.*Pass"),
        ({"Z": Z.mask(Z.index >= 3)}, "Z column 'months' has nan at row 3.*drop or fill"),
        ({"Z": Z.mask(Z.index == 4, np.inf)}, "Z column 'months' has inf at row 4"),
        ({"X": X.assign(age=-np.inf)}, "X column 'age' has -inf at row 0.*NaN for missing"),
        ({"Z": X[["clinic"]]}, "Z column 'clinic' holds text.*move it to X"),
        ({"X": X[:0]}, "X is empty: it has no rows"),
        ({"X": X[[]]}, "X is empty: it has no columns"),
        ({"X": np.zeros((20, 2, 2))}, "X has 3 dimensions"),
        ({"X": X[["age", "age"]]}, "2 columns named 'age'"),
        ({"X": X[["clinic", "dose"]], "Z": None}, "Pass Z, or activation='constant'"),
        ({"y": X["clinic"]}, "y must hold numbers"),
        ({"y": np.full(20, 3.0)}, "y is constant.*scale="),
        ({"y": Y - 5, "link": "log"}, "link='log' needs"),
        ({"y": Y + 5, "link": "probit"}, "y / trials"),
        ({"n_ridge": 2}, "no option 'n_ridge'. Did you mean 'n_ridges'"),
        ({"activation": "gelu"}, "activation='gelu'.*'relu'"),
        ({"link": "sqrt"}, "link='sqrt'.*'identity'"),
        ({"m": 0}, "m=0.*from 1"),
        ({"m": 2.5}, "m=2.5.*whole number"),
        ({"m": 10**9}, "m=1000000000.*10,000"),
        ({"m": 10_000, "n_ridges": 64, "Z": np.eye(20)}, "Each draw.*Lower m"),
        ({"X": np.broadcast_to(0.0, (10**9, 1))}, "X has 1,000,000,000 rows, and the limit"),
        ({"alpha": 1}, "alpha=1"),
        ({"beta": 0}, "Raise beta"),
        ({"rotate": True, "sparse": True}, "rotate=True.*sparse=False"),
        ({"nu": 0}, "nu=0"),
        ({"lam": np.nan}, "lam=nan"),
        ({"scale": -1}, "scale=-1"),
        ({"loc": [1, 2]}, r"loc=\[1, 2\].*per output"),
        ({"categorical": ["ward"]}, "categorical names 'ward'.*'clinic'"),
        ({"split_prior": [1, 2]}, "split_prior.*per column of X"),
        ({"split_prior": [0, 0, 0]}, "at least one above 0"),
        ({"max_leaves": 3}, "max_leaves=3"),
        ({"shape": (20, 3)}, r"shape=\(20, 3\).*\(k, 20\)"),
        ({"dims": ("a", "b")}, "dims=.*coords"),
    ],
)
def test_bad_input_is_explained_and_leaves_the_model_empty(change, message):
    with pm.Model() as model, pytest.raises((TypeError, ValueError), match=message):
        pmr.RidgeBART("mu", **{"X": X, "Z": Z, "y": Y} | change)
    assert not model.named_vars
    assert not model.coords


def test_a_taken_name_and_a_random_input_are_refused():
    with pm.Model() as model:
        latent = pm.Normal("mu", shape=20)
        with pytest.raises(ValueError, match="needs the name 'mu'"):
            pmr.RidgeBART("mu", X, Z)
        with pytest.raises(ValueError, match="Z depends on a random variable"):
            pmr.RidgeBART("f", X, latent)
    assert list(model.named_vars) == ["mu"]


@pytest.mark.parametrize(
    ("y", "options", "loc", "scale"),
    [
        (None, {}, 0, 1),
        ([1, np.nan, 9, 2], {}, 4, 2),
        ([1, 5, 9, 1], {"loc": -1}, -1, 2),
        ([True, False, True, True], {}, special.logit(0.7), 1.7),
        ([1, 0, 1, 1], {"link": "probit"}, special.ndtri(0.7), 1),
        ([1, 0, 1, 1], {"link": "identity"}, 0.75, 0.25),
        ([0, 1, 8, 3], {"link": "log"}, np.log(3), np.log(16) / 4),
        ([2, 2, 2, 2], {"scale": 3}, 2, 3),
    ],
)
def test_loc_and_scale(y, options, loc, scale):
    found = _description(np.arange(4), None, y, **options)
    assert (*found.loc, *found.scale) == pytest.approx((loc, scale))


def test_z_defaults_to_the_complete_numeric_columns():
    assert _description(X).z.names == ["age"]


def test_arrays_tables_and_data_give_one_function():
    x, z = X[["age"]].assign(other=Y), Z.to_numpy()
    draws = []
    for convert in (np.asarray, pd.DataFrame, lambda value: pm.Data(f"d{value.ndim}", value)):
        with pm.Model():
            draws.append(pm.draw(pmr.RidgeBART("mu", convert(x), convert(z), Y), random_seed=1))
    np.testing.assert_array_equal(draws[0], draws[1])
    np.testing.assert_array_equal(draws[0], draws[2])
