"""The scores of a fit."""

import numpy as np


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2)))


def coverage(draws, truth, probability):
    """Return the share of rows whose central interval of (chain, draw, row) holds the truth."""
    low, high = np.quantile(draws, [(1 - probability) / 2, (1 + probability) / 2], axis=(0, 1))
    return float(np.mean((low <= truth) & (truth <= high)))


def agreement(draws):
    """Return the median R-hat and ESS over the rows, or nothing for a single chain."""
    import arviz as az
    import xarray as xr

    if len(draws) == 1:
        return {}
    dataset = xr.Dataset({"f": (("chain", "draw", "row"), draws)})
    return {
        "rhat": float(az.rhat(dataset)["f"].median()),
        "ess": float(az.ess(dataset)["f"].median()),
    }


def score_function(draws, truth):
    """Score (chain, draw, row) values of a function against its truth."""
    scores = {"rmse": rmse(draws.mean((0, 1)), truth), "coverage": coverage(draws, truth, 0.95)}
    return scores | agreement(draws)


def log_loss(probability, outcome):
    return float(-np.mean(np.log(np.where(outcome == 1, probability, 1 - probability))))
