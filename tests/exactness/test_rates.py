"""The rates of roughness, on data that move them far from their prior."""

from functools import cache

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.evaluation import leaf_features
from pymc_ridgebart.forest.nodes import COLUMN, LEAF, N_RATES, TAU_FACTOR
from pymc_ridgebart.forest.rows import prepare_rows
from tests.support.kernel import chain_for
from tests.support.monte_carlo import assert_same_means

X, Z = np.arange(32.0)[:, None] % 2, np.linspace(-1, 1, 32)[:, None]
TARGET = np.sin(2.5 * Z[:, 0]) + 0.4 * X[:, 0]


def _summaries(prior, forest, evidence):
    rates = forest.shared[prior.description.level_field + 1 :][:N_RATES]
    scales = np.log(prior.leaf_scales(forest)[forest.nodes[:, COLUMN] == LEAF])
    found = {f"rate {position}": rate for position, rate in enumerate(rates)}
    found |= {"factor": np.log(forest.shared[TAU_FACTOR]), "evidence": evidence}
    return found | {"loudest": scales.max(), "quietest": scales.min()}


def _summarise(prior, forests):
    """Return each forest's summaries, with its log marginal likelihood under unit noise."""
    rows, found = prepare_rows(prior.description, X, Z), []
    for forest in forests:
        scales = prior.leaf_scales(forest)[forest.nodes[:, COLUMN] == LEAF]
        features = scales[:, None] * leaf_features(prior.description, forest, rows)
        precision, moments = features @ features.T + np.eye(len(scales)), features @ TARGET
        evidence = moments @ np.linalg.solve(precision, moments) - np.linalg.slogdet(precision)[1]
        found.append(_summaries(prior, forest, evidence / 2))
    return {name: np.array([one[name] for one in found]) for name in found[0]}


@cache
def _reference():
    with pm.Model() as model:
        pmr.RidgeBART("mu", X, Z, m=4, categorical=[0])
    prior, rng = model["mu_forest"].owner.op.prior, np.random.default_rng(0)
    return prior, _summarise(prior, (prior.draw_forest(rng) for _ in range(30_000)))


@pytest.mark.parametrize("group_size", [4, 2, 1])
def test_the_rates_have_their_posterior(group_size):
    """All weights are integrated out of the rates' update, or some, or none."""
    (prior, reference), rng = _reference(), np.random.default_rng(1)
    chain, forests = chain_for(X, Z, prior, rng, group_size), []
    chain.set_likelihood(TARGET, np.zeros(len(Z)), np.ones(len(Z)))
    for _ in range(4200):
        for _ in range(4):
            chain.propose(rng.random((3, 4)).argsort().ravel(), rng)
            chain.accept()
        forests.append(chain.forest())
    weights = np.exp(reference["evidence"])
    assert weights.sum() ** 2 / (weights @ weights) > 500, "the reference is too noisy"
    assert_same_means(_summarise(prior, forests[200:]), reference, weights)
