"""The sampler of branches against NumPy, its bookkeeping, and its arithmetic at the extremes."""

import numpy as np
import pytest
from scipy import special, stats

import pymc_ridgebart as pmr
from pymc_ridgebart.compute.compiled import entry
from pymc_ridgebart.compute.randomness import borrow, lend
from pymc_ridgebart.forest import branches as layout
from pymc_ridgebart.forest.evaluation import evaluate, leaf_features
from pymc_ridgebart.forest.nodes import COLUMN, SIDES, SIDES_PER_WORD, copy_values
from pymc_ridgebart.forest.rows import prepare_rows
from pymc_ridgebart.prior.branches.parts import count_branch
from pymc_ridgebart.prior.forest import SILENT
from pymc_ridgebart.sampler.branches.amplitudes import log_evidence
from pymc_ridgebart.sampler.branches.chain import BranchChain
from pymc_ridgebart.sampler.branches.group import condition, condition_member, take_out, take_slot
from pymc_ridgebart.sampler.branches.labels import propose_sides
from pymc_ridgebart.sampler.branches.state import LEVEL_SLOT, MOMENTS
from pymc_ridgebart.step.warm_up import LEAST_TUNING
from tests.support.fits import normal_model, sample, small_table
from tests.support.kernel import chain_for, integrate_effects, problem

WHOLE = 200  # The size of a group that every branch joins.
LABELS = 2  # Their column in `problem`.


@entry
def _member_evidence(memory, place):
    """Return a member's evidence as a death reads it."""
    slot = memory.work.order[place]
    count_branch(memory.parts, memory.work.members[slot], -1.0, memory.urns)
    precision, moment = condition_member(memory.group, memory.work, place)
    evidence = log_evidence(memory, slot, precision, moment)
    count_branch(memory.parts, memory.work.members[slot], 1.0, memory.urns)
    return evidence


@entry
def _move_labels(memory, place, loan):
    """Start a visit to a member, and make the label move on it. Return the copy's slot."""
    group, work, rng = memory.group, memory.work, borrow(loan)
    current = work.order[place]
    take_out(group, work, place)
    precision, moment = condition(group, work, current)
    log_evidence(memory, current, precision, moment)
    slot = take_slot(group, work)
    copy_values(work.members[current], work.members[slot])
    while propose_sides(memory, current, slot, rng) < 0:
        copy_values(work.members[current], work.members[slot])
    return slot


class Fit:
    """A chain on data with labels and missing values, and the same sums in NumPy."""

    def __init__(self, n_rows, group_size=WHOLE, noise=0.5, n_threads=1, repeats=1, **options):
        x, z, self.prior, self.rng = problem(n_rows, "adaptive", **options)
        x, z = np.tile(x, (repeats, 1)), np.tile(z, (repeats, 1))
        self.rows = prepare_rows(self.prior.description, x, z)
        self.chain = chain_for(x, z, self.prior, self.rng, group_size, n_threads)
        self.work, self.group = self.chain._work, self.chain._memory.group
        signal = np.sin(z[:, 1]) * (x[:, 0] > 0) + (x[:, LABELS] % 2 == 1) * z[:, 2] / 6
        # In float32, as the chain holds them.
        self.weight = np.float32(self.rng.uniform(0.5, 2, len(x)) / noise**2).astype(float)
        self.target = signal + self.rng.normal(0, self.weight**-0.5)
        self.follow(self.target)

    def follow(self, target, factor=1.0):
        self.chain.set_likelihood(target, np.zeros(len(target)), factor * self.weight)

    def propose(self, n_visits=60):
        return self.chain.propose(np.zeros(n_visits), self.rng)

    def advance(self, n_blocks, n_visits=60):
        for _ in range(n_blocks):
            assert np.isfinite(self.propose(n_visits)[1])
            self.chain.accept()

    def features(self, branches):
        found = leaf_features(self.prior.description, layout.as_forest(branches), self.rows)
        return found[:, : len(self.target)].astype(float)

    def fresh_values(self):
        about = self.prior.description
        return evaluate(about, [self.chain.forest()], self.rows, len(self.target))[0]

    def log_likelihood(self, values):
        return -self.weight * (self.target - values) ** 2 / 2

    def last_group(self):
        """Return its members' slots, features and prior scales, and what the others leave them."""
        slots = self.work.order[: self.work.status[0]["n_kept"]].copy()
        members = self.work.members[slots]
        with_level = layout.as_forest(np.r_[self.work.members[[LEVEL_SLOT]], members])
        scales = self.prior.leaf_scales(with_level)
        scales = np.where(slots == LEVEL_SLOT, scales[0], scales[1:])
        features = self.features(members) * (self.work.signs[slots, None] != SILENT)
        residual = self.target - self.chain.values + members[:, layout.WEIGHT] @ features
        return slots, features, scales, residual

    def posterior(self, features, scales, residual):
        """Return the weights' precision and mean."""
        precision = (features * self.weight) @ features.T + np.diag(scales**-2)
        return precision, np.linalg.solve(precision, features @ (self.weight * residual))

    def evidence(self, features, scales, residual):
        precision, mean = self.posterior(features, scales, residual)
        return (mean @ precision @ mean - np.linalg.slogdet(precision)[1]) / 2 - np.log(
            scales
        ).sum()


