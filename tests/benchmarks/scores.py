"""The scores of a fit."""

import numpy as np
from scipy.special import ndtr


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2)))


def band(draws, probability):
    """Return each row's central interval, from (chain, draw, row)."""
    return np.quantile(draws, [(1 - probability) / 2, (1 + probability) / 2], axis=(0, 1))


def coverage(interval, truth):
    return float(np.mean((interval[0] <= truth) & (truth <= interval[1])))


def agreement(draws):
    """Return R-hat and bulk ESS: the median row's, and what nine rows in ten reach."""
    if len(draws) == 1:
        return {}
    import arviz as az
    import xarray as xr

    dataset = xr.Dataset({"f": (("chain", "draw", "row"), draws)})
    rhat, ess = az.rhat(dataset)["f"], az.ess(dataset)["f"]
    return {
        "rhat": float(rhat.median()),
        "rhat, 90%": float(rhat.quantile(0.9)),
        "ess": float(ess.median()),
        "ess, 10%": float(ess.quantile(0.1)),
        "largest rhat": float(rhat.max()),
        "least ess": float(ess.min()),
    }


def log_loss(probability, outcome):
    return float(-np.mean(np.log(np.where(outcome == 1, probability, 1 - probability))))


def _score_function(draws, truth):
    found = agreement(draws)
    if truth is not None:
        interval = band(draws, 0.95)
        found |= {"rmse": rmse(draws.mean((0, 1)), truth), "coverage": coverage(interval, truth)}
        found["band"] = interval
    return found


def _score_slopes(draws, truth):
    """Return the error and the 90% band's width, over the true slope's size, and the coverage."""
    interval, size = band(draws, 0.9), rmse(truth, 0)
    return {
        "rmse": rmse(draws.mean((0, 1)), truth) / size,
        "width": float(np.mean(interval[1] - interval[0])) / size,
        "coverage": coverage(interval, truth),
    }


def _held(arrays, probability):
    """Count the responses inside their central predictive intervals, under Normal noise."""
    mu, sigma = (np.concatenate([one[f"draws {key}"] for one in arrays]) for key in ("mu", "sigma"))
    below = ndtr((arrays[0]["watched response"] - mu) / sigma).mean((0, 1))
    return int(np.sum(abs(below - 0.5) <= probability / 2))


def pool(results):
    """Score the (figures, arrays) of a fit's jobs together.

    The scores of `mu` are at the top, and those of any other function under its name.
    """
    figures, arrays = zip(*results, strict=True)
    first, found = arrays[0], {"source": figures[0]["source"]}
    for key in sorted(figures[0].keys() - {"source"}):
        combine = np.max if key in ("longest stall", "gigabytes") else np.median
        found[key] = combine([one[key] for one in figures if key in one], 0).tolist()
    for key in first:
        if key.startswith("draws "):
            name, draws = key.removeprefix("draws "), np.concatenate([one[key] for one in arrays])
            found[name] = _score_function(draws, first.get(f"truth {name}"))
    found |= found["mu"]
    if "mean" in first:
        found["mean"] = np.mean([one["mean"] for one in arrays], 0)
    if "slope" in first:
        found |= _score_slopes(np.concatenate([one["draws mu"] for one in arrays]), first["slope"])
    if "response" in first:
        found["rmse"] = rmse(found["mean"], first["response"])
    is_paired = (
        "draws sigma" in first and first["draws sigma"].shape[1] == first["draws mu"].shape[1]
    )
    if "watched response" in first and is_paired:
        found["held by 90% bands"] = _held(arrays, 0.9)
    if "oracle" in first:
        found["over the oracle's"] = found["rmse"] / rmse(first["oracle"], first["truth mu"])
    if "outcome" in first:
        found["log_loss"] = log_loss(found["mean"], first["outcome"])
    if "unseen" in first:
        interval = band(np.concatenate([one["unseen"] for one in arrays]), 0.9)
        found["unseen labels' coverage, 90%"] = coverage(interval, first["truth unseen"])
    return found
