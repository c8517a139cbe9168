"""Small data sets and quiet sampling."""

import copy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm

import pymc_ridgebart as pmr


def sample(draws=30, tune=None, chains=1, cores=1, random_seed=1, **options):
    options = {"progressbar": False, "compute_convergence_checks": False} | options
    tune = draws if tune is None else tune
    return pm.sample(
        draws, tune=tune, chains=chains, cores=cores, random_seed=random_seed, **options
    )


def small_table(n_rows=100, seed=0):
    """Return X with a number, a label and missing values; a 1-D Z; and y."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, n_rows),
            "clinic": rng.choice(["north", "south", "east"], n_rows),
            "dose": np.where(rng.random(n_rows) < 0.2, np.nan, rng.random(n_rows)),
        }
    )
    z = pd.Series(rng.uniform(0, 24, n_rows), name="months")
    f = np.sin(z / 6) * (x["age"] > 50) + (x["clinic"] == "north")
    return x, z, f + rng.normal(0, 0.1, n_rows)


def normal_model(x, z, y, **options):
    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", x, z, y, **{"m": 10} | options)
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=np.asarray(y), shape=mu.shape)
    return model


def small_fit(draws=30, chains=2, **options):
    x, z, y = small_table()
    model = normal_model(x, z, y, **options)
    idata = sample(draws, chains=chains, model=model)
    return SimpleNamespace(x=x, z=z, y=y, model=model, idata=idata)


def posterior_mean(idata, name):
    return idata.posterior[name].mean(("chain", "draw")).values


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2)))


def own_prior(model):
    """Return a copy of the forest's prior, which keeps its training rows when the model is gone."""
    return copy.copy(model["mu_forest"].owner.op.prior)