@pytest.mark.parametrize(("n_rows", "group_size"), [(45, WHOLE), (333, 8), (5000, WHOLE)])
def test_a_group_holds_the_posterior_of_its_weights(n_rows, group_size):
    fit = Fit(n_rows, group_size)
    for _ in range(10):
        fit.advance(2)
        slots, *data = fit.last_group()
        precision, mean = fit.posterior(*data)
        factor = fit.group.factor.reshape(len(fit.group.factor), -1)[slots]
        upper = np.triu(factor[:, slots], 1) + np.eye(len(slots))
        sizes = np.sqrt(np.diag(precision))
        found = upper.T * fit.group.pivots[slots] @ upper
        np.testing.assert_allclose((found - precision) / np.outer(sizes, sizes), 0, atol=1e-9)
        error = np.linalg.solve(upper, factor[:, MOMENTS]) - mean
        assert error @ precision @ error < 1e-8


@pytest.mark.parametrize(
    ("n_rows", "repeats", "group_size"), [(333, 1, WHOLE), (111, 3, 8), (5000, 1, 8)]
)
def test_a_projection_enters_the_products_and_the_change(n_rows, repeats, group_size):
    fit = Fit(n_rows, group_size, repeats=repeats)
    fit.weight = np.round(64 * fit.weight) / 64  # So that float32 holds their sums too.
    groups = fit.rng.integers(21, size=len(fit.target))
    projecting, root = integrate_effects(fit.chain, fit.target, fit.weight, groups)

    def products(first, second):
        return (first * fit.weight) @ second.T - (first @ root.T) @ (root @ second.T)

    with projecting:
        for _ in range(10):
            before = fit.target - fit.chain.values
            values, change = fit.propose()
            fit.chain.accept()
            after = fit.target - values
            expected = (products(before, before) - products(after, after)) / 2
            assert change == pytest.approx(expected, 1e-5, 1e-4)
            slots, features, _, residual = fit.last_group()
            sizes = np.sqrt(features**2 @ fit.weight) + 1e-12
            gram = fit.group.gram.reshape(len(fit.group.gram), -1)[slots]
            errors = gram[:, slots] - products(features, features)
            np.testing.assert_allclose(errors / np.outer(sizes, sizes), 0, atol=1e-9)
            errors = gram[:, MOMENTS] - products(features, residual)
            np.testing.assert_allclose(errors / sizes, 0, atol=1e-4)


@pytest.mark.parametrize("group_size", [WHOLE, 8])
def test_weights_are_drawn_from_that_posterior(group_size):
    fit, white = Fit(100, group_size), []
    for _ in range(300):
        fit.advance(1)
        slots, *data = fit.last_group()
        precision, mean = fit.posterior(*data)
        found = (fit.work.members[slots, layout.WEIGHT] - mean) @ np.linalg.cholesky(precision)
        white.extend(found[fit.work.signs[slots] != SILENT])
    assert stats.kstest(white, "norm").pvalue > 1e-4
    assert abs(np.mean(np.square(white)) - 1) < 4 * np.sqrt(2 / len(white))


