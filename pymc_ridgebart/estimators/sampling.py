"""Running PyMC for an estimator: in silence, in any process, and to the end or not at all."""

import multiprocessing
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pymc as pm
from pymc.stats.convergence import WarningType
from pymc.util import drop_warning_stat
from pytensor.compile.mode import Mode

from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.patches.interrupts import watching_interrupts
from pymc_ridgebart.step.report.health import Fault

_MOST_SLICED = 8
_AS_WRITTEN = Mode(linker="py", optimizer=None)


class _CutShortError(Exception):
    """Carries an interrupt out through PyMC, which would swallow a `KeyboardInterrupt`."""


class _Progress:
    """A callback that notices an interrupt, after which PyMC goes on to the next chain."""

    def __init__(self, sampling: dict[str, Any]) -> None:
        self._length = sampling["tune"] + sampling["draws"]
        self._in_turn = sampling["cores"] == 1
        self._counts = [0] * sampling["chains"]
        self.interrupted = False

    def __call__(self, trace: Any, draw: Any) -> None:
        self._counts[draw.chain] += 1
        if self._in_turn and draw.chain and self._counts[draw.chain - 1] < self._length:
            self.interrupted = True
        if self.interrupted:
            raise _CutShortError

    def is_finished(self) -> bool:
        """Tell whether every chain has made all its draws."""
        return min(self._counts) >= self._length

    def explains(self, error: BaseException) -> bool:
        """Tell whether an error only follows from an interrupt."""
        cause = error.__cause__ or error.__context__  # numba wraps it in a SystemError.
        if self.interrupted or isinstance(cause, KeyboardInterrupt):
            return True
        # PyMC fails to build a trace from chains that it stopped while they were tuning.
        callers = {frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)}
        return "_sample_return" in callers and not self.is_finished()


@contextmanager
def _noting_interrupts(progress: _Progress) -> Iterator[None]:
    """Note Ctrl-C as it arrives, since PyMC, finalisers and compiled code may all swallow it."""

    def note(deliver: Callable[[], None]) -> None:
        try:
            deliver()
        except KeyboardInterrupt:
            progress.interrupted = True
            raise

    others = set(multiprocessing.active_children())
    try:
        with watching_interrupts(note):
            yield
    finally:
        if progress.interrupted:  # PyMC leaves the chains that are starting, or slow to stop.
            for process in set(multiprocessing.active_children()) - others:
                if process.name.startswith("worker_chain"):
                    process.terminate()
                    process.join()


def _process_options() -> dict[str, Any]:
    """Return what `pm.sample` needs to run inside one of joblib's workers."""
    if multiprocessing.current_process().daemon:  # It may have no children.
        return {"cores": 1}
    method = multiprocessing.get_start_method(allow_none=True)
    if method in (None, "fork", "forkserver", "spawn"):
        return {}
    # joblib's own method cannot pass PyMC's shared arrays, and a spawned child inherits its name.
    return {"mp_ctx": "fork"} if sys.platform == "linux" else {"cores": 1}


def sample(model: pm.Model, sampling: dict[str, Any]) -> tuple[Any, list[Fault]]:
    """Return a whole trace, and the faults that the forest's step reports."""
    sampling = sampling | _process_options()
    ordinary = [one for one in model.free_RVs if not is_forest(one)]
    # For a few numbers a slice sampler needs no tuning, and no gradient to be compiled.
    are_few = sum(one.shape.eval(mode=_AS_WRITTEN).prod() for one in ordinary) <= _MOST_SLICED
    steps = [pm.Slice([one]) for one in ordinary if are_few]
    # A forest gives its function back, which would take a number per row and draw.
    names = [one.name for one in model.free_RVs + model.deterministics]
    kept = [name for name in names if name + FOREST_SUFFIX not in names]
    progress = _Progress(sampling)
    try:
        with _noting_interrupts(progress):
            idata = pm.sample(
                **sampling,
                step=steps or None,
                var_names=kept,
                callback=progress,
                quiet=True,
                progressbar=False,
                compute_convergence_checks=False,
                keep_warning_stat=True,
            )
    except Exception as error:
        if progress.explains(error):
            raise KeyboardInterrupt from None
        raise
    if progress.interrupted or not progress.is_finished():
        raise KeyboardInterrupt
    reports = idata["sample_stats"]["warning"].values.ravel()
    faults = [one.extra for one in reports if one and one.kind is WarningType.BAD_ACCEPTANCE]
    return drop_warning_stat(idata), sorted({fault for own in faults for fault in own})
