"""Threads, lazy prediction, and runs that are long, interrupted or resumed."""

import threading
import tracemalloc
import warnings

import dask
import numpy as np
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis import engine
from pymc_ridgebart.analysis.predictors import forest
from pymc_ridgebart.compute import threads as thread_tools
from pymc_ridgebart.step.checks import trace_size
from tests.support.fits import normal_model, sample, small_fit, small_table

pytestmark = pytest.mark.pymc


@pytest.fixture(scope="module")
def fit():
    return small_fit(100)


def test_threads_do_not_change_the_draws_and_survive_fork(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(self), start(self)))
    model, traces = normal_model(*small_table(26_000), m=6), []
    for threads, cores in ((1, 1), (2, 1), (3, 1), (2, 2)):
        options = {"pgridgebart": {"threads": threads, "sweeps": 1}, "var_names": ["mu_forest"]}
        traces.append(sample(5, chains=2, cores=cores, model=model, **options).posterior)
        assert bool(started) == (len(traces) > 1)
    for trace in traces[1:]:
        np.testing.assert_array_equal(trace["mu_forest"], traces[0]["mu_forest"])
    assert not any(thread.is_alive() for thread in started)


def test_a_worker_process_takes_one_core(monkeypatch):
    monkeypatch.setattr(thread_tools.multiprocessing, "parent_process", object)
    assert thread_tools.free_cores() == 1


def test_threaded_prediction_and_its_progress_bar(fit, monkeypatch, capsys):
    x, z, _ = small_table(12_000)
    alone = pmr.predict(fit.idata, x, z, threads=1)
    assert not capsys.readouterr().err
    monkeypatch.setattr(engine, "_LONG_WAIT", 1)
    xr.testing.assert_identical(pmr.predict(fit.idata, x, z, threads=3), alone)
    assert "Predicting" in capsys.readouterr().err


def test_a_lazy_trace_predicts_lazily_in_bounded_memory(fit, monkeypatch):
    monkeypatch.setattr(forest, "_VALUES_PER_CHUNK", 400_000)
    x, z, _ = small_table(60_000)
    lazy = pmr.predict(fit.idata.posterior["mu_forest"].chunk(draw=7), x, z)
    assert dask.is_dask_collection(lazy)
    tracemalloc.start()
    mean = lazy.mean(("chain", "draw")).compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < lazy.nbytes / 4
    eager = pmr.predict(fit.idata, x[:3000], z[:3000])
    np.testing.assert_allclose(mean[:3000], eager.mean(("chain", "draw")))
    quantiles = [part.quantile(0.9, ("chain", "draw")) for part in (lazy[..., :3000], eager)]
    np.testing.assert_allclose(*quantiles)


def test_a_large_trace_is_warned_of_unless_cured(fit, monkeypatch):
    values = fit.idata.posterior["mu_forest"].shape[-1] + 100
    monkeypatch.setattr(trace_size, "_LARGE_BYTES", 16 * values * 4 * 2 - 1)
    with fit.model:
        for options in ({}, {"step": pmr.PGRidgeBART()}):
            with pytest.warns(UserWarning, match=r"var_names=\['mu_forest', 'sigma'\]") as caught:
                sample(2, chains=2, **options)
            (message,) = [str(one.message) for one in caught if "Storing" in str(one.message)]
            assert "sweeps" not in message
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Storing")
            sample(2, chains=2, var_names=["mu_forest", "sigma"])


@pytest.mark.parametrize("var_names", [None, ["mu_forest"]])
def test_long_forests_are_warned_of_with_a_cure_of_their_own(fit, monkeypatch, var_names):
    values = fit.idata.posterior["mu_forest"].shape[-1]
    monkeypatch.setattr(trace_size, "_LARGE_BYTES", 8 * values * 4 * 2 - 1)
    with pytest.warns(UserWarning, match="lower draws=.*sweeps.*ZarrTrace") as caught:
        sample(2, chains=2, var_names=var_names, model=fit.model)
    assert any("var_names" in str(one.message) for one in caught) == (var_names is None)


@pytest.mark.parametrize("cores", [1, 2])
def test_zarr_trace(fit, tmp_path, cores):
    from pymc.backends.zarr import ZarrTrace

    try:
        trace = ZarrTrace(store=str(tmp_path / "trace.zarr"), draws_per_chunk=5)
    except RuntimeError as error:
        pytest.skip(f"this PyMC cannot use the installed zarr: {error}")
    idata = sample(10, chains=2, cores=cores, trace=trace, model=fit.model)
    np.testing.assert_allclose(pmr.predict(idata, fit.x, fit.z), idata.posterior["mu"], atol=1e-10)


@pytest.mark.parametrize("cores", [1, 2])
def test_finished_draws_survive_an_interrupt(fit, cores):
    def interrupt(trace, draw):
        if draw.draw_idx == 40:
            raise KeyboardInterrupt

    idata = sample(500, tune=20, chains=cores, cores=cores, callback=interrupt, model=fit.model)
    assert 0 < idata.posterior.sizes["draw"] <= 21
    np.testing.assert_allclose(pmr.predict(idata, fit.x, fit.z), idata.posterior["mu"], atol=1e-10)


def test_a_new_run_goes_on_from_the_last_draw(fit):
    last = fit.idata.posterior.isel(draw=-1)
    with normal_model(fit.x, fit.z, fit.y) as model:
        starts = [
            {rv.name: last[rv.name][chain].values for rv in model.free_RVs} for chain in (0, 1)
        ]
        first = sample(1, tune=0, chains=2, initvals=starts).posterior["mu"].values[:, 0]
    settled = fit.idata.posterior["mu"].values
    assert abs((first - settled.mean((0, 1))) / settled.std((0, 1))).mean() < 2


def test_a_step_pickles_in_mid_chain(fit):
    import cloudpickle

    step = pmr.PGRidgeBART(model=fit.model, rng=1)
    point, _ = step.step(fit.model.initial_point())
    copy = cloudpickle.loads(cloudpickle.dumps(step))
    np.testing.assert_equal(copy.step(point)[0], step.step(point)[0])