@pytest.mark.parametrize("group_size", [WHOLE, 8])
def test_a_members_evidence_sums_over_its_amplitudes(group_size):
    fit = Fit(333, group_size)
    fit.advance(10)
    (slots, features, scales, residual), parts = fit.last_group(), fit.prior.parts
    taken = fit.chain.forest().nodes[1:, layout.AMPLITUDE].astype(int)
    assert len(slots) > 3
    for place in np.flatnonzero(slots != LEVEL_SLOT):
        own, is_other = int(fit.work.members[slots[place], layout.AMPLITUDE]), slots != slots[place]
        terms = []
        for amplitude, size in enumerate(parts.amplitudes):
            urn = parts.shapes[amplitude] + np.sum(taken == amplitude) - (amplitude == own)
            tried = np.where(is_other, scales, scales * size / parts.amplitudes[own])
            terms.append(np.log(urn * parts.birth_rate) + fit.evidence(features, tried, residual))
        without = fit.evidence(features[is_other], scales[is_other], residual)
        found = _member_evidence(fit.chain._address, place)
        assert found == pytest.approx(special.logsumexp(terms) - without, abs=1e-6)
        chances = fit.group.chances[slots[place]]
        np.testing.assert_allclose(chances / chances.sum(), special.softmax(terms), atol=1e-6)


@pytest.mark.parametrize(("n_rows", "group_size"), [(333, WHOLE), (333, 12), (9000, WHOLE)])
def test_each_label_gains_what_its_rows_do(n_rows, group_size):
    fit = Fit(n_rows, group_size, split_prior=[1, 1, 6])
    levels, n_checked = fit.rows.x[LABELS].ravel()[:n_rows].astype(int), 0
    for _ in range(12):
        fit.advance(1)
        slots, features, _, residual = fit.last_group()
        rules, owners = layout.rules_of(fit.work.members[slots])
        places = np.flatnonzero(np.bincount(owners[rules[:, COLUMN] == LABELS]) == 1)
        places = places[fit.work.signs[slots[places]] != SILENT]
        if not len(places):
            continue
        place, n_checked = places[0], n_checked + 1
        moved = fit.work.members[[_move_labels(fit.chain._address, place, lend(fit.rng))]]
        weights, is_other = fit.work.members[slots, layout.WEIGHT], slots != slots[place]
        others = fit.target - residual + weights[is_other] @ features[is_other]
        opened = moved.copy()
        for rule in opened[0, layout.FIRST_RULE :].reshape(layout.MOST_RULES, -1):
            if rule[COLUMN] == LABELS:
                rule[SIDES:] = 2**SIDES_PER_WORD - 1
        value = weights[place] * fit.features(opened)[0]
        gains = np.bincount(levels, fit.log_likelihood(others + value) - fit.log_likelihood(others))
        np.testing.assert_allclose(fit.work.gains[0], gains, rtol=1e-4, atol=1e-4)
        # A label that gains or loses much is sure of its side.
        passes, is_sure = fit.features(moved)[0] != 0, (abs(gains[levels]) > 20) & (value != 0)
        np.testing.assert_array_equal(passes[is_sure], gains[levels][is_sure] > 0)
    assert n_checked >= 6


@pytest.mark.parametrize(
    ("n_rows", "repeats", "group_size"), [(333, 1, WHOLE), (111, 3, 8), (333, 1, 1), (5000, 1, 8)]
)
def test_the_running_fit_stays_right(n_rows, repeats, group_size):
    fit = Fit(n_rows, group_size, repeats=repeats)
    for _ in range(150):
        before = fit.log_likelihood(fit.chain.values).sum()
        values, change = fit.propose(20)
        assert change == pytest.approx(fit.log_likelihood(values).sum() - before, 1e-5, 1e-4)
        (fit.chain.accept if fit.rng.random() < 0.6 else fit.chain.reject)()
    np.testing.assert_allclose(fit.chain.values, fit.fresh_values(), atol=1e-10)
    spare = fit.prior.packer.spare_slots(fit.chain.forest().nodes)
    assert fit.chain._memory.sizes[0, 1] == spare


