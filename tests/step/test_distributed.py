"""Chains and folds on a Dask cluster of local processes."""

import os
import time

import numpy as np
import pymc as pm
import pytest
from distributed import Client, LocalCluster

import pymc_ridgebart as pmr
from tests.support.fits import normal_model, sample, small_table

pytestmark = pytest.mark.pymc


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        Client(cluster) as found,
    ):
        yield found


def _assert_same_draws(remote, model, chains):
    local = sample(10, chains=chains, random_seed=7, model=model)
    assert list(remote.sample_stats["chain"]) == list(range(chains))
    assert "mu_X" in remote.constant_data
    for name in ("mu_forest", "mu", "sigma"):
        np.testing.assert_array_equal(remote.posterior[name], local.posterior[name])


def test_folds_match_local_runs(client):
    folds = [normal_model(*small_table(40, seed)) for seed in (1, 2)]
    results = pmr.sample_distributed(client, folds, chains=2, draws=10, tune=10, random_seed=7)
    for result, model in zip(results, folds, strict=True):
        _assert_same_draws(result, model, chains=2)


def test_a_killed_worker_costs_a_retry(client, tmp_path):
    marker = tmp_path / "died"

    def die_once(trace, draw):
        if draw.draw_idx == 12 and not marker.exists():
            marker.touch()
            os._exit(1)

    with normal_model(*small_table(40)) as model:
        options = {"draws": 10, "tune": 10, "random_seed": 7, "callback": die_once}
        result = pmr.sample_distributed(client, chains=3, **options)
    assert marker.exists()
    _assert_same_draws(result, model, chains=3)


def test_settings_that_cannot_apply_are_refused():
    with pytest.raises(TypeError, match="does not take cores="):
        pmr.sample_distributed(None, cores=2)


def test_the_caller_hears_what_the_workers_say(client, caplog):
    x, z, _ = small_table(40)
    with pm.Model():
        mu = pmr.RidgeBART("mu", x, z, m=2, activation="tanh")
        pm.Potential("needle", pm.math.switch(abs(mu).max() < 1e-12, 0, -np.inf))
        options = {"draws": 25, "tune": 0, "var_names": ["mu"], "pgridgebart": {"sweeps": 1}}
        with pytest.warns(UserWarning, match="trees of 'mu' are dropped") as caught:
            pmr.sample_distributed(client, chains=2, random_seed=1, **options)
    assert sum("dropped" in str(one.message) for one in caught) == 1
    for chain in range(2):
        assert f"Chain {chain}: A chain of 'mu' is stuck" in caplog.text


def test_divergences_are_told_and_callbacks_know_their_chain(client, caplog, tmp_path):
    def note(trace, draw):
        (tmp_path / f"{draw.chain} {trace.chain}").touch()

    with normal_model(*small_table(40), m=2):
        pm.Potential("cliff", pm.math.switch(abs(pm.Normal("edge")) < 1.01, 0, -np.inf))
        options = {"draws": 30, "tune": 10, "random_seed": 1, "callback": note}
        result = pmr.sample_distributed(client, chains=2, **options)
    assert f"There were {int(result.sample_stats['diverging'].sum())} divergences" in caplog.text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0 0", "1 1"]


def test_an_interrupt_stops_the_workers_and_keeps_their_draws(client, tmp_path, monkeypatch):
    def note(trace, draw):
        if draw.draw_idx > 10:
            (tmp_path / str(draw.chain)).touch()

    def interrupted(futures):
        monkeypatch.undo()
        deadline = time.monotonic() + 120
        while not any(tmp_path.iterdir()) and time.monotonic() < deadline:
            time.sleep(0.05)
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "gather", interrupted)
    x, z, y = small_table(40)
    with normal_model(x, z, y, m=2):
        options = {
            "draws": 20_000,
            "tune": 5,
            "callback": note,
            "compute_convergence_checks": False,
        }
        result = pmr.sample_distributed(client, chains=3, random_seed=1, **options)
    assert 5 < result.posterior.sizes["draw"] < 20_000
    np.testing.assert_allclose(result.posterior["mu"], pmr.predict(result, x, z), atol=1e-10)
    assert not any(client.processing().values())
