"""The plan of a draw, and the adaptation, without any sampling."""

import math
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.sampler.step_size import StepSize
from pymc_ridgebart.step.adaptation.block_size import BlockSize
from pymc_ridgebart.step.adaptation.expansion import ExpansionTuner
from pymc_ridgebart.step.plan import Plan
from pymc_ridgebart.step.warm_up import EARLY, WarmUp
from tests.support.fits import normal_model, small_table


def _description(prior):
    with pm.Model() as model:
        pmr.RidgeBART("mu", *small_table(), prior=prior)
    return model["mu_forest"].owner.op.prior.description


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_the_work_has_no_jump_at_any_number_of_rows(prior):
    description, rows = _description(prior), np.geomspace(1, 1e8, 4000)
    plans = [Plan.for_model(description, count, count, glides=True) for count in rows]
    for name in vars(plans[0]).keys() - {"follows_forest"}:
        values = np.array([getattr(plan, name) for plan in plans])
        rounding = name == "group_size"
        assert (abs(np.diff(values)) <= 0.02 * values[1:] + rounding).all(), name
    assert all(0 < plan.tuning_sweeps <= plan.sweeps and 1 <= plan.sweeps <= 10 for plan in plans)
    assert prior == "adaptive" or all(plan.tuning_sweeps >= 1 for plan in plans)
    assert plans[-1].group_size == (6 if prior == "adaptive" else 1)


def test_a_users_sweeps_hold_in_tuning_too_and_the_plan_can_be_printed():
    with normal_model(*small_table()):
        plan = pmr.PGRidgeBART(sweeps=30).plan
    assert str(plan).startswith("sweeps: 30\ntuning_sweeps: 30\n")
    assert plan.sweeps_for([SimpleNamespace(tuning=900, n_trees=10)], WarmUp(urgency=1)) == 30


def test_the_sweeps_follow_a_large_forest_and_a_fit_that_improves():
    plan = Plan.for_model(_description("adaptive"), 14_000, 14_000)
    small, large = ([SimpleNamespace(tuning=count, n_trees=50)] for count in (60, 1800))
    kept, settled, urgent = WarmUp(age=99, is_on=False), WarmUp(age=99), WarmUp(age=99, urgency=1)
    assert plan.sweeps_for(small, kept) == plan.sweeps
    assert plan.sweeps_for(large, kept) == pytest.approx(3 * plan.sweeps)
    assert plan.sweeps_for(large, settled) == pytest.approx(plan.sweeps)
    assert plan.sweeps_for(small, urgent) > 5 * plan.sweeps
    assert [plan.group_for(count, False) for count in (10, 96, 1800)] == [plan.group_size, 12, 4]


def test_even_the_largest_data_start_with_whole_sweeps_and_groups():
    plan = Plan.for_model(_description("adaptive"), 10**6, 10**6)
    chains = [SimpleNamespace(tuning=30, n_trees=50)]
    assert plan.sweeps_for(chains, WarmUp(age=1)) == 1 > plan.sweeps_for(chains, WarmUp(age=99))
    assert 0.36 < plan.sweeps_for(chains, WarmUp(age=99, is_on=False)) < 0.4
    assert plan.group_for(30, True) == 32
    assert plan.group_for(30, False) == 4


def test_the_room_follows_what_the_columns_tell_of_y():
    rng = np.random.default_rng(0)
    x, noise = rng.random((8000, 2)), rng.normal(size=8000)
    signal = np.sin(9 * x[:, 0]) + x[:, 1]

    def room(y, **options):
        with pm.Model() as model:
            pmr.RidgeBART("mu", x, y=y, **options)
        return model["mu_forest"].owner.op.prior.max_leaves

    assert room(None) == room(noise) == room(np.full(8000, "text"), loc=0, scale=1) == 380
    assert 380 < room(signal + 0.3 * noise) < room(signal + 0.03 * noise) <= 3100
    with_gaps = np.where(np.arange(8000) % 50, signal + 0.3 * noise, np.nan)
    assert room(with_gaps) == pytest.approx(room(signal + 0.3 * noise), rel=0.1)
    assert room(signal, max_leaves=70) == 70


def test_a_step_size_finds_its_target_and_keeps_its_bounds():
    free, bounded = StepSize(1e-3, 0.5, 1e-4, 10), StepSize(1e-3, 0.5, 1e-4, 0.1)
    for size in (free, bounded) * 500:
        size.see(math.exp(-size.value))
    assert free.value == pytest.approx(math.log(2), rel=1e-3)
    assert bounded.value == 0.1


def test_the_expansion_follows_and_then_moves_ever_more_rarely_to_the_mean():
    tuner, rng = ExpansionTuner(np.zeros(200), 1.0), np.random.default_rng(0)
    draws = enumerate(rng.normal(3, 0.5, (1000, 200)), 1)
    moved = [age for age, values in draws if tuner.see(values, 1.0, WarmUp(age=age))]
    assert moved[:EARLY] == list(range(1, EARLY + 1))
    assert (np.diff(moved[EARLY - 1 :], 2) > 0).all()
    centre, spread, reach = tuner.expansion
    assert (centre.mean(), spread.mean()) == pytest.approx((3, 0.5), rel=0.02)
    assert reach == math.inf


def _tuned(chance, block_cost=0.0, draws=300):
    size = BlockSize(50, block_cost)
    for age in range(1, draws + 1):
        size.see(chance(size.value()))
        if (
            warm_up := WarmUp(age=age)
        ).is_early or warm_up.ends():  # The expansion point has moved.
            size.restart(forgets=age == EARLY)
    return size


def _falling(size):
    return math.erfc(0.165 * math.sqrt(size))  # It is 0.6 at five trees.


def test_blocks_are_long_for_an_exact_surrogate_and_short_for_a_poor_one():
    assert _tuned(lambda _: 1.0).value() == 16 * 50
    assert _tuned(lambda _: 0.75).value() == 50
    assert _tuned(_falling).value() in (5, 6)


def test_blocks_stay_large_where_the_density_is_costly():
    cost = Plan.for_model(_description("adaptive"), 1_500_000, 1_500_000).block_cost
    assert _tuned(_falling, cost, draws=100).value() >= 17
