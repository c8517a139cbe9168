"""The data and the model behind fixtures/release_0_1_labels.nc. Changing them voids that file."""

import numpy as np
import pandas as pd
import pymc as pm

import pymc_ridgebart as pmr

N_SCHOOLS = 60
GRADES = ["low", "middle", "high", "top"]  # Not in the order of the alphabet.


def _rows(schools, rng):
    size = len(schools)
    x = pd.DataFrame(
        {
            "income": np.where(rng.random(size) < 0.15, np.nan, rng.uniform(10, 90, size)),
            "school": [f"school {school}" for school in schools],
            "grade": pd.Categorical.from_codes(rng.integers(4, size=size), GRADES, ordered=True),
        }
    )
    return x, pd.Series(rng.uniform(0, 5, size), name="years")


def training_rows():
    """Return X with a number that has gaps, many labels and ordered labels; Z; and y."""
    rng, schools = np.random.default_rng(0), np.arange(4 * N_SCHOOLS) % N_SCHOOLS
    x, z = _rows(schools, rng)
    f = np.sin(z) * (x["income"] > 50) + rng.normal(size=N_SCHOOLS)[schools]
    return x, z, rng.normal(f + 0.5 * x["grade"].cat.codes, 0.3)


def new_rows():
    """Return X and Z for 20 known schools and 10 unseen ones."""
    return _rows(np.arange(N_SCHOOLS - 20, N_SCHOOLS + 10), np.random.default_rng(1))


def default_model(x, z, y):
    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", x, z, y)
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y, shape=mu.shape)
    return model
