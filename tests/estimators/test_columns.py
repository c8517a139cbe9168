"""The estimator and its trace read a table's columns alike."""

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sklearn")

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTRegressor, base

TINY = {"m": 3, "draws": 5, "tune": 20, "chains": 1, "sweeps": 1, "random_state": 0}
X = np.random.default_rng(0).uniform(-1, 1, (40, 2))
Y = X[:, 0] + X[:, 1] ** 2


def mean_of(draws):
    return draws.mean(("chain", "draw")).values


@pytest.mark.parametrize("smooth", [[1, 0], [1]])
@pytest.mark.parametrize("labels", [None, range(2), [1, 0]], ids=str)
def test_the_trace_predicts_as_the_estimator(smooth, labels):
    table = X if labels is None else pd.DataFrame(X, columns=labels)
    fit = RidgeBARTRegressor(smooth, **TINY).fit(table, Y)
    expected = fit.predict(table)
    for same in [X] if labels is None else [X, table, table.iloc[:, ::-1]]:
        np.testing.assert_allclose(fit.predict(same), expected)
        np.testing.assert_allclose(mean_of(pmr.predict(fit.idata_, same)), expected)
    np.testing.assert_allclose(
        pmr.convergence(fit.idata_, X)["ess"], pmr.convergence(fit.idata_)["ess"]
    )


def test_released_calls_and_traces_read_the_forests_own_order():
    fit = RidgeBARTRegressor([1, 0], **TINY).fit(X, Y)
    np.testing.assert_allclose(mean_of(pmr.predict(fit.idata_, Z=X[:, ::-1])), fit.predict(X))
    expected = fit.predict(X)
    fit.idata_["posterior"]["mu_forest"].attrs.clear()
    np.testing.assert_allclose(mean_of(pmr.predict(fit.idata_, X[:, ::-1])), expected)
    np.testing.assert_allclose(fit.predict(X), expected)


def test_other_integer_labels_speak():
    fit = RidgeBARTRegressor(**TINY).fit(pd.DataFrame(X, columns=[2020, 2021]), Y)
    with pytest.warns(UserWarning, match="matched by position"):
        fit.predict(pd.DataFrame(X, columns=[2021, 2022]))


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, np.ndarray.tolist])
def test_a_wide_table_is_refused_unread(kind, monkeypatch):
    monkeypatch.setattr(base, "read_table", None)
    monkeypatch.setattr(base, "validate_data", None)
    with pytest.raises(ValueError, match="X has 200,000 columns, and the limit is 10,000"):
        RidgeBARTRegressor().fit(kind(np.zeros((2, 200_000))), [0, 1])
