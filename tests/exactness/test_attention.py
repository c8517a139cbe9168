"""Busy and idle trees, on data under which a tree often passes from one to the other."""

import numpy as np
import pymc as pm

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.evaluation import leaf_features
from pymc_ridgebart.forest.rows import prepare_rows
from tests.support import oracle
from tests.support.kernel import chain_for
from tests.support.monte_carlo import assert_same_means


def test_the_evidence_of_two_stumps_has_its_posterior():
    z, rng = np.linspace(-1, 1, 32)[:, None], np.random.default_rng(0)
    with pm.Model() as model:
        pmr.RidgeBART("mu", z, m=2, alpha=0.0, scale=1)
    prior, target, weight = model["mu_forest"].owner.op.prior, 1.2 * z[:, 0], np.ones(len(z))
    rows = prepare_rows(prior.description, z, z)

    def evidence(forest):
        features = leaf_features(prior.description, forest, rows).T.astype(float)
        return oracle.log_evidence(features, target, weight, prior.leaf_scales(forest))

    reference = np.array([evidence(prior.draw_forest(rng)) for _ in range(20_000)])
    chain, found = chain_for(z, z, prior, rng, group_size=2, moves=["regrow"]), []
    chain.set_likelihood(target, np.zeros(len(z)), weight)
    for _ in range(6000):
        chain.propose(rng.random((16, 2)).argsort().ravel(), rng)
        chain.accept()
        found.append(evidence(chain.forest()))
    weights = np.exp(reference) / np.exp(reference).sum()
    assert_same_means({"evidence": np.array(found)}, {"evidence": reference}, weights)
