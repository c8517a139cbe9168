"""What the step says of a run, and how it learns of one."""

import warnings

import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.model import distribution
from pymc_ridgebart.model.patches import call_stack
from pymc_ridgebart.step import nuts
from pymc_ridgebart.step.report.health import Health
from tests.support.fits import normal_model, sample, small_table

pytestmark = pytest.mark.pymc


@pytest.fixture
def model():
    with normal_model(*small_table(30), m=2) as built:
        yield built


@pytest.mark.parametrize(("own_step", "cores"), [(False, 1), (True, 1), (True, 2)])
def test_dropping_the_trees_is_warned_of_once(model, own_step, cores):
    options = {"step": pmr.PGRidgeBART()} if own_step else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sample(2, var_names=["mu_forest", "sigma"], **options)
        assert not any("dropped" in str(one.message) for one in caught)
        sample(2, chains=2, cores=cores, var_names=["mu", "sigma"], **options)
    assert sum("Add 'mu_forest' to var_names" in str(one.message) for one in caught) == 1


def test_a_stall_is_told_from_a_stuck_chain():
    stalled, stuck = Health(), Health()
    for draw in range(400):
        stalled.record(0.0 if 100 <= draw < 160 else 0.9, 0)
        stuck.record(0.05, 0)
    ((_, message, _),) = stalled.faults(10)
    assert "stalled: it accepted no block of changes for 60 draws" in message
    assert "stuck" not in message
    ((_, message, _),) = stuck.faults(10)
    assert "stuck: after tuning it accepted 5% of its blocks of changes." in message


def test_the_frame_of_sample_is_still_found(model):
    runs = []
    sample(
        3,
        tune=2,
        var_names=["mu_forest"],
        callback=lambda **_: runs.append(call_stack.current_run()),
    )
    assert set(runs) == {call_stack.Run(3, 2, 1, ("mu_forest",), True, frozenset(), False)}
    assert call_stack.current_run() is None


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "run",
    [
        lambda: pm.fit(10, progressbar=False),
        lambda: pm.find_MAP(progressbar=False),
        lambda: pm.sample_smc(20, chains=1, cores=1, progressbar=False),
    ],
)
def test_the_frames_of_other_algorithms_are_still_found(model, monkeypatch, run):
    answers = []

    def listen(modules):
        answers.append(call_stack.called_from(modules))
        return answers[-1]

    monkeypatch.setattr(distribution, "called_from", listen)
    with pytest.raises(ValueError, match="only be sampled by PGRidgeBART"):
        run()
    assert answers[-1]


def test_a_sample_with_other_locals_is_passed_over():
    scope = {"__name__": "pymc.sampling.mcmc", "current_run": call_stack.current_run}
    exec("def sample(draws): return current_run()", scope)
    assert scope["sample"](10) is None


def test_sampling_needs_no_frames(monkeypatch, caplog):
    model = normal_model(*small_table(), max_leaves=12)
    monkeypatch.setattr(nuts, "sampled_model", lambda: None)  # PyMC's own NUTS then serves.
    expected = sample(model=model).posterior["mu"]
    caplog.clear()
    monkeypatch.setattr(call_stack, "_frames", lambda: iter(()))
    assert sample(model=model).posterior["mu"].equals(expected)
    assert caplog.text.count("Raise max_leaves=") == 1
    with model, pytest.raises(Exception, match="only be sampled by PGRidgeBART"):
        pm.fit(10, progressbar=False)


def test_warnings_have_one_category_and_point_at_the_users_line():
    x, z, y = small_table()
    with normal_model(x, z, y), pytest.warns(pmr.RidgeBARTWarning, match="leaves out") as caught:
        pm.sample(1, tune=0, chains=1, var_names=["sigma"], progressbar=False)
    assert [one.filename for one in caught if one.category is pmr.RidgeBARTWarning] == [__file__]
