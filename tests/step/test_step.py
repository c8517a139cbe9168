"""The step as PyMC and its users drive it."""

import sys

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.step.report.statistics import STATISTICS
from tests.support.fits import normal_model, sample, small_table

pytestmark = pytest.mark.pymc


@pytest.fixture
def model():
    with normal_model(*small_table()) as built:
        yield built


def test_statistics_and_progress_bar(model, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "250")
    # PyMC 5 took hold of the stream when it was imported.
    monkeypatch.setattr("pymc.progress_bar.rich_progress.stderr", sys.stderr, raising=False)
    found = sample(progressbar=True).sample_stats
    assert {*STATISTICS, "step_size"} <= set(found.data_vars)
    assert (found["accept_block"] == 1).all()  # The stand-in is exact for a Normal.
    assert 0 < found["accept_nudge"].mean() < 1
    assert (found["mean_leaves"] > 1).all()
    shown = "".join(capsys.readouterr())
    assert all(header in shown for header in ("Moves", "Blocks", "Leaves", "Depth", "Full"))


def test_options_arrive_either_way(model):
    options = {"moves": "paper", "sweeps": 2, "num_particles": 3}
    for idata in (
        sample(pgridgebart=options),
        sample(step=pmr.PGRidgeBART([model["mu"]], **options)),
    ):
        assert idata.sample_stats["accept_nudge"].isnull().all()
        assert idata.sample_stats["accept_change"].notnull().any()
        assert (idata.sample_stats["block_size"] == 20).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweep": 2}, "'sweep'.*Did you mean 'sweeps'"),
        ({"sweeps": 0}, "sweeps=0.*whole number"),
        ({"num_particles": 1}, "num_particles=1"),
        ({"moves": "best"}, "moves='best'.*'paper'"),
        ({"vars": ["sigma"]}, r"'sigma' is not a RidgeBART.*\['mu'\]"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pmr.PGRidgeBART(**options)


def test_a_foreign_forest_in_the_point_is_adopted(model):
    x, z, _ = small_table()
    step, start = pmr.PGRidgeBART(rng=1), model.initial_point()
    other, _ = step.step(start)
    point = other
    for _ in range(20):
        point, _ = step.step(point)
    point, _ = step.step(other)
    value = point["mu_forest_fitted__"]
    stored = sample(2).posterior["mu_forest"][0, 0].copy(data=value[:-100])
    np.testing.assert_allclose(pmr.predict(stored, x, z), value[-100:], atol=1e-10)


def test_a_start_from_another_model_is_refused(model):
    with pm.Model(model=None) as other:
        pmr.RidgeBART("mu", *small_table(), m=4)
    foreign = pm.draw(other["mu_forest"], random_seed=1)
    with pytest.raises(ValueError, match="not a forest of this model"):
        sample(initvals={"mu_forest": foreign})


def test_refitting_after_set_data_and_in_a_copied_model():
    x, z, y = small_table()
    new_x, new_z, new_y = small_table(60, seed=2)
    with pm.Model() as model:
        mu = pmr.RidgeBART("mu", x, z, y, m=10)
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=pm.Data("response", y), shape=mu.shape)
    for target in (pm.do(model, {"sigma": 0.1}), model):
        with target:
            pm.set_data(pmr.as_data("mu", new_x, new_z) | {"response": new_y})
            mu = (idata := sample(100)).posterior["mu"]
        np.testing.assert_allclose(mu, pmr.predict(idata, new_x, new_z), atol=1e-10)
        assert np.std(mu.mean(("chain", "draw")).values - new_y) < 0.3 * new_y.std()
