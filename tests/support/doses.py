"""The rows and the model of the fixtures named doses_*.nc. Changing them would orphan those."""

import numpy as np
import pandas as pd
import pymc as pm

import pymc_ridgebart as pmr


def training_rows():
    """Return X with labels and a skewed column, a Z of a skewed dose and an hour, and y."""
    index = np.arange(60)
    x = pd.DataFrame(
        {"ward": np.array(["a", "b", "c"])[index % 3], "income": 1.1 ** (index * 7 % 60)}
    )
    z = pd.DataFrame({"dose": 10 ** (index / 20 - 1), "hour": index * 11 % 24})
    f = z["dose"] / (z["dose"] + 3) + 0.3 * np.cos(z["hour"] * np.pi / 12) + 0.4 * (index % 3 == 0)
    return x, z, f + 0.2 * (x["income"] > 10) + 0.05 * np.sin(index**2)


def new_rows():
    """Return rows within the training range, beyond it and far beyond it."""
    x = pd.DataFrame({"ward": ["a", "b", "c", "a", "b"], "income": [0.0, 5, 40, 400, np.nan]})
    return x, pd.DataFrame({"dose": [-20, 0.5, 30, 150, 1e4], "hour": [0.5, 6, 13, 23.5, 30]})


def default_model():
    x, z, y = training_rows()
    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", x, z, y, m=20, period={"hour": 24})
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y.to_numpy())
    return model
