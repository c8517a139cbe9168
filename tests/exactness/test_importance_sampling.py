"""The posterior on six rows, against millions of independent prior draws weighted by likelihood."""

from functools import lru_cache

import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_ridgebart as pmr
from pymc_ridgebart.sampler.moves.catalogue import OPTIONAL_MOVES
from pymc_ridgebart.step.output_sampler import OutputSampler
from pymc_ridgebart.step.plan import Plan
from tests.support.black_box import BlackBox
from tests.support.fits import sample
from tests.support.monte_carlo import assert_same_means, stored_description, summarise_forests
from tests.support.prior_sampler import draw_prior
from tests.support.tiny import Z, set_group_size, table

pytestmark = pytest.mark.native
REAL = np.array([1.6, -1.1, 0.3, 2.0, -0.4, -1.5])
BINARY = np.array([1, 0, 1, 1, 0, 0])
COUNTS = np.array([6, 0, 1, 4, 0, 0])
KAPPA = 1.5  # The quantile is KAPPA**2 / (1 + KAPPA**2).
# The weights move acts only in groups whose blocks are small, and has cases of its own.
SINGLE_MOVES = [move for move in OPTIONAL_MOVES if move != "weights"]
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


def _forest(name, prior, **options):
    return pmr.RidgeBART(name, table(PRIORS[prior]), Z, **PRIORS[prior], **options)


def _sigma():
    return pm.LogNormal("sigma", -0.4, 0.4)


def _poisson(f):
    return (COUNTS * f - np.exp(f)).sum(-1)


def _normal(f, sigma):
    return (-0.5 * ((REAL - f) / sigma) ** 2 - np.log(sigma)).sum(1)


def _quantile(f, sigma):
    distance = (REAL - f) / sigma
    return (-np.maximum(KAPPA * distance, -distance / KAPPA) - np.log(sigma)).sum(1)


# For each: its term in a model, and its logarithm in NumPy.
LIKELIHOODS = {
    "normal": (lambda mu: pm.Normal("y", mu, _sigma(), observed=REAL), _normal),
    "student": (
        lambda mu: pm.StudentT("y", nu=3, mu=mu, sigma=_sigma(), observed=REAL),
        lambda f, sigma: (-2 * np.log1p(((REAL - f) / sigma) ** 2 / 3) - np.log(sigma)).sum(1),
    ),
    "bernoulli": (
        lambda mu: pm.Bernoulli("y", logit_p=2 * mu, observed=BINARY),
        lambda f, _: special.log_expit(2 * f * (2 * BINARY - 1)).sum(1),
    ),
    "poisson": (lambda mu: pm.Poisson("y", np.exp(mu), observed=COUNTS), lambda f, _: _poisson(f)),
    "log noise": (
        lambda mu: pm.Normal("y", 0, np.exp(2 * mu), observed=REAL),
        lambda f, _: (-2 * f - 0.5 * REAL**2 * np.exp(-4 * f)).sum(1),
    ),
    # Its neighbour among the prior draws is an independent draw of the second forest.
    "second forest": (
        lambda mu: pm.Normal(
            "y", mu, np.exp(0.3 + _forest("noise", "constant") / 2), observed=REAL
        ),
        lambda f, _: _normal(f, np.exp(0.3 + np.roll(f, 1, axis=0) / 2)),
    ),
    "no gradient": (lambda mu: pm.Potential("y", BlackBox(_poisson)(mu)), lambda f, _: _poisson(f)),
    "nan below a bound": (
        lambda mu: pm.Potential("y", (COUNTS * np.log(mu + 1) - mu).sum()),
        lambda f, _: np.where((f > -1).all(1), (COUNTS * np.log(abs(f + 1)) - f).sum(1), -np.inf),
    ),
}
ON_CONSTANT = ("log noise", "second forest")
SAMPLERS = [
    *(("relu", likelihood, "all") for likelihood in LIKELIHOODS if likelihood not in ON_CONSTANT),
    ("relu", "normal", "paper"),
    *(("tanh", "poisson", [move]) for move in SINGLE_MOVES),
    ("relu", "poisson", ["glide"]),
    ("cos", "student", "all"),
    ("cos", "poisson", "all"),
    ("sigmoid", "normal", "all"),
    ("sigmoid", "bernoulli", "all"),
    ("sparse", "bernoulli", "all"),
    ("sparse", "poisson", "all"),
    ("labels", "poisson", ["labels"]),
    ("labels", "normal", "all"),
    ("sparse labels", "poisson", "all"),
    ("constant", "poisson", "all"),
    *(("constant", likelihood, "all") for likelihood in ON_CONSTANT),
]
# The stand-in is exact and no other step runs, so that many sweeps cost little.
LIKELIHOODS["known noise"] = (
    lambda mu: pm.Normal("y", mu, 0.8, observed=REAL),
    lambda f, _: _normal(f, 0.8),
)
LIKELIHOODS["quantile"] = (
    lambda mu: pm.AsymmetricLaplace("y", kappa=KAPPA, mu=mu, b=1 / _sigma(), observed=REAL),
    _quantile,
)
# Here sigma is an intercept, so the kinks move with every draw of it.
LIKELIHOODS["moving kinks"] = (
    lambda mu: pm.Laplace("y", mu + _sigma(), 0.8, observed=REAL),
    lambda f, intercept: -abs(REAL - f - intercept).sum(1) / 0.8,
)
# The last of each is the size of a group.
ADAPTIVE_SAMPLERS = [
    *(("adaptive", "student", "all", size) for size in (3, 2, 1)),
    ("adaptive", "known noise", "all", 3),
    *(("adaptive", "known noise", [move], 3) for move in SINGLE_MOVES if move != "labels"),
    ("adaptive labels", "known noise", ["labels"], 2),
    ("adaptive labels", "known noise", "all", 1),
    ("adaptive labels", "poisson", "all", 2),
]


