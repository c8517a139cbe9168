"""The compiled kernel against the slow oracle."""

import platform
import re

import numba
import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import COLUMN, LEAF, RIDGES
from pymc_ridgebart.forest.rows import arrange_rows, prepare_rows
from pymc_ridgebart.sampler import passes
from pymc_ridgebart.sampler.chain import ForestChain
from pymc_ridgebart.sampler.moves.catalogue import checked_moves, move_chances
from tests.support import oracle


def _problem(n_rows, **options):
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(n_rows, 2)), rng.integers(130, size=n_rows)]
    x[rng.random(x.shape) < 0.1] = np.nan
    z = rng.uniform(3, 9, (n_rows, 3))
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, categorical=[2], **options)
    return x, z, model["mu_forest"].owner.op.prior, rng


def _chain(x, z, prior, rng, moves="all"):
    rows, order = arrange_rows(prior.description, x, z)
    return ForestChain(
        prior, 0, prior.draw_forest(rng), rows, order, move_chances(checked_moves(moves), True), 4
    )


@pytest.mark.parametrize("n_ridges", [1, 10])
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_evaluation_matches_the_oracle(activation, n_ridges):
    options = {"activation": activation, "n_ridges": n_ridges, "rotate": n_ridges > 1}
    x, z, prior, rng = _problem(
        70, m=6, beta=1.0, loc=[3, -1], scale=[2, 1], shape=(2, 70), **options
    )
    forests = [prior.draw_forest(rng) for _ in range(2)]
    found = evaluate(prior.description, forests, prepare_rows(prior.description, x, z), len(x))
    expected = oracle.evaluate(prior.packer.pack(forests, np.zeros(3), 0.9), x, z)
    np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize("n_ridges", [1, 3])
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_marginal_likelihood_matches_the_oracle(activation, n_ridges):
    x, z, prior, rng = _problem(75, m=1, alpha=0.0, activation=activation, n_ridges=n_ridges)
    chain = _chain(x, z, prior, rng)
    (leaf,) = chain.forest().nodes
    assert leaf[COLUMN] == LEAF
    target, weight = rng.normal(size=75), rng.uniform(0.5, 4, 75)
    chain.set_likelihood(target, np.zeros(75), weight)
    chain.propose(np.array([0]), rng)

    ridges = leaf[RIDGES:].reshape(n_ridges, -1)
    scaled = ((2 * z - z.min(0) - z.max(0)) / np.ptp(z, axis=0))[:, : ridges.shape[1] - 2]
    features = oracle.ACTIVATIONS[activation](scaled @ ridges[:, 2:].T + ridges[:, 1])
    expected = oracle.log_evidence(features, target, weight, prior.tau)
    assert chain._memory.candidates.evidence[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("n_rows", "options"),
    [(1, {}), (333, {}), (5000, {"activation": "cos"}), (333, {"n_ridges": 3, "rotate": True})],
)
def test_cached_fit_matches_a_recomputed_one_after_many_sweeps(n_rows, options):
    x, z, prior, rng = _problem(n_rows, m=8, **options)
    chain = _chain(x, z, prior, rng)
    target, weight = np.sin(z[:, 0]) * np.isnan(x[:, 0]), np.full(n_rows, 4.0)
    chain.set_likelihood(target, np.zeros(n_rows), weight)
    rows = prepare_rows(prior.description, x, z)
    for _ in range(600):
        before = chain.values.copy()
        proposed, change = chain.propose(rng.permutation(8)[: rng.integers(1, 9)], rng)
        expected = weight @ ((before - target) ** 2 - (proposed - target) ** 2) / 2
        assert change == pytest.approx(expected, abs=1e-6)
        chain.accept() if rng.random() < 0.7 else chain.reject()
        recomputed = evaluate(prior.description, [chain.forest()], rows, n_rows)[0]
        np.testing.assert_allclose(chain.values, recomputed, atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    "options",
    [
        {"activation": "cos", "rotate": True},
        {"activation": "tanh", "n_ridges": 3, "per_axis_scale": True},
        {"activation": "sigmoid", "sparse": True},
        {"activation": "relu"},
    ],
    ids=str,
)
def test_a_glide_follows_the_gradient(options):
    """Only the right forces make the error in the energy vanish faster than the step."""
    x, z, prior, rng = _problem(1100, m=4, **options)
    chain = _chain(x, z, prior, rng)
    target, rows = np.sin(z[:, 0]), prepare_rows(prior.description, x, z)
    chain.set_likelihood(target, np.zeros(1100), np.ones(1100))
    errors, gains = [], []
    for _ in range(20):
        proposed, cost = chain.propose_glide(0.003, rng)
        recomputed = evaluate(prior.description, [chain.forest()], rows, 1100)[0]
        np.testing.assert_allclose(proposed, recomputed, atol=1e-10, rtol=0)
        gains.append(np.sum((chain.values - target) ** 2 - (proposed - target) ** 2) / 2)
        errors.append(gains[-1] - cost)
        chain.reject()
    assert np.abs(errors).mean() < 0.01 * np.abs(gains).mean()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_row_loops_use_vector_instructions():
    chain = _chain(*_problem(40, m=2))
    signature = (numba.typeof(chain._work), numba.int64)
    passes.run_segment.compile(signature)
    assembly = passes.run_segment.inspect_asm(signature)
    packed = re.findall(r"\bv?(?:mul|div|fn?madd\d+)ps\b", assembly)
    scalar = re.findall(r"\bv?(?:mul|div|fn?madd\d+)ss\b", assembly)
    assert len(packed) > 100
    assert not scalar