@pytest.mark.parametrize("group_size", [WHOLE, 8, 1])
def test_a_rejected_block_leaves_no_trace(group_size):
    fit, twin = Fit(333, group_size), Fit(333, group_size)
    for seed in range(10):
        forest, values = fit.chain.forest(), fit.chain.values.copy()
        proposed, _ = fit.chain.propose(np.zeros(60), np.random.default_rng(seed))
        assert not np.allclose(proposed, values)
        fit.chain.reject()
        np.testing.assert_array_equal(fit.chain.forest().nodes, forest.nodes)
        np.testing.assert_array_equal(fit.chain.values, values)
        fit.advance(1)
        twin.advance(1)
        np.testing.assert_array_equal(fit.chain.values, twin.chain.values)


@pytest.mark.parametrize("group_size", [WHOLE, 6])
def test_threads_do_not_change_the_draws(group_size):
    alone, shared = (Fit(26_000, group_size, n_threads=count) for count in (1, 3))
    assert len(shared.chain._helpers) == 2
    for fit in (alone, shared):
        fit.advance(3, n_visits=40)
    np.testing.assert_array_equal(alone.chain.forest().nodes, shared.chain.forest().nodes)
    np.testing.assert_array_equal(alone.chain.values, shared.chain.values)


@pytest.mark.parametrize("noise", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize(("n_rows", "group_size"), [(20, WHOLE), (500, WHOLE), (500, 8)])
@pytest.mark.parametrize("is_simple", [False, True])
def test_next_to_no_noise_spoils_no_block(noise, n_rows, group_size, is_simple):
    """One line can be fitted exactly, and in many ways, so its features are collinear."""
    fit = Fit(n_rows, group_size, noise)
    if is_simple:
        fit.target = fit.rows.z[:, 1].ravel()[:n_rows] + fit.rng.normal(0, fit.weight**-0.5)
        fit.follow(fit.target)
    for _ in range(20 if group_size == WHOLE else 200):
        fit.advance(1)
        fit.chain.learn(is_early=True)  # Or so large a forest would overfill every group.
        assert np.isfinite(fit.group.chances).all()
    np.testing.assert_allclose(fit.chain.values, fit.fresh_values(), atol=1e-6)
    assert np.std(fit.chain.values - fit.target) < 0.5 * np.std(fit.target)


@pytest.mark.parametrize("noise", [0.5, 1e-4, 1e-9])
def test_many_rows_spoil_no_block(noise):
    fit = Fit(100_000, 16, noise)
    before = fit.log_likelihood(fit.chain.values).sum()
    fit.advance(4, n_visits=50)
    np.testing.assert_allclose(fit.chain.values, fit.fresh_values(), atol=1e-6)
    assert fit.log_likelihood(fit.chain.values).sum() > before


@pytest.mark.parametrize("factor", [1e300, np.nan, -1.0])
@pytest.mark.parametrize("group_size", [WHOLE, 8])
def test_a_breakdown_is_reported_and_undone(factor, group_size):
    fit, twin = Fit(333, group_size), Fit(333, group_size)
    forest = fit.chain.forest()
    fit.follow(fit.target, factor)
    assert np.isnan(fit.chain.propose(np.zeros(60), np.random.default_rng(0))[1])
    fit.chain.reject()
    np.testing.assert_array_equal(fit.chain.forest().nodes, forest.nodes)
    fit.follow(fit.target)
    fit.advance(5)
    twin.advance(5)
    np.testing.assert_array_equal(fit.chain.values, twin.chain.values)


def test_the_step_counts_breakdowns(monkeypatch):
    propose, spoiled, coin = BranchChain.propose, [], np.random.default_rng(0)

    def sometimes_absurd(chain, visits, rng):
        weight = chain._work.precision.copy()
        spoiled.append(coin.random() < 0.2)
        if spoiled[-1]:
            chain._work.precision[:] = np.inf
        result = propose(chain, visits, rng)
        chain._work.precision[:] = weight
        return result

    x, z, y = small_table()
    with normal_model(x, z, y):
        step = pmr.PGRidgeBART()
        monkeypatch.setattr(BranchChain, "propose", sometimes_absurd)
        idata = sample(30, tune=LEAST_TUNING, step=step, discard_tuned_samples=False)
    counted = (
        one["rounding_rejections"] for one in (idata.warmup_sample_stats, idata.sample_stats)
    )
    assert sum(int(one.sum()) for one in counted) == sum(spoiled) > 10
    last = idata.posterior["mu"].values[0, -1]
    np.testing.assert_allclose(step._sampler.state.chains[0].values, last, atol=1e-6)
