"""Priors on six rows, and their independent draws as a reference for a posterior."""

from functools import lru_cache

import numpy as np
import pymc as pm

import pymc_ridgebart as pmr
from tests.support.monte_carlo import assert_same_means, stored_description, summarise_forests
from tests.support.prior_sampler import draw_prior
from tests.support.tiny import Z, table

REAL = np.array([1.6, -1.1, 0.3, 2.0, -0.4, -1.5])
BINARY = np.array([1, 0, 1, 1, 0, 0])
COUNTS = np.array([6, 0, 1, 4, 0, 0])
PRIORS = {
    # Slopes with eight degrees of freedom give the ReLU's variance a Monte Carlo error.
    "relu": {"m": 2, "nu": 8.0},
    "tanh": {"m": 1, "activation": "tanh", "per_axis_scale": True, "scale": 1.5},
    "cos": {"m": 2, "activation": "cos", "rotate": True},
    "sigmoid": {"m": 1, "activation": "sigmoid", "n_ridges": 3, "scale": 2.0, "loc": 0.3},
    "sparse": {"m": 2, "activation": "tanh", "sparse": True},
    "constant": {"m": 3, "activation": "constant"},
    "labels": {
        "m": 1,
        "activation": "tanh",
        "categorical": [1, 2],
        "split_prior": [0.3, 1, 3],
        "beta": 1.0,
    },
    "sparse labels": {"m": 2, "activation": "tanh", "categorical": [1, 2], "sparse": True},
    "adaptive": {"prior": "adaptive", "m": 3},
    "adaptive labels": {
        "prior": "adaptive",
        "m": 2,
        "activation": "tanh",
        "categorical": [1, 2],
        "split_prior": [1, 1, 3],
        "beta": 1.0,
        "scale": 1.5,
    },
}
PRIORS = {name: {"prior": "paper", "categorical": [2]} | given for name, given in PRIORS.items()}


def forest(name, prior, **options):
    return pmr.RidgeBART(name, table(PRIORS[prior]), Z, **PRIORS[prior], **options)


@lru_cache(maxsize=1)
def prior_draws(prior):
    with pm.Model() as model:
        forest("mu", prior)
    rng, options = np.random.default_rng(0), PRIORS[prior] | {"about": stored_description(model)}
    parts = [draw_prior(table(options), Z, 50_000, rng, **options) for _ in range(40)]
    f = np.concatenate([f for f, _ in parts])
    summaries = {name: np.concatenate([found[name] for _, found in parts]) for name in parts[0][1]}
    return f, summaries, rng.lognormal(-0.4, 0.4, len(f))


def compare(draws, f, summaries, sigma, log_weights, **more):
    """Compare a chain with weighted prior draws. `more` pairs further values of the two."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    assert 1 / (weights @ weights) > 2000, "the reference is too noisy to test against"
    chain, reference = summarise_forests(draws["mu_forest"].values[0]), dict(summaries)
    pairs = {f"f[{row}]": (draws["mu"].values[0, :, row], f[:, row]) for row in range(len(Z))}
    pairs["leaves"] = chain["leaves"], reference["leaves"]
    pairs |= more
    if "sigma" in draws:
        pairs["sigma"] = draws["sigma"].values[0], sigma
    for name, (found, expected) in pairs.items():
        centre = weights @ expected
        chain |= {name: found, f"variance of {name}": (found - centre) ** 2}
        reference |= {name: expected, f"variance of {name}": (expected - centre) ** 2}
    assert_same_means(chain, reference, weights)
