"""The verdict names the fault of a model, and none once that is cured."""

import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from tests.support import faults
from tests.support.faults import FAULTY, SOUND, named_cause
from tests.support.fits import sample


def _fit(build, draws=60, tune=120, **options):
    with pm.Model() as model:
        build(np.random.default_rng(0), **options)
    return sample(draws, tune=tune, model=model), model


def _verdict(idata, model=None):
    return pmr.convergence(idata, max_rows=5, model=model).attrs["verdict"]


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_named_and_its_cure_works(name):
    cause, build, cure = FAULTY[name]
    assert named_cause(_verdict(*_fit(build))) == cause
    assert named_cause(_verdict(*_fit(build, **cure))) is None


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_model_has_no_cause(name):
    assert named_cause(_verdict(*_fit(SOUND[name]))) is None


def test_a_trace_alone_calls_no_correlated_noise_stiff():
    assert "stiff" not in _verdict(_fit(faults.series, allows=True)[0])


def test_a_trace_alone_shows_the_trend_that_a_constraint_forbids():
    assert "trend along 'dose'" in _verdict(_fit(faults.monotone)[0])


def test_an_unfinished_burn_in():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 6))
    y = rng.normal(np.sin(5 * X[:, :3] * X[:, 3:]).sum(1), 0.05)
    with pm.Model() as model:
        pm.Normal("y", pmr.RidgeBART("mu", X, y=y), pm.HalfNormal("sigma"), observed=y)
    assert "burn-in is unfinished" in _verdict(sample(40, tune=5, model=model), model)


def test_an_intercept_hides_no_disagreement():
    rng = np.random.default_rng(0)
    X, y = rng.random((60, 2)), rng.normal(size=60)
    with pm.Model() as model:
        total = pm.Normal("intercept") + pmr.RidgeBART("mu", X, y=y, scale=1.0)
        pm.Normal("y", total, observed=y)
    idata = sample(200, tune=100, chains=2, cores=1, model=model)
    whole = pmr.convergence(idata, of="y", model=model)
    summed = idata.posterior["mu"] + idata.posterior["intercept"]
    np.testing.assert_allclose(whole["rhat"], _rhat(summed), atol=2e-3)
    centred = idata.posterior["mu"] - idata.posterior["mu"].mean(idata.posterior["mu"].dims[-1])
    worst = max((_rhat(centred), _rhat(idata.posterior["mu"])), key=np.median)
    assert np.median(pmr.convergence(idata)["rhat"]) >= np.median(worst) - 5e-3


def _rhat(draws):
    return az.rhat(draws.to_dataset(name="f"))["f"].values


def test_one_chain_raises_no_stray_warning():
    idata, model = _fit(SOUND["normal"], 10, 10)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert "One chain" in _verdict(idata, model)


def test_the_model_must_be_the_traces():
    idata, other = _fit(SOUND["normal"], 10, 10)[0], _fit(SOUND["binary"], 10, 10)[1]
    with pytest.raises(ValueError, match="trace of this model"):
        _verdict(idata, other)
    with other:
        assert "Pass model=" in _verdict(idata)
