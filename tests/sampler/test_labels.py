"""The move that lets a rule's labels choose their sides."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.nodes import COLUMN, DEPTH, LEAF, SIDES
from pymc_ridgebart.forest.rows import arrange_rows
from pymc_ridgebart.forest.sides import to_words
from pymc_ridgebart.sampler.catalogue import ACCEPTED, LABELS, checked_moves
from pymc_ridgebart.sampler.trees.chain import TreeChain
from tests.support import oracle
from tests.support.fits import normal_model, own_prior, sample, small_table

N_LABELS = 70


class Problem:
    """Labels, a number, and a chain that tries the move before and after every tree update."""

    def __init__(self, n_rows, n_threads=1, **options):
        self.rng = rng = np.random.default_rng(0)
        labels = np.arange(n_rows) % N_LABELS
        self.x, self.z = np.c_[labels, rng.random(n_rows)], rng.random((n_rows, 2))
        self.target = rng.normal(rng.normal(size=N_LABELS)[labels] * self.x[:, 1])
        self.weight = rng.uniform(0.5, 2, n_rows)
        with pm.Model() as model:
            pmr.RidgeBART("mu", self.x, self.z, categorical=[0], m=4, beta=1.0, **options)
        self.prior = prior = own_prior(model)
        rows, self.positions = arrange_rows(prior.description, self.x, self.z)
        forest = prior.draw_forest(rng)
        self.chain = TreeChain(
            prior, 0, forest, rows, self.positions, checked_moves("all"), n_threads
        )
        self.chain.settings.chances[LABELS] = 1.0
        self.chain.set_likelihood(self.target, np.zeros(n_rows), self.weight)

    def log_likelihoods(self, node, goes_left):
        """Return the oracle's value for each row, with all labels on one side of a rule."""
        forest = self.chain.forest()
        words = to_words(np.full(N_LABELS, goes_left))
        forest.nodes[node, SIDES : SIDES + len(words)] = words
        (values,) = oracle.evaluate(self.prior.pack([forest], 0.0), self.x, self.z)
        return -self.weight * (self.target - values) ** 2 / 2


@pytest.mark.parametrize(
    "options",
    [
        {"prior": "paper"},
        {"prior": "paper", "activation": "tanh", "n_ridges": 2},
    ],
    ids=str,
)
def test_gains_below_the_root_are_differences_in_log_likelihood(options):
    problem, checked = Problem(1100, **options), []
    chain, work = problem.chain, problem.chain._work
    for index in np.arange(5000) % 4:
        chain.propose(np.array([index]), problem.rng)
        chain.accept()
        # The block ended with the move, if the tree has a rule for it.
        forest, site = chain.forest(), int(work.job["site"][0])
        tree = forest.nodes[forest.starts[index] : forest.starts[index + 1]]
        if not (tree[:, COLUMN] == 0).any() or tree[site, DEPTH] == 0:
            continue
        has_rules_below = (tree[site + 1 : site + 3, COLUMN] != LEAF).any()
        if checked.count(has_rules_below) == 2:
            continue
        node = forest.starts[index] + site
        expected = problem.log_likelihoods(node, True) - problem.log_likelihoods(node, False)
        np.testing.assert_allclose(work.gains.ravel()[problem.positions], expected, atol=1e-4)
        if 0 < np.count_nonzero(expected) < len(expected):
            checked.append(has_rules_below)
        if len(checked) == 4:
            break
    assert len(checked) == 4


def test_threads_do_not_change_the_sides():
    alone, shared = (Problem(26_000, n_threads, prior="paper") for n_threads in (1, 3))
    assert len(shared.chain._helpers) == 2
    for problem in (alone, shared):
        for _ in range(5):
            problem.chain.propose(problem.rng.permutation(4), problem.rng)
            problem.chain.accept()
    assert alone.chain.counts[LABELS, ACCEPTED] > 10
    np.testing.assert_array_equal(shared.chain.forest().nodes, alone.chain.forest().nodes)
    np.testing.assert_array_equal(shared.chain.values, alone.chain.values)


@pytest.mark.parametrize(
    ("moves", "runs"), [("all", True), (["labels"], True), ("paper", False), (["rule"], False)]
)
def test_the_move_runs_only_if_chosen(moves, runs):
    model = normal_model(*small_table(), prior="paper")
    idata = sample(5, model=model, pgridgebart={"moves": moves})
    assert (idata.sample_stats["accept_labels"].count() > 0) == runs


def test_twenty_thousand_labels():
    rng, members = np.random.default_rng(0), np.arange(40_000) // 2
    x, z = {"person": np.char.add("p", members.astype(str))}, rng.random(len(members))
    effects = rng.normal(size=20_000)[members]
    y = rng.normal(effects, 0.3)
    with pm.Model():
        pm.Normal("y", pmr.RidgeBART("mu", x, z, y), 0.3, observed=y)
        idata = sample(3, pgridgebart={"threads": 1})
    found = pmr.predict(idata, x, z)
    np.testing.assert_allclose(found, idata.posterior["mu"], atol=1e-10)
    # A label's own mean reaches 0.98, and sides that cannot follow the data about 0.
    assert np.corrcoef(found.mean(("chain", "draw")), effects)[0, 1] > 0.9
    unseen = pmr.predict(idata, {"person": ["p0", "nobody"]}, [0.5, 0.5])
    assert np.isfinite(unseen).all()
