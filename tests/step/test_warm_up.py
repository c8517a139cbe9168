"""The schedule of tuning."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.step.warm_up import EARLY, WarmUp
from tests.support.fits import sample, small_table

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


@pytest.mark.parametrize("is_given", [True, False])
def test_parameters_are_held_while_a_users_nuts_learns_and_only_then(is_given):
    x, z, y = small_table(40)
    with pm.Model():
        a = pm.Normal("a", 0, 5)
        pm.Normal("y", a + pmr.RidgeBART("mu", x, z, m=10), 0.3, observed=y)
        options = {"step": pm.NUTS([a]) if is_given else None, "discard_tuned_samples": False}
        idata = sample(20, tune=120, pgridgebart={"sweeps": 1}, **options)
    in_tuning = idata.warmup_sample_stats["accept_weights"].notnull().values[0]
    assert in_tuning[EARLY - 20 : EARLY].all()
    assert in_tuning[EARLY:].mean() == (not is_given)
    assert idata.sample_stats["accept_weights"].notnull().all()
