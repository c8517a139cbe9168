"""The step as PyMC and its users drive it."""

import sys

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.nodes import COLUMN, DEPTH, LEAF
from pymc_ridgebart.forest.storage import unpack
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.report.statistics import STATISTICS
from tests.support.fits import normal_model, rmse, sample, small_table

pytestmark = pytest.mark.pymc


@pytest.fixture
def model():
    with normal_model(*small_table()) as built:
        yield built


def test_statistics_and_progress_bar(model, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "250")
    # PyMC 5 took hold of the stream when it was imported.
    monkeypatch.setattr("pymc.progress_bar.rich_progress.stderr", sys.stderr, raising=False)
    idata = sample(progressbar=True)
    found = idata.sample_stats
    assert {*STATISTICS, "step_size"} <= set(found.data_vars)
    assert (found["accept_block"] == 1).all()  # The surrogate is exact for a Normal.
    assert 0 < found["accept_nudge"].mean() < 1
    stored = [unpack(vector)[1][0].nodes for vector in idata.posterior["mu_forest"].values[0]]
    leaves = [(nodes[:, COLUMN] == LEAF).sum() / 10 for nodes in stored]
    np.testing.assert_allclose(found["mean_leaves"][0], leaves)
    np.testing.assert_array_equal(found["forest_depth"][0], [one[:, DEPTH].max() for one in stored])
    shown = "".join(capsys.readouterr())
    assert all(header in shown for header in ("Moves", "Blocks", "Leaves", "Depth", "Full"))


@pytest.mark.parametrize(("width", "count"), [(80, 0), (120, 3)])
def test_the_progress_bar_leaves_room_for_nuts(model, monkeypatch, width, count):
    monkeypatch.setenv("COLUMNS", str(width))
    assert len(pmr.PGRidgeBART()._progressbar_config()[0]) == count


def test_options_arrive_either_way(model):
    options = {"moves": "paper", "sweeps": 2}
    for idata in (
        sample(pgridgebart=options),
        sample(step=pmr.PGRidgeBART([model["mu"]], **options)),
    ):
        assert idata.sample_stats["accept_nudge"].isnull().all()
        assert idata.sample_stats["accept_change"].notnull().any()
        assert (idata.sample_stats["block_size"] == 20).all()
        assert (idata.sample_stats["sweeps"] == 2).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweep": 2}, "'sweep'.*Did you mean 'sweeps'"),
        ({"sweeps": 0}, "sweeps=0.*whole number"),
        ({"moves": ["particles"]}, "not known.*'redraw'"),
        ({"moves": "best"}, "moves='best'.*'paper'"),
        ({"vars": ["sigma"]}, r"'sigma' is not a RidgeBART.*\['mu'\]"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pmr.PGRidgeBART(**options)


def test_a_foreign_forest_in_the_point_is_adopted(model):
    x, z, _ = small_table()
    step, start = pmr.PGRidgeBART(rng=1, sweeps=1), model.initial_point()
    foreign = sample(2).posterior["mu_forest"][0, 0]
    point = start
    for _ in range(5):
        point, _ = step.step(point)
    given = np.r_[foreign, pmr.predict(foreign, x, z)]
    with (
        pytest.MonkeyPatch.context() as patch
    ):  # So that the step can only hand back what it holds.
        patch.setattr(
            Density, "__call__", lambda _, fit: 0.0 if np.allclose(fit, given[-100:]) else -np.inf
        )
        value = step.step(start | {"mu_forest_fitted__": given})[0]["mu_forest_fitted__"]
    np.testing.assert_allclose(value[-100:], given[-100:], atol=1e-6)
    stored = foreign.copy(data=value[:-100])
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
        assert rmse(mu.mean(("chain", "draw")), new_y) < 0.3 * new_y.std()