@lru_cache(maxsize=1)
def _prior_draws(prior):
    with pm.Model() as model:
        _forest("mu", prior)
    rng, options = np.random.default_rng(0), PRIORS[prior] | {"about": stored_description(model)}
    n_parts = 10 if prior == "adaptive labels" else 40  # That prior lies closest to the data.
    parts = [draw_prior(table(options), Z, 50_000, rng, **options) for _ in range(n_parts)]
    f = np.concatenate([f for f, _ in parts])
    summaries = {name: np.concatenate([found[name] for _, found in parts]) for name in parts[0][1]}
    return f, summaries, rng.lognormal(-0.4, 0.4, len(f))


def _compare(draws, f, summaries, sigma, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    assert 1 / (weights @ weights) > 2000, "the reference is too noisy to test against"
    chain, reference = summarise_forests(draws["mu_forest"].values[0]), dict(summaries)
    pairs = {f"f[{row}]": (draws["mu"].values[0, :, row], f[:, row]) for row in range(len(Z))}
    pairs["leaves"] = chain["leaves"], reference["leaves"]
    if "sigma" in draws:
        pairs["sigma"] = draws["sigma"].values[0], sigma
    for name, (found, expected) in pairs.items():
        centre = weights @ expected
        chain |= {name: found, f"variance of {name}": (found - centre) ** 2}
        reference |= {name: expected, f"variance of {name}": (expected - centre) ** 2}
    assert_same_means(chain, reference, weights)


def _check_posterior(prior, likelihood, moves, n_draws, glides, sweeps=None):
    observe, log_likelihood = LIKELIHOODS[likelihood]
    with pm.Model():
        observe(_forest("mu", prior))
        idata = sample(n_draws, tune=300, pgridgebart={"moves": moves, "sweeps": sweeps})
    if glides:
        assert idata.sample_stats["accept_glide"].count() > 300
        assert idata.sample_stats["accept_glide"].mean() > 0.3
    f, summaries, sigma = _prior_draws(prior)
    _compare(idata.posterior, f, summaries, sigma, log_likelihood(f, sigma[:, None]))
    return idata.sample_stats


@pytest.mark.filterwarnings("ignore:The density of 'mu' has no gradient", "ignore::RuntimeWarning")
@pytest.mark.parametrize(("prior", "likelihood", "moves"), SAMPLERS, ids=str)
def test_posterior(prior, likelihood, moves):
    glides = PRIORS[prior].get("activation") != "constant" and (moves == "all" or "glide" in moves)
    # A single move mixes slowly, so it needs more draws before its errors are near normal.
    draws = 3000 if isinstance(moves, str) else 8000
    # So does a tiny concentration, in which a chain can stay for a thousand draws.
    _check_posterior(prior, likelihood, moves, draws * (1 + 3 * (prior == "sparse labels")), glides)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("prior", "likelihood", "moves", "group_size"), ADAPTIVE_SAMPLERS, ids=str)
