"""Weights that are not counts, and the check of stiffness under weights."""

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sklearn")

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTClassifier, RidgeBARTRegressor
from pymc_ridgebart.estimators.weights import warn_of_scale
from pymc_ridgebart.step.report.health import Fault, Health

CHEAP = {"m": 10, "draws": 30, "tune": 100, "chains": 1, "sweeps": 1, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 200
RNG = np.random.default_rng(0)
X = pd.DataFrame({"dose": np.linspace(-1, 1, N)})
Y = np.sin(4 * X["dose"].to_numpy()) + RNG.normal(0, 0.1, N)
SURVEY = RNG.uniform(500, 3000, N)


@pytest.mark.parametrize("kind", [RidgeBARTRegressor, RidgeBARTClassifier])
@pytest.mark.parametrize(
    ("weights", "effect"),
    [(np.full(N, 1 / N), "too flat"), (SURVEY, "too narrow"), (SURVEY.round(), "too narrow")],
)
def test_relative_weights_speak(kind, weights, effect):
    with pytest.raises(UserWarning, match=f"{effect}. Then divide sample_weight by its mean"):
        kind(**CHEAP).fit(X, Y > 0, weights)


def test_a_survey_of_labels_is_no_table_of_counts():
    with pytest.warns(UserWarning, match="sample_weight"):
        warn_of_scale(SURVEY.round(), X > 0, Y > 0)


@pytest.mark.parametrize(
    "weights",
    [SURVEY / SURVEY.mean(), RNG.uniform(0, 1, N), RNG.integers(1, 50, N), np.full(N, 5.0)],
)
def test_counts_and_weights_near_one_are_silent(weights):
    warn_of_scale(weights, X, Y)


def test_a_table_of_large_counts_is_silent():
    warn_of_scale(SURVEY.round(), pd.concat([X[:100]] * 2), np.repeat([0, 1], 100))


def test_a_fault_names_heavy_weights(monkeypatch):
    monkeypatch.setattr(Health, "faults", lambda *_: [Fault("stuck", "can hardly move.", "")])
    with pytest.warns(UserWarning, match="hardly move.*sample_weight"):
        RidgeBARTRegressor(**CHEAP).fit(X, Y, np.full(N, 5))


@pytest.mark.pymc
def test_stiffness_is_checked_with_the_weights():
    # The fit rightly ignores the light rows, which follow another curve.
    light = np.arange(N) % 4 == 0
    y = np.where(light, Y + 3 * np.sin(9 * X["dose"]), Y)
    idata = RidgeBARTRegressor(**CHEAP).fit(X, y, np.where(light, 1e-4, 1.3)).idata_
    assert pmr.convergence(idata)["too_stiff"].values.tolist() == [False]

    idata["constant_data"]["mu_sample_weight"].values[0] = 1e4
    assert "residuals were not checked" in pmr.convergence(idata).attrs["verdict"]


def test_a_fit_flattened_by_its_weights_is_too_stiff():
    with pytest.warns(UserWarning, match="too flat"):
        fit = RidgeBARTRegressor(**CHEAP).fit(X, Y, np.full(N, 1 / N))
    verdict = pmr.convergence(fit.idata_).attrs["verdict"]
    assert "too stiff along 'dose'" in verdict
    assert "divide sample_weight" in verdict
