"""The joint move as a user meets it: what mixes, what it leaves alone, and when it stands aside."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from pymc.step_methods.compound import Competence

import pymc_ridgebart as pmr
from pymc_ridgebart.step.densities import joint as joint_density
from pymc_ridgebart.step.joint import outputs
from pymc_ridgebart.step.joint.curvature import Curvature, positive_root
from pymc_ridgebart.step.joint.probes import Probes
from tests.support.black_box import BlackBox
from tests.support.fits import sample

pytestmark = [pytest.mark.pymc, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
RNG = np.random.default_rng(0)
X, Z, ROWS = RNG.normal(size=120), RNG.random(120), np.arange(120)
GROUP = ROWS % 12
Y = 2 + np.sin(4 * Z) * (X > 0) + RNG.normal(0, 0.5, 12)[GROUP] + RNG.normal(0, 0.2, 120)
QUICK = {"pgridgebart": {"sweeps": 1}}


def _forest(name="mu", **options):
    return pmr.RidgeBART(name, X, Z, **{"m": 15} | options)


def _ran(idata):
    return bool(idata.sample_stats["accept_weights"].notnull().any())


@pytest.mark.parametrize("likelihood", [pm.Normal, pm.Laplace])
def test_an_intercept_mixes_only_with_the_move(likelihood):
    with pm.Model():
        likelihood("y", pm.Normal("a", 0, 5) + _forest(), 0.5, observed=Y)
        idata = sample(200, tune=60, **QUICK)
        without = sample(50, tune=60, pgridgebart={"sweeps": 1, "moves": ["shift", "regrow"]})
    assert _ran(idata)
    assert not _ran(without)

    def jump(trace):
        return np.mean(np.diff(trace.posterior["a"].values[0]) ** 2)

    assert jump(idata) > 10 * jump(without)
    assert jump(idata) > idata.posterior["a"].var() / 4  # Independent draws would give twice it.


def test_the_move_rests_beside_a_lone_sigma():
    with pm.Model():
        pm.Normal("y", _forest(loc=2), pm.HalfNormal("sigma"), observed=Y)
        assert not _ran(sample(20, tune=100, **QUICK))


def _two_forests():
    with pm.Model() as model:
        effect = pm.HalfNormal("spread") * pm.Normal("raw", shape=12)
        mean = _forest() + (X > 0) * _forest("other", prior="paper") + effect[GROUP]
        pm.Normal("y", mean, 0.2, observed=Y)
    return model


def test_the_seed_decides_parallel_chains_and_every_forest_matches_its_fit():
    model = _two_forests()
    here, there = (sample(10, tune=20, chains=2, cores=n, model=model, **QUICK) for n in (1, 2))
    assert _ran(here)
    for name in ("mu_forest", "other_forest", "raw"):
        np.testing.assert_array_equal(here.posterior[name], there.posterior[name])
    for name in ("mu", "other"):
        found = pmr.predict(here, X, Z, var_name=name)
        np.testing.assert_allclose(here.posterior[name], found, atol=1e-10)


def test_a_restored_state_gives_the_same_draws():
    model = _two_forests()
    step, point = pmr.PGRidgeBART(model=model, sweeps=4), model.initial_point()
    point["raw"] = np.linspace(-1, 1, 12)

    def run(point):
        for _ in range(3):
            point, _ = step.step(point)
        return point

    step.stop_tuning()
    point = run(point)
    state = pickle.dumps(step.sampling_state)
    expected = run(point)
    step.sampling_state = pickle.loads(state)
    np.testing.assert_equal(run(point), expected)
    assert (expected["raw"] != point["raw"]).all()


def _effects_model():
    with pm.Model() as model:
        effect = pm.Normal("effect", 0, pm.HalfNormal("spread"), shape=12)
        mu = pmr.RidgeBART("mu", np.c_[X, GROUP], Z, Y, m=15)
        pm.Normal("y", mu + effect[GROUP], 0.2, observed=Y)
    return model


def test_a_step_pickles_between_sheared_blocks():
    model = _effects_model()
    step, point = pmr.PGRidgeBART(model=model, rng=1, sweeps=2), model.initial_point()
    step.stop_tuning()
    point, _ = step.step(point)
    assert step._sampler.state.sheared_sweeps
    copy, copied = cloudpickle.loads(cloudpickle.dumps(step)), point
    for _ in range(3):
        copied, point = copy.step(copied)[0], step.step(point)[0]
    np.testing.assert_equal(copied, point)


def test_a_spread_that_starts_tiny_leaves_no_trace_in_the_masses():
    model = _effects_model()
    step, point = pmr.PGRidgeBART(model=model, rng=1, sweeps=1), model.initial_point()
    for draw in range(120):
        point, _ = step.step(point | {"spread_log__": np.log(1e-3 if draw < 30 else 0.5)})
    # Ten rows and the prior give an effect this curvature. It was a million in the first draws.
    np.testing.assert_allclose(step._sampler.state.joint.curvature.diagonal[:12], 254, rtol=0.02)


def test_discrete_variables_and_those_without_a_gradient_are_held():
    with pm.Model() as model:
        opaque = pm.Normal("opaque", shape=1)
        mean = pm.Normal("a", 0, 5) + pm.Bernoulli("on", 0.5) * X + _forest()
        pm.Normal("y", mean + BlackBox(np.sum)(opaque), 0.5, observed=Y)
        step, start = pmr.PGRidgeBART(rng=1, sweeps=1), model.initial_point()
        step.stop_tuning()
        point, _ = step.step(start)
        assert point["a"] != start["a"]
        assert (point["on"], point["opaque"]) == (start["on"], start["opaque"])
        idata = sample(30, **QUICK)
    assert _ran(idata)
    assert np.ptp(idata.posterior["opaque"].values) > 0


def test_a_variable_that_another_package_samples_is_held(monkeypatch):
    class Foreign(pm.Metropolis):
        @staticmethod
        def competence(var, has_grad):
            return Competence.IDEAL if var.name == "theirs" else Competence.INCOMPATIBLE

    monkeypatch.setattr(joint_density, "STEP_METHODS", [*joint_density.STEP_METHODS, Foreign])
    with pm.Model():
        pm.Normal("y", pm.Flat("ours") + pm.Flat("theirs", shape=120) + _forest(), observed=Y)
        assert [one.name for one in pmr.PGRidgeBART()._density.joint.variables] == ["ours"]


@pytest.mark.filterwarnings("ignore:.*no gradient")
@pytest.mark.parametrize("fault", ["no gradient", "no finite curvature"])
def test_the_move_stands_aside(fault):
    with pm.Model():
        a = pm.Normal("a", 0, 5)
        mean = a + pmr.RidgeBART("mu", X[:20], Z[:20], m=3)
        if fault == "no gradient":
            pm.Potential("y", BlackBox(lambda f: -((Y[:20] - f) ** 2).sum())(mean))
        else:  # The branch that is not taken leaves a NaN in the intercept's gradient.
            pm.Normal("y", mean, 0.5, observed=Y[:20])
            pm.Potential("root", pm.math.sqrt(pm.math.maximum(a - 100, 0) * a))
        idata = sample(30, step=pm.Metropolis([a]), **QUICK)
    assert not _ran(idata)
    assert idata.posterior["mu"].std("draw").min() > 0


def test_a_large_forest_moves_some_of_its_trees(monkeypatch):
    monkeypatch.setattr(outputs, "_MOST_WEIGHTS", 10)
    with pm.Model():
        pm.Normal("y", pm.Normal("a", 0, 5) + _forest(), 0.5, observed=Y)
        idata = sample(20, tune=100, **QUICK)
    assert idata.sample_stats["accept_weights"].mean() > 0.5
    np.testing.assert_allclose(idata.posterior["mu"], pmr.predict(idata, X, Z), atol=1e-10)


def _read_curvature(model):
    density = pmr.PGRidgeBART(model=model)._density.joint
    rng, point = np.random.default_rng(0), model.initial_point()
    point |= {one.name: rng.normal(size=point[one.name].shape) for one in density.variables}
    density, position = density.at([rng.normal(size=(1, density.forests[0].n_rows))], point)
    probes = Probes(density, position, np.zeros(0, int))
    return density, position, probes, probes.read(density, position, rng)


def test_few_probes_read_the_whole_curvature():
    with pm.Model() as model:
        effect = pm.Normal("effect", pm.Normal("a"), pm.HalfNormal("spread"), shape=(12, 2))[GROUP]
        pm.Poisson("y", np.exp(_forest() + effect[:, 0] + effect[:, 1] * Z), observed=GROUP)
    density, position, probes, found = _read_curvature(model)
    assert (len(probes.blocks), len(probes.singles)) == (3, 2)
    steps = 1e-5 * np.eye(len(position))
    expected = [(density(position - one)[1] - density(position + one)[1]) / 2e-5 for one in steps]
    np.testing.assert_allclose(found.toarray(), expected, rtol=1e-4, atol=1e-5)


def test_momenta_have_the_covariance_that_their_energy_assumes():
    """Six rows cannot show this, since the other steps redraw the parameters given the forest."""
    with pm.Model() as model:
        effects = pm.Normal("effect", shape=12)[GROUP] + pm.Normal("crossed", shape=10)[ROWS % 10]
        pm.Poisson("y", np.exp(_forest() + pm.Normal("a") + effects), observed=GROUP)
    _, position, probes, second = _read_curvature(model)
    curvature = Curvature(
        positive_root(second, probes), [], np.arange(len(X), len(position)), position
    )
    rng, count = np.random.default_rng(0), 4000
    momenta = np.array([curvature.draw_momentum(rng) for _ in range(count)])
    whitening = np.linalg.cholesky(curvature.solve(np.eye(23)))
    np.testing.assert_allclose(
        np.cov((momenta @ whitening).T), np.eye(23), atol=4.5 * (2 / count) ** 0.5
    )


def test_thousands_of_effects_take_one_probe_and_few_entries():
    group = np.arange(6000) % 3000
    with pm.Model() as model:
        mean = pmr.RidgeBART("mu", np.arange(6000.0), m=2) + pm.Normal("effect", shape=3000)[group]
        pm.Normal("y", mean, observed=np.zeros(6000))
    _, _, probes, found = _read_curvature(model)
    assert (len(probes.blocks), len(probes.singles)) == (2, 0)
    assert found.nnz == 9000 + 2 * 6000
    np.testing.assert_allclose(found.diagonal()[6000:], 3, rtol=1e-4)