def test_adaptive_posterior(prior, likelihood, moves, group_size, monkeypatch):
    set_group_size(monkeypatch, group_size)
    _check_posterior(prior, likelihood, moves, 3000, glides=moves == ["glide"])


@pytest.mark.parametrize(
    ("prior", "likelihood"),
    [("relu", "quantile"), ("adaptive", "quantile"), ("adaptive", "moving kinks")],
)
def test_posterior_with_kinks(prior, likelihood):
    statistics = _check_posterior(prior, likelihood, "all", 3000, glides=prior == "relu")
    # Only the rounding of the kinks can refuse a block, about once in 10,000 at the very most.
    assert statistics["accept_block"].mean() > 0.999


@pytest.fixture
def _forced_weight_moves(monkeypatch):
    """Six rows never make the stand-in poor enough to call for the move."""
    monkeypatch.setattr(OutputSampler, "needs_true_gradient", True)


def _assert_weights_moved(statistics):
    assert statistics["accept_weights"].notnull().all()
    assert statistics["accept_weights"].mean() > 0.5


@pytest.mark.usefixtures("_forced_weight_moves")
def test_posterior_with_weight_moves():
    # One sweep, so that the blocks have little time to repair what the move may get wrong.
    statistics = _check_posterior("adaptive", "student", "all", 3000, glides=False, sweeps=1)
    _assert_weights_moved(statistics)


@pytest.mark.parametrize(("likelihood", "strength"), [("poisson", 1.0), ("student", 3.0)])
def test_posterior_under_a_tether(likelihood, strength, monkeypatch):
    monkeypatch.setattr(Plan, "tether", lambda *_: strength)
    # Untethered blocks would repair what the tethered ones may get wrong.
    monkeypatch.setattr(Plan, "single_trees", lambda *_: 0)
    monkeypatch.setattr(OutputSampler, "needs_true_gradient", False)
    _check_posterior("adaptive", likelihood, "all", 3000, glides=False, sweeps=6)


@pytest.mark.usefixtures("_forced_weight_moves")
def test_posterior_of_a_softmax():
    with pm.Model():
        mu = _forest("mu", "adaptive", shape=(2, len(Z)))
        pm.Categorical("y", logit_p=2 * mu.T, observed=BINARY)
        step = pmr.PGRidgeBART(sweeps=2)
        idata = sample(3000, tune=300, step=step)
    assert all(sampler.stand_in.is_relative for sampler in step._samplers)
    _assert_weights_moved(idata.sample_stats)

    f, summaries, _ = _prior_draws("adaptive")
    second = np.roll(f, 1, axis=0)  # An independent draw.
    log_weights = special.log_expit(2 * (second - f) * (2 * BINARY - 1)).sum(1)
    draws = idata.posterior
    outputs = draws["mu"].dims[2]
    first = {"mu": draws["mu"].isel({outputs: 0}), "mu_forest": draws["mu_forest"]}
    _compare(first, f, summaries, None, log_weights)

    def contrasts(difference):
        bounded = np.tanh(difference)
        return {(row, power): bounded[:, row] ** power for row in range(6) for power in (1, 2)}

    found = draws["mu"].diff(outputs).values[0, :, 0]
    assert_same_means(contrasts(found), contrasts(second - f), np.exp(log_weights))
