"""The scores of a fit."""

import numpy as np


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2)))


def score_function(draws, truth):
    """Score (chain, draw, row) values of a function against its truth."""
    import arviz as az
    import xarray as xr

    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    scores = {
        "rmse": rmse(draws.mean((0, 1)), truth),
        "coverage": np.mean((low <= truth) & (truth <= high)),
    }
    if len(draws) > 1:
        dataset = xr.Dataset({"f": (("chain", "draw", "row"), draws)})
        scores |= {"rhat": az.rhat(dataset)["f"].median(), "ess": az.ess(dataset)["f"].median()}
    return {name: float(value) for name, value in scores.items()}


def log_loss(probability, outcome):
    return float(-np.mean(np.log(np.where(outcome == 1, probability, 1 - probability))))
