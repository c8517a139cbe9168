"""The posterior on six rows, against millions of independent prior draws weighted by likelihood."""

from functools import partial

import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_ridgebart as pmr
from pymc_ridgebart.sampler.catalogue import OPTIONAL_MOVES
from pymc_ridgebart.step import plan, warm_up
from pymc_ridgebart.step.adaptation import joint as adaptation
from tests.support.black_box import BlackBox
from tests.support.branch_cases import BRANCH_MOVES, WHOLE
from tests.support.fits import sample
from tests.support.importance import (
    BINARY,
    COUNTS,
    PRIORS,
    REAL,
    check_branch_posterior,
    check_projected_posterior,
    compare,
    forest,
    prior_draws,
)
from tests.support.monte_carlo import assert_moves_accepted, assert_same_means, long_enough
from tests.support.tiny import Z, set_group_size

pytestmark = pytest.mark.native
KAPPA = 1.5  # The quantile is KAPPA**2 / (1 + KAPPA**2).
# The joint move, whose name is `weights`, has cases of its own.
SINGLE_MOVES = [move for move in OPTIONAL_MOVES if move != "weights"]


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
        lambda mu: pm.Normal("y", mu, np.exp(0.3 + forest("noise", "constant") / 2), observed=REAL),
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
    ("relu", "poisson", ["glide"]),
    *(("tanh", "poisson", [move]) for move in SINGLE_MOVES),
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
LIKELIHOODS["quantile"] = (
    lambda mu: pm.AsymmetricLaplace("y", kappa=KAPPA, mu=mu, b=1 / _sigma(), observed=REAL),
    _quantile,
)
# Without a floor on the scale, the few sums of branches that fit all rows take most of the weight.
LIKELIHOODS["broad quantile"] = (
    lambda mu: pm.AsymmetricLaplace("y", kappa=KAPPA, mu=mu, b=1 / (0.3 + _sigma()), observed=REAL),
    lambda f, sigma: _quantile(f, 0.3 + sigma),
)
# Here sigma is an intercept, so the kinks move with every draw of it.
LIKELIHOODS["moving kinks"] = (
    lambda mu: pm.Laplace("y", mu + _sigma(), 0.8, observed=REAL),
    lambda f, intercept: -abs(REAL - f - intercept).sum(1) / 0.8,
)

OUTLYING = np.array([-1, 0.2, 2.5, 0.1, -0.4, 1.2])
LIKELIHOODS["cauchy"] = (
    lambda mu: pm.Cauchy("y", mu, 0.7, observed=OUTLYING),
    lambda f, _: -np.log1p(((OUTLYING - f) / 0.7) ** 2).sum(1),
)


def _contaminated(f):
    """A narrow Normal, and a broad one for a tenth of the rows."""
    squares = (OUTLYING - f) ** 2
    return np.log(1.3 * np.exp(-squares) + 0.02 * np.exp(-squares / 50)).sum(-1)


def _two_modes(f):
    return -2 * ((abs(OUTLYING) / 2 - f**2) ** 2).sum(-1)


for name, density in (("contaminated", _contaminated), ("two modes", _two_modes)):
    LIKELIHOODS[name] = (
        lambda mu, density=density: pm.Potential("y", density(mu)),
        lambda f, _, density=density: density(f),
    )


def _check_posterior(prior, likelihood, moves, n_draws, glides, sweeps=None):
    return long_enough(partial(_check_chain, prior, likelihood, moves, glides, sweeps), n_draws)


def _check_chain(prior, likelihood, moves, glides, sweeps, n_draws):
    observe, log_likelihood = LIKELIHOODS[likelihood]
    with pm.Model():
        observe(forest("mu", prior))
        idata = sample(n_draws, tune=300, pgridgebart={"moves": moves, "sweeps": sweeps})
    assert_moves_accepted(idata.sample_stats, moves)
    if glides:
        assert idata.sample_stats["accept_glide"].count() > 300
        assert idata.sample_stats["accept_glide"].mean() > 0.3
    f, _, sigma = prior_draws(prior)
    compare(prior, idata.posterior, log_likelihood(f, sigma[:, None]))
    return idata.sample_stats


@pytest.mark.parametrize(
    ("prior", "group_size", "moves"),
    [
        *(("adaptive", size, "all") for size in (WHOLE, 3, 1)),
        *(("adaptive", WHOLE, [move]) for move in BRANCH_MOVES),
        ("adaptive labels", WHOLE, "all"),
        ("adaptive labels", 1, "all"),
        ("adaptive labels", WHOLE, ["labels"]),
        ("adaptive labels", 2, ["labels"]),
        *(("monotone", size, "all") for size in (WHOLE, 2)),
        ("monotone", WHOLE, ["labels"]),
        ("limited", WHOLE, "all"),
        *(("floor", size, moves) for size in (WHOLE, 2) for moves in ("all", ["labels"])),
        *(("monotone floor", WHOLE, moves) for moves in ("all", ["labels"])),
    ],
    ids=str,
)
def test_branches_under_known_noise(prior, group_size, moves):
    check_branch_posterior(prior, group_size, moves)


@pytest.mark.parametrize(
    ("group_size", "moves"), [(WHOLE, ["labels"]), (2, ["labels"]), (2, "all")], ids=str
)
def test_branches_under_a_projection(group_size, moves):
    check_projected_posterior("adaptive labels", group_size, moves)


