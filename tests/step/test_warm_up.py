"""The schedule of tuning."""

import numpy as np
import pymc as pm
import pytest
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt

import pymc_ridgebart as pmr
from pymc_ridgebart.step import plan
from pymc_ridgebart.step.warm_up import EARLY, WarmUp
from tests.support.fits import normal_model, sample, small_table

pytestmark = pytest.mark.pymc


def _urgency(trend, n_rows):
    warm_up, rng = WarmUp(), np.random.default_rng(0)
    for warm_up.age in range(1, 1001):
        warm_up.see(trend(warm_up.age) + rng.normal(0, 10), n_rows)
    return warm_up.urgency


def test_tuning_is_urgent_only_while_the_fit_gains_more_than_chance_and_enough_to_show():
    assert _urgency(lambda age: 300 * np.log(age), 5000) > 0.95
    assert _urgency(lambda age: 300 * np.log(min(age, 80)), 5000) < 0.05
    assert _urgency(lambda age: 300 * np.log(age), 500_000) == 0
    assert _urgency(lambda age: -np.inf, 5000) == 0


@pytest.mark.parametrize("starts_blank", [True, False])
def test_only_a_blank_start_is_tempered_and_only_early(starts_blank, monkeypatch):
    monkeypatch.setattr(plan, "_FIRST_ROWS", 10)
    model = normal_model(*small_table(100))
    step, point, powers = pmr.PGRidgeBART(model=model, rng=1, sweeps=1), model.initial_point(), []
    if not starts_blank:
        point, _ = step.step(point)
        step.start_chain()
    for _ in range(EARLY + 1):
        point, _ = step.step(point)
        powers.append(step._sampler.state.density.power)
    expected = np.geomspace(0.1 if starts_blank else 1, 1, EARLY + 1)[1:]
    np.testing.assert_allclose(powers, [*expected, 1])


def test_a_far_start_leaves_no_trace_in_the_masses_of_nuts():
    x, z, _ = small_table(60)
    with pm.Model():
        rate = np.exp(pm.Normal("far", 0, 20, initval=25.0) + 0 * pmr.RidgeBART("mu", x, z, m=2))
        pm.Poisson("y", rate, observed=np.full(60, 3))
        pm.Normal("wide", 0, 100)
        idata = sample(100, tune=200, pgridgebart={"sweeps": 1})
    assert abs(idata.posterior["far"].mean() - np.log(3)) < 0.05
    assert idata.sample_stats["n_steps"].mean() < 8


@pytest.mark.parametrize("given", ["step", "potential", None])
def test_parameters_are_held_while_a_users_nuts_learns_and_only_then(given):
    x, z, y = small_table(40)
    with pm.Model():
        a = pm.Normal("a", 0, 5)
        pm.Normal("y", a + pmr.RidgeBART("mu", x, z, m=10), 0.3, observed=y)
        options = {
            "step": pm.NUTS([a]) if given == "step" else None,
            "discard_tuned_samples": False,
        }
        if given == "potential":
            options["nuts"] = {"potential": QuadPotentialDiagAdapt(1, np.zeros(1))}
        idata = sample(20, tune=120, pgridgebart={"sweeps": 1}, **options)
    in_tuning = idata.warmup_sample_stats["accept_weights"].notnull().values[0]
    assert in_tuning[EARLY - 30 : EARLY].any()
    assert in_tuning[EARLY:].any() == (given is None)
    assert idata.sample_stats["accept_weights"].notnull().all()
