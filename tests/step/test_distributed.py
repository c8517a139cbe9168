"""Chains and folds on a Dask cluster of local processes."""

import os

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
