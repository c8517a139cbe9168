"""NUTS beside a forest: when it runs, what it reports, and which options reach it."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag

import pymc_ridgebart as pmr
from pymc_ridgebart.step.nuts import OccasionalNUTS
from tests.support.fits import normal_model, sample, small_table

pytestmark = [pytest.mark.pymc, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
X, Z, Y = small_table(120)
QUICK = {"pgridgebart": {"sweeps": 1}}


def _with_intercept(has_unlinked=False):
    with pm.Model() as model:
        mean = pm.Normal("a", 0, 5) + pmr.RidgeBART("mu", X, Z, m=10)
        pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=Y)
        if has_unlinked:
            pm.Normal("apart")
    return model


@pytest.fixture
def made(monkeypatch):
    """The steps that `pm.sample` makes."""
    steps, start = [], OccasionalNUTS.__init__

    def record(self, *arguments, **options):
        steps.append(self)
        start(self, *arguments, **options)

    monkeypatch.setattr(OccasionalNUTS, "__init__", record)
    return steps


def test_it_rests_where_the_joint_move_serves_and_still_reports_on_every_draw():
    statistics = sample(200, tune=200, model=_with_intercept(), **QUICK).sample_stats
    ran = statistics["n_steps"].values > 0
    assert 0 < ran.mean() < 0.3
    assert not statistics["diverging"].any()
    assert statistics["acceptance_rate"].notnull().all()
    energy = statistics["energy"].values
    assert abs(energy[ran].mean() - energy[~ran].mean()) < 4 * energy.std() / np.sqrt(ran.sum())
    assert (np.diff(energy) != 0).all()


@pytest.mark.parametrize(
    ("model", "moves"),
    [
        (lambda: normal_model(X, Z, Y), "all"),
        (lambda: _with_intercept(has_unlinked=True), "all"),
        (_with_intercept, ["shift"]),
    ],
    ids=["sigma alone", "one variable apart", "no joint move"],
)
def test_it_runs_in_every_draw_if_any_variable_needs_it(model, moves):
    idata = sample(40, tune=150, model=model(), pgridgebart={"sweeps": 1, "moves": moves})
    assert (idata.sample_stats["n_steps"] > 0).all()


def test_its_masses_fit_the_parameters_given_the_forest(made):
    posterior = sample(100, tune=400, model=_with_intercept(), **QUICK).posterior
    given_forest = float(posterior["sigma"].mean()) ** 2 / len(Y)
    assert posterior["a"].var() > 20 * given_forest
    assert 0.4 < made[0].potential.v[0] / given_forest < 2.5


def test_options_reach_it(made):
    model = _with_intercept()
    sample(2, model=model, target_accept=0.97, **QUICK)
    idata = sample(20, tune=5, model=model, nuts={"max_treedepth": 1}, **QUICK)
    potential = QuadPotentialDiag(np.array([1e-4, 1e-2]))
    sample(20, model=model, nuts={"potential": potential}, **QUICK)
    assert made[0].target_accept == 0.97
    assert idata.sample_stats["tree_depth"].max() == 1
    assert made[2].potential is potential
    np.testing.assert_array_equal(potential.v, [1e-4, 1e-2])


def test_a_model_without_a_forest_keeps_pymcs_own(made):
    with pm.Model():
        pm.Normal("y", pm.Normal("a") + pm.Bernoulli("on", 0.5), observed=[0.0])
        assert "n_steps" in sample(2).sample_stats
    assert not made


def test_a_restored_state_gives_the_same_draws():
    model = _with_intercept()
    point = model.initial_point()
    step = OccasionalNUTS(
        [model.rvs_to_values[model[name]] for name in ("a", "sigma")],
        model=model,
        initial_point=point,
    )

    def run(point):
        for _ in range(45):
            point, _ = step.step(point | {name: point[name] + 0.1 for name in ("a", "sigma_log__")})
        return point

    point = run(point)
    state, expected = pickle.dumps(step.sampling_state), run(point)
    step.sampling_state = pickle.loads(state)
    np.testing.assert_equal(run(point), expected)
