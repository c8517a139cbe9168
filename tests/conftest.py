import gc
import logging
import signal

import matplotlib
import pymc  # noqa: F401  (sets up its logger)
import pytensor
import pytest
import threadpoolctl
from hypothesis import settings
from pytensor.compile.mode import Mode

from tests.support.fits import small_fit

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
logging.getLogger("pymc").setLevel(logging.WARNING)
# Graphs and compilers make millions of objects, and scanning them often is slow.
gc.set_threshold(100_000, 20, 20)
threadpoolctl.threadpool_limits(1)  # Each core has a worker already.

# What `-m "not slow"` leaves out: files that sample at length, or start processes.
SLOW = (
    "exactness/test_calibration",
    "exactness/test_importance_sampling",
    "manual/",
    "exactness/",
    "estimators/test_checks",
    "estimators/test_estimators",
    "estimators/test_sampling",
    "estimators/test_causal",
    "estimators/test_survival",
    "estimators/test_records",
    "estimators/test_terms",
    "estimators/test_outcomes",
    "estimators/test_skewed_outcomes",
    "estimators/test_contracts",
    "analysis/test_whole_model",
    "analysis/test_bands",
    "analysis/test_importance",
    "analysis/test_prediction",
    "analysis/test_stiffness",
    "analysis/test_causes",
    "analysis/test_recorded",
    "estimators/test_robust",
    "model/test_structures",
    "prior/test_adaptive",
    "prior/test_smoothness",
    "step/test_distributed",
    "step/test_hard_densities",
    "step/test_joint",
    "step/test_large_data",
    "step/test_likelihoods",
    "step/test_processes",
    "model/test_vectorised",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and start them first, so that parallel workers end together."""

    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        return next((place for place, one in enumerate(SLOW) if name.startswith(one)), len(SLOW))

    items.sort(key=rank)
    for item in items:
        if rank(item) < len(SLOW):
            item.add_marker(pytest.mark.slow)


def pytest_addoption(parser):
    parser.addoption("--native", action="store_true", help="compile every model, as users do")


def _interpreted():
    # Fused operations would be run element by element in Python.
    mode = Mode(linker="vm", optimizer="fast_run").excluding("fusion", "cxx_only", "BlasOpt")
    return pytensor.config.change_flags(cxx="", mode=mode)


def pytest_sessionstart(session):
    # A shell makes its background jobs ignore Ctrl-C, which some tests press.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Compile the kernels once, before parallel workers each do so.
    if not hasattr(session.config, "workerinput") and not session.config.option.collectonly:
        with _interpreted():
            small_fit(draws=2)


@pytest.fixture(scope="module", autouse=True)
def _backend(request):
    """Interpret graphs, unless a module is marked `native`: compiling outlasts most tests."""
    if request.config.getoption("native") or request.node.get_closest_marker("native"):
        yield
    else:
        with _interpreted(), pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTENSOR_FLAGS", "cxx=,linker=vm,optimizer_excluding=fusion")
            yield
