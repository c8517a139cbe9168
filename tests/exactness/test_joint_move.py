"""The joint move and sheared blocks on six rows, against prior draws weighted by likelihood."""

from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import pytest
from distributed import Client, LocalCluster

import pymc_ridgebart as pmr
from pymc_ridgebart.step import draw, nuts
from pymc_ridgebart.step.adaptation import joint as adaptation
from pymc_ridgebart.step.densities.joint import JointDensity
from pymc_ridgebart.step.joint import leap, probes
from pymc_ridgebart.step.joint.outputs import Subspace
from pymc_ridgebart.step.kernels import sheared
from pymc_ridgebart.step.kernels.joint import JointMove
from pymc_ridgebart.step.plan import Plan
from tests.support.fits import sample
from tests.support.importance import COUNTS, REAL, compare, forest, prior_draws
from tests.support.monte_carlo import long_enough

pytestmark = [pytest.mark.native, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
GROUP, TREATED = np.array([0, 1, 2, 0, 1, 2]), np.array([1, 0, 1, 1, 0, 1])


def _normal(mean):
    return -0.5 * (((REAL - mean) / 0.8) ** 2).sum(1)


# Each adds its terms to a model, and returns what makes the reference from the forest's prior
# draws: the parameters' own draws, and the log likelihood.
def intercept(prior):
    pm.Normal("y", forest("mu", prior) + pm.Normal("a", 0, 2), 0.8, observed=REAL)

    def reference(f, rng):
        a = rng.normal(0, 2, len(f))
        return {"a": a}, _normal(f + a[:, None])

    return reference


def centred_effects(prior):
    spread = pm.LogNormal("spread", -0.3, 0.3)
    effect = pm.Normal("effect", pm.Normal("a"), spread, shape=3)
    pm.Poisson("y", np.exp(forest("mu", prior) + effect[GROUP]), observed=COUNTS)

    def reference(f, rng):
        a, spread = rng.normal(size=len(f)), rng.lognormal(-0.3, 0.3, len(f))
        effect = rng.normal(a, spread, (3, len(f))).T
        rate = f + effect[:, GROUP]
        return {"a": a, "spread": spread, "effect": effect}, (COUNTS * rate - np.exp(rate)).sum(1)

    return reference


def non_centred_effects(prior):
    effect = pm.LogNormal("spread", 0, 0.5) * pm.Normal("raw", shape=3)
    pm.Normal("y", forest("mu", prior) + effect[GROUP], 0.8, observed=REAL)

    def reference(f, rng):
        spread, raw = rng.lognormal(0, 0.5, len(f)), rng.normal(size=(len(f), 3))
        return {"spread": spread, "raw": raw}, _normal(f + spread[:, None] * raw[:, GROUP])

    return reference


def multiplier(prior):
    pm.Normal("y", pm.LogNormal("b", 0.3, 0.5) * forest("mu", prior), 0.8, observed=REAL)

    def reference(f, rng):
        b = rng.lognormal(0.3, 0.5, len(f))
        return {"b": b}, _normal(b[:, None] * f)

    return reference


def two_forests(prior):
    pm.Normal("y", forest("mu", prior) + TREATED * forest("other", prior), 0.8, observed=REAL)

    def reference(f, _):
        other = np.roll(f, 1, axis=0)  # An independent draw.
        return {"other": other}, _normal(f + TREATED * other)

    return reference


@pytest.fixture(autouse=True)
def _joint_move_does_the_work(monkeypatch):
    """Run it however little six rows trade off, and on three effects as on thousands."""
    monkeypatch.setattr(adaptation, "_LEAST_INFLATION", 0.0)
    monkeypatch.setattr(adaptation, "_LEAST_OVERLAP", 0.0)
    monkeypatch.setattr(probes, "_FEW", 1)


def _assert_leaps(statistics, draws):
    assert statistics["accept_weights"].count() == draws
    assert statistics["accept_weights"].mean() > 0.3


def _check(prior, build, draws, assert_ran=_assert_leaps, run=sample, slices=True):
    with pm.Model() as model:
        reference = build(prior)
        free = [one for one in model.free_RVs if not one.name.endswith("_forest")]
        # Slices are cheaper than NUTS, and a step of the user's own must work too.
        steps = [pm.Slice(free)] if free and slices else None
        # Sweeps cost little beside the rest. Each draw still ends with the move under test.
        idata = run(draws=draws, tune=200, step=steps, pgridgebart={"sweeps": 8})
    assert_ran(idata.sample_stats, draws)
    f = prior_draws(prior)[0]
    expected, log_weights = reference(f, np.random.default_rng(1))
    pairs = {
        f"{name}[{index}]": pair
        for name, values in expected.items()
        for index, pair in enumerate(
            zip(
                idata.posterior[name].values.reshape(draws, -1).T,
                values.reshape(len(f), -1).T,
                strict=True,
            )
        )
    }
    compare(prior, idata.posterior, log_weights, **pairs)


@pytest.mark.parametrize(
    ("prior", "build"),
    [
        ("sigmoid", intercept),  # The paper's prior, with three ridges in a leaf.
        ("adaptive", intercept),
        ("adaptive", centred_effects),
        ("adaptive", non_centred_effects),
        ("adaptive", multiplier),
        ("adaptive", two_forests),
        ("monotone", intercept),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_posterior(prior, build):
    long_enough(partial(_check, prior, build), 2500)


@pytest.mark.parametrize("build", [intercept, centred_effects, non_centred_effects])
def test_posterior_with_nuts_in_some_draws(build, monkeypatch):
    def assert_both_ran(statistics, draws):
        _assert_leaps(statistics, draws)
        assert 0.2 < (statistics["n_steps"] > 0).mean() < 0.8

    monkeypatch.setattr(nuts, "_LEAST_SHARE", 0.3)
    long_enough(partial(_check, "adaptive", build, assert_ran=assert_both_ran, slices=False), 2500)


def test_posterior_on_a_dask_worker():
    """No patch reaches the worker's process, so there the move starts by itself."""
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        run = partial(pmr.sample_distributed, client, chains=1, random_seed=1)
        long_enough(partial(_check, "adaptive", intercept, run=run), 1500)


@pytest.fixture
def check_shear(monkeypatch):
    """Return a check in which 8 sweeps of 9 are sheared, and no leap can mask their bias."""
    usual, decide, kept = Plan.for_model, sheared.decide, []

    def all_sheared(*arguments):
        return replace(usual(*arguments), sheared_share=1.0)

    def recorded(rng, state, *arguments):
        info = decide(rng, state, *arguments)
        if not state.warm_up.is_on:
            kept.append(info.accepted)
        return info

    def assert_sheared(statistics, draws):
        assert not statistics["accept_weights"].count()
        assert len(kept) >= 8 * draws
        assert np.mean(kept) > 0.3

    monkeypatch.setattr(Plan, "for_model", all_sheared)
    monkeypatch.setattr(sheared, "decide", recorded)
    monkeypatch.setattr(draw, "JointMove", lambda _: JointMove(0.0))  # It only reads the curvature.
    return partial(_check, "adaptive", assert_ran=assert_sheared)


@pytest.mark.parametrize("build", [intercept, centred_effects, non_centred_effects])
def test_sheared_blocks_alone(build, check_shear):
    long_enough(partial(check_shear, build), 1500)


def test_parameters_that_stay_behind_are_caught(check_shear, monkeypatch):
    monkeypatch.setattr(JointDensity, "as_point", lambda *_: {})
    with pytest.raises(AssertionError, match="against"):
        check_shear(intercept, 1000)


def _no_jacobian(monkeypatch):
    monkeypatch.setattr(leap, "_log_jacobian", lambda *_: 0.0)


def _half_the_prior(monkeypatch):
    precisions = Subspace.precisions.fget
    monkeypatch.setattr(Subspace, "precisions", property(lambda own: precisions(own) / 2))


@pytest.mark.parametrize(
    ("spoil", "build"), [(_half_the_prior, intercept), (_no_jacobian, non_centred_effects)]
)
def test_a_broken_move_is_caught(spoil, build, monkeypatch):
    spoil(monkeypatch)
    with pytest.raises(AssertionError, match="against"):
        _check("adaptive", build, draws=1500)
