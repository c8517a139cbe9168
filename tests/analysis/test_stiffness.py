"""The check of the residuals along Z: it speaks of stiff fits, and of no others."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy.special import expit

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.convergence import _agreement
from pymc_ridgebart.analysis.patterns import _shared_variance
from tests.support import hard_curves
from tests.support.fits import normal_model, sample, small_fit

N_ROWS = 600
_rng = np.random.default_rng(0)
X = pd.DataFrame({"arm": _rng.choice(["a", "b"], N_ROWS), "age": _rng.random(N_ROWS)})
Z = pd.DataFrame({"time": _rng.random(N_ROWS), "other": _rng.random(N_ROWS)})
TIME, GROUP = Z["time"].to_numpy(), _rng.integers(12, size=N_ROWS)
CYCLES, GENTLE = np.sin(20 * np.pi * TIME), np.sin(3 * TIME) + (X["arm"] == "a").to_numpy() - 1


def _check(model, alone=False):
    idata = sample(30, model=model, pgridgebart={"sweeps": 3})
    return pmr.convergence(idata, max_rows=2, model=None if alone else model)


def _forest(y, prior="paper", **options):
    return pmr.RidgeBART("mu", X, Z, y, m=20, prior=prior, **options)


def _normal(f, rng, **options):
    y = rng.normal(f, 0.2)
    pm.Normal("y", _forest(y, **options), pm.HalfNormal("sigma"), observed=y)


def _wild_values(f, rng):
    y = f + 0.2 * rng.standard_t(2, N_ROWS) + 9999 * (np.arange(N_ROWS) == 5)
    mu = _forest(None, loc=np.median(y), scale=1)
    pm.StudentT("y", nu=3, mu=mu, sigma=pm.HalfNormal("sigma"), observed=y)


def _bernoulli(f, rng):
    y = rng.binomial(1, expit(2 * f))
    pm.Bernoulli("y", logit_p=_forest(y), observed=y)


def _poisson_with_offset(f, rng):
    exposure = rng.uniform(2, 8, N_ROWS)
    y = rng.poisson(exposure * np.exp(1.5 * f))
    pm.Poisson("y", exposure * pm.math.exp(_forest(y / exposure, link="log")), observed=y)


def _lognormal(f, rng):
    y = rng.lognormal(2 * f, 0.2)
    pm.LogNormal("y", _forest(y, link="log"), pm.HalfNormal("sigma"), observed=y)


def _group_effects(f, rng):
    y = rng.normal(f + rng.normal(0, 1.2, 12)[GROUP], 0.2)
    effect = pm.ZeroSumNormal("effect", 1.2, shape=12)
    pm.Normal("y", _forest(y) + effect[GROUP], pm.HalfNormal("sigma"), observed=y)


MODELS = [_normal, _wild_values, _bernoulli, _poisson_with_offset, _lognormal, _group_effects]


@pytest.mark.parametrize("curve", [hard_curves.far_value, hard_curves.dose, hard_curves.ten_cycles])
def test_the_flat_fits_of_the_papers_prior_are_named(curve):
    z, _, y = curve(np.random.default_rng(0))
    found = _check(normal_model(None, {"dose": z}, y, m=50, prior="paper"))
    assert found["too_stiff"].sel(column="dose")
    assert found.attrs["verdict"].startswith("The fit is too stiff along 'dose':")
    assert "prior='adaptive'" in found.attrs["verdict"]


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("is_stiff", [True, False])
@pytest.mark.parametrize("build", MODELS)
def test_any_likelihood(build, is_stiff, alone):
    with pm.Model() as model:
        build(CYCLES if is_stiff else GENTLE, np.random.default_rng(1))
    found = _check(model, alone)
    if alone and build is _group_effects:
        assert list(found) == ["rhat", "ess", "parameter_rhat", "parameter_ess"]
        assert found.attrs["verdict"].endswith("Pass model= to check the likelihood too.")
        return
    assert found["too_stiff"].to_series().to_dict() == {"time": is_stiff, "other": False}
    assert ("too stiff" in found.attrs["verdict"]) == is_stiff


def test_a_pattern_that_cancels_between_groups():
    with pm.Model() as model:
        _normal(CYCLES * np.where(X["arm"] == "a", 1, -1), np.random.default_rng(1))
    assert "along 'time' within groups of 'arm'" in _check(model).attrs["verdict"]


def _offset_along_z(rng):
    exposure = np.exp(2 + 3 * TIME**2)
    y = rng.poisson(exposure * np.exp(0.5 * (X["arm"] == "a")))
    pm.Poisson("y", exposure * pm.math.exp(_forest(y / exposure, link="log")), observed=y)


def _seasons_in_data(rng):
    y = rng.normal(GENTLE + CYCLES, 0.2)
    mean = _forest(y) + pm.Normal("size") * pm.Data("season", CYCLES)
    pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=y)


def _groups_along_z(rng):
    batch = (TIME * 30).astype(int)
    y = rng.normal(rng.normal(size=30)[batch], 0.3)
    mean = _forest(y) + pm.ZeroSumNormal("effect", shape=30)[batch]
    pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=y)


def _censored(rng):
    y = np.maximum(rng.normal(4 * TIME - 2, 0.1), 0)
    latent = pm.Normal.dist(_forest(y), pm.HalfNormal("sigma"))
    pm.Censored("y", latent, lower=0, upper=None, observed=y)


@pytest.mark.parametrize("build", [_offset_along_z, _seasons_in_data, _groups_along_z, _censored])
def test_what_the_rest_of_the_model_explains_is_no_fault(build):
    with pm.Model() as model:
        build(np.random.default_rng(1))
    assert not _check(model)["too_stiff"].any()


def test_each_of_two_forests_is_checked():
    y = np.random.default_rng(1).normal(CYCLES, 0.2)
    with pm.Model():
        noise = pmr.RidgeBART("noise", X, Z, m=5, loc=np.log(y.std()), prior="paper")
        pm.Normal("y", _forest(y), pm.math.exp(noise), observed=y)
        idata = sample(20, pgridgebart={"sweeps": 2})
        assert pmr.convergence(idata, var_name="mu")["too_stiff"].sel(column="time")
        assert not pmr.convergence(idata, var_name="noise")["too_stiff"].sel(column="other")
    assert list(pmr.convergence(idata, var_name="noise")) == ["rhat", "ess"]


@pytest.mark.parametrize(
    ("build", "has_scores"),
    [
        (lambda y: pm.Potential("fit", -((y - _forest(y)) ** 2).sum()), True),
        (lambda y: pm.Normal("y", _forest(y)[:400], observed=y[:400]), True),
        (lambda y: [pm.Normal(name, mu, observed=y) for mu in [_forest(y)] for name in "ab"], True),
        (lambda y: pm.Normal("y", _forest(y, shape=(2, N_ROWS)).sum(0), observed=y), False),
        (lambda y: pm.Normal("y", _forest(y, activation="constant"), observed=y), False),
    ],
)
def test_what_a_trace_alone_cannot_judge(build, has_scores):
    with pm.Model() as model:
        build(np.random.default_rng(1).normal(CYCLES, 0.2))
        idata = sample(4)
    found = pmr.convergence(idata, max_rows=2)
    assert list(found) == ["rhat", "ess"]
    assert found.attrs["verdict"].startswith("One chain")
    found = pmr.convergence(idata, max_rows=2, model=model)
    assert ("too_stiff" in found and found["too_stiff"].sel(column="time")) == has_scores


@pytest.mark.pymc
def test_an_adaptive_fit_passes_unless_its_scale_holds_it_back():
    assert not pmr.convergence(small_fit().idata)["too_stiff"].any()
    z, _, y = hard_curves.ten_cycles(np.random.default_rng(0))
    idata = sample(20, chains=2, model=normal_model(None, {"$^$": z}, y, scale=1e-3))
    figure = pmr.plot_convergence(idata)[0].figure
    figure.canvas.draw()
    assert "too stiff along '$^$'" in figure.get_suptitle()
    assert "leave scale out" in figure.get_suptitle()
    pyplot.close(figure)


@pytest.mark.parametrize(("rhat", "ess"), [(1.0, 1000), (1.03, 100)])
def test_agreement_is_no_comfort_to_a_stiff_fit(rhat, ess):
    assert "agree" in _agreement(rhat, ess, 0.1, has_cause=False)
    assert "agree" not in _agreement(rhat, ess, 0.1, has_cause=True)


def test_uneven_noise_raises_alarms_no_more_often_than_the_level():
    rng, along, groups = np.random.default_rng(0), np.linspace(0, 1, 200), np.zeros(200, int)
    noise = rng.standard_t(4, (1000, 200)) * np.exp(2 * along)
    alarms = sum(_shared_variance(row, along, groups, True, 0.01)[1] for row in noise)
    assert alarms <= 10 + 3 * np.sqrt(10)


def test_the_share_is_that_of_the_pattern():
    residuals = np.random.default_rng(0).normal(np.sin(np.arange(20_000) / 500), np.sqrt(0.5))
    share, is_real = _shared_variance(residuals, np.arange(20_000), np.zeros(20_000, int), True, 1)
    assert is_real
    assert share == pytest.approx(0.5, abs=4 / np.sqrt(10_000))
