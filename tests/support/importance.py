"""Priors on six rows, and their independent draws as a reference for a posterior."""

from functools import cache, lru_cache

import numpy as np

from tests.support.branch_cases import Case, ridge_bart
from tests.support.kernel import integrate_effects
from tests.support.monte_carlo import assert_same_means, summarise_forests
from tests.support.prior_sampler import draw_prior
from tests.support.tiny import X, Z, table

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
}
# With m=8 some five branches are expected.
ADAPTIVE = {
    "adaptive": {"m": 8, "scale": 0.5},
    "adaptive labels": {
        "m": 8,
        "activation": "tanh",
        "categorical": [1, 2],
        "split_prior": [1, 2, 5],
        "beta": 1.0,
        "loc": 0.3,
    },
    # The response does not rise in these, so weights press against zero and against each other.
    "monotone": {"m": 12, "monotone": {0: -1, 3: 1}, "split_prior": [3, 1, 3]},
    "limited": {"m": 8, "interactions": 1},
}
# A floor of 2.7 rows. A branch on one label is below it, and one on two labels may be above.
ADAPTIVE["floor"] = ADAPTIVE["adaptive labels"] | {"least_share": 0.45}
ADAPTIVE["monotone floor"] = ADAPTIVE["monotone"] | {"least_share": 0.45}
PRIORS = {name: {"categorical": [2]} | given for name, given in (PRIORS | ADAPTIVE).items()}
KNOWN_NOISE = 0.8
_NEGLIGIBLE = 1e-6  # Draws that together weigh less than this are left out, for speed.


def forest(name, prior, **options):
    options["prior"] = "adaptive" if prior in ADAPTIVE else "paper"
    return ridge_bart(name, table(PRIORS[prior]), Z, **PRIORS[prior], **options)


@cache
def adaptive_case(prior):
    return Case(**PRIORS[prior])


@cache
def _branch_draws(prior):
    f, summaries = adaptive_case(prior).reference(1_000_000)
    return f, summaries, np.random.default_rng(2).lognormal(-0.4, 0.4, len(f))


@lru_cache(maxsize=1)
def _tree_draws(prior):
    rng, options = np.random.default_rng(0), PRIORS[prior]
    parts = [draw_prior(table(options), Z, 50_000, rng, **options) for _ in range(40)]
    f = np.concatenate([f for f, _ in parts])
    summaries = {name: np.concatenate([found[name] for _, found in parts]) for name in parts[0][1]}
    return f, summaries, rng.lognormal(-0.4, 0.4, len(f))


def prior_draws(prior):
    """Return independent draws of the function, of its forest's summaries and of sigma."""
    return (_branch_draws if prior in ADAPTIVE else _tree_draws)(prior)


def _compare(prior, values, chain, log_weights, pairs):
    f, summaries, _ = prior_draws(prior)
    weights = np.exp(log_weights - log_weights.max())
    kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.mean())
    weights = weights[kept] / weights[kept].sum()
    assert 1 / (weights @ weights) > 2000, "the reference is too noisy to test against"
    reference = {name: one[kept] for name, one in summaries.items()}
    size = "branches" if prior in ADAPTIVE else "leaves"
    pairs = pairs | {f"f[{row}]": (values[:, row], f[:, row]) for row in range(len(Z))}
    for name, (found, drawn) in (pairs | {size: (chain[size], summaries[size])}).items():
        expected = drawn[kept]
        centre = weights @ expected
        chain |= {name: found, f"variance of {name}": (found - centre) ** 2}
        reference |= {name: expected, f"variance of {name}": (expected - centre) ** 2}
    assert_same_means(chain, reference, weights)


def compare(prior, draws, log_weights, **more):
    """Compare a trace with weighted prior draws. `more` pairs further values of the two."""
    summarise = adaptive_case(prior).summarise if prior in ADAPTIVE else summarise_forests
    if "sigma" in draws:
        more["sigma"] = draws["sigma"].values[0], prior_draws(prior)[2]
    _compare(
        prior, draws["mu"].values[0], summarise(draws["mu_forest"].values[0]), log_weights, more
    )


def check_branch_posterior(prior, group_size, moves="all", **parts):
    """Check a chain under known noise, where the surrogate is exact and PyMC would add nothing."""
    case = adaptive_case(prior)
    chain, rng = case.chain(group_size, moves, **parts)
    chain.set_likelihood(REAL, np.zeros(len(Z)), np.full(len(Z), KNOWN_NOISE**-2))
    log_weights = -0.5 * (((REAL - prior_draws(prior)[0]) / KNOWN_NOISE) ** 2).sum(1)
    _compare(prior, *case.run(chain, rng, 4000, 24, moves), log_weights, {})


def check_projected_posterior(prior, group_size, moves):
    """Do the same beside an intercept and an effect for each label, which are integrated out."""
    case, labels = adaptive_case(prior), X[:, 2]
    chain, rng = case.chain(group_size, moves)
    projecting, _ = integrate_effects(chain, REAL, np.full(len(Z), KNOWN_NOISE**-2), labels)
    with projecting:
        found = case.run(chain, rng, 4000, 24, moves)
    covariance = KNOWN_NOISE**2 * np.eye(len(Z)) + 1 + (labels[:, None] == labels)
    errors = REAL - prior_draws(prior)[0]
    _compare(prior, *found, -0.5 * (errors @ np.linalg.inv(covariance) * errors).sum(1), {})