def test_signed_branches_under_a_projection():
    check_projected_posterior("monotone", WHOLE, "all")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("prior", "likelihood", "group_size"),
    [
        *(("adaptive", "student", size) for size in (WHOLE, 1)),
        ("adaptive labels", "poisson", WHOLE),
        ("adaptive labels", "poisson", 3),
        ("monotone", "poisson", WHOLE),
        ("floor", "poisson", 3),
    ],
)
def test_adaptive_posterior(prior, likelihood, group_size, monkeypatch):
    set_group_size(monkeypatch, group_size)
    _check_posterior(prior, likelihood, "all", 3000, glides=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_posterior_under_the_plan_of_a_large_table(monkeypatch):
    """A tempered start, an urgent tuning, and sweeps and groups that follow the forest."""
    set_group_size(monkeypatch, 2)
    monkeypatch.setattr(plan, "_FIRST_ROWS", 0.1)
    monkeypatch.setattr(plan, "_USUAL_BRANCHES", 0.2)
    monkeypatch.setattr(plan, "_SMALL_GROUP", 1)
    monkeypatch.setattr(warm_up, "_IDLE_GAIN", -100.0)
    statistics = _check_posterior("adaptive", "student", "all", 3000, glides=False)
    assert statistics["sweeps"].min() > 10
    assert np.ptp(statistics["sweeps"].values) <= 1  # All is frozen.


@pytest.mark.parametrize(("group_size", "thins"), [(WHOLE, False), (3, True), (1, True)])
def test_small_groups_leave_branches_out(group_size, thins, monkeypatch):
    """Otherwise the cases above would all be the same."""
    set_group_size(monkeypatch, group_size)
    with pm.Model():
        pm.Normal("y", forest("mu", "adaptive"), observed=REAL)
        step = pmr.PGRidgeBART()
        sample(1, tune=100, step=step)
    chain, rng, outside = step._sampler.state.chains[0], np.random.default_rng(0), []
    for _ in range(100):
        chain.propose(np.zeros(4 * chain.n_trees), rng)
        chain.accept()
        outside.append(chain._work.status[0]["n_others"] - 1)
    assert np.mean(outside) > 1 if thins else not any(outside)


def test_posterior_of_a_softmax(monkeypatch):
    monkeypatch.setattr(adaptation, "_LEAST_INFLATION", 0.0)
    with pm.Model():
        mu = forest("mu", "adaptive", shape=(2, len(Z)))
        pm.Categorical("y", logit_p=2 * mu.T, observed=BINARY)
        step = pmr.PGRidgeBART(sweeps=2)
        idata = sample(4000, tune=300, step=step)
    assert all(surrogate.is_relative for surrogate in step._sampler.state.surrogates)
    assert idata.sample_stats["accept_weights"].count() == 4000
    assert idata.sample_stats["accept_weights"].mean() > 0.3

    f = prior_draws("adaptive")[0]
    second = np.roll(f, 1, axis=0)  # An independent draw.
    log_weights = special.log_expit(2 * (second - f) * (2 * BINARY - 1)).sum(1)
    draws = idata.posterior
    outputs = draws["mu"].dims[2]
    first = {"mu": draws["mu"].isel({outputs: 0}), "mu_forest": draws["mu_forest"]}
    compare("adaptive", first, log_weights)

    def contrasts(difference):
        bounded = np.tanh(difference)
        return {(row, power): bounded[:, row] ** power for row in range(6) for power in (1, 2)}

    found = draws["mu"].diff(outputs).values[0, :, 0]
    assert_same_means(contrasts(found), contrasts(second - f), np.exp(log_weights))


@pytest.mark.parametrize(
    ("prior", "likelihood"),
    [("adaptive", "broad quantile"), ("adaptive", "moving kinks"), ("relu", "quantile")],
)
def test_posterior_with_kinks(prior, likelihood):
    statistics = _check_posterior(prior, likelihood, "all", 3000, glides=prior == "relu")
    # Only the rounding of the kinks can refuse a block, about once in 10,000 at the very most.
    assert statistics["accept_block"].mean() > 0.999


@pytest.mark.parametrize("likelihood", ["cauchy", "contaminated", "two modes"])
@pytest.mark.parametrize("prior", ["adaptive labels", "relu"])
def test_posterior_with_heavy_tails_or_several_modes(prior, likelihood):
    statistics = _check_posterior(prior, likelihood, "all", 3000, glides=False)
    # Student's t is a mixture of Gaussians, whose blocks only rounding can refuse.
    assert (statistics["accept_block"].mean() > 0.999) == (likelihood == "cauchy")


@pytest.mark.filterwarnings("ignore:The density of 'mu' has no gradient", "ignore::RuntimeWarning")
@pytest.mark.parametrize(("prior", "likelihood", "moves"), SAMPLERS, ids=str)
def test_posterior(prior, likelihood, moves):
    glides = PRIORS[prior].get("activation") != "constant" and (moves == "all" or "glide" in moves)
    # A single move mixes slowly, so it needs more draws before its errors are near normal.
    draws = 3000 if isinstance(moves, str) else 8000
    # So does a tiny concentration, in which a chain can stay for a thousand draws.
    _check_posterior(prior, likelihood, moves, draws * (1 + 3 * (prior == "sparse labels")), glides)
