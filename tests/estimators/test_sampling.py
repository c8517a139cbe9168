"""Interrupts and worker processes."""

import multiprocessing
import os
import signal

import numpy as np
import pytest

pytest.importorskip("sklearn")

from joblib.externals.loky import get_reusable_executor
from sklearn.model_selection import cross_val_score

from pymc_ridgebart import PGRidgeBART
from pymc_ridgebart.estimators import RidgeBARTRegressor, sampling

TINY = {"m": 3, "draws": 10, "tune": 10, "chains": 2, "sweeps": 1, "random_state": 0}
X = np.random.default_rng(0).uniform(-1, 1, (40, 2))
Y = X[:, 0]


@pytest.fixture(scope="module")
def fitted():
    return RidgeBARTRegressor(**TINY).fit(X, Y)


def press_control_c():
    signal.raise_signal(signal.SIGINT)


def throw():
    raise KeyboardInterrupt


@pytest.mark.pymc
@pytest.mark.parametrize(
    ("interrupt", "at"), [(press_control_c, 5), (throw, 15), (throw, 25), (throw, 35)]
)
def test_an_interrupt_ends_the_fit_and_keeps_the_last(fitted, monkeypatch, interrupt, at):
    before, handler = dict(vars(fitted)), signal.getsignal(signal.SIGINT)
    step, calls = PGRidgeBART.step, []

    def interrupted(self, point):
        calls.append(None)
        if len(calls) == at:
            interrupt()
        return step(self, point)

    monkeypatch.setattr(PGRidgeBART, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fitted.fit(X[:, :1], -Y)
    assert len(calls) <= at + 1  # The next chain did not run on.
    assert vars(fitted).keys() == before.keys()
    assert all(vars(fitted)[name] is value for name, value in before.items())
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.pymc
def test_an_interrupt_leaves_no_process(monkeypatch):
    others = set(multiprocessing.active_children())
    monkeypatch.setattr(sampling._Progress, "__call__", lambda *_, **__: press_control_c())
    estimator = RidgeBARTRegressor(**TINY | {"cores": 2, "chains": 3})
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(X, Y)
    assert not hasattr(estimator, "idata_")
    assert set(multiprocessing.active_children()) <= others


def test_an_error_is_not_taken_for_an_interrupt(monkeypatch):
    monkeypatch.setattr(PGRidgeBART, "step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        RidgeBARTRegressor(**TINY).fit(X, Y)


@pytest.mark.pymc
def test_parallel_chains_under_the_start_method_of_joblib(fitted):
    usual = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("loky", force=True)  # As in each worker of n_jobs.
    try:
        fit = RidgeBARTRegressor(**TINY | {"cores": 2}).fit(X, Y)
    finally:
        multiprocessing.set_start_method(usual, force=True)
    np.testing.assert_allclose(fit.predict(X), fitted.predict(X))


@pytest.mark.skipif(not os.environ.get("RIDGEBART_ALL_CHECKS"), reason="Workers start slowly.")
def test_parallel_chains_in_parallel_folds():
    estimator = RidgeBARTRegressor(**TINY | {"cores": 2, "tune": 50})
    try:
        scores = cross_val_score(estimator, X, Y, cv=2, n_jobs=2, error_score="raise")
    finally:
        get_reusable_executor().shutdown()
    assert scores.min() > 0.8
