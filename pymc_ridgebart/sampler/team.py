"""Sharing each pass among threads.

A pass lasts some hundred microseconds, too short to wake a sleeping thread for, so helpers spin
on a counter while a block of trees runs. The rows are cut into segments by their number alone,
and the segments' sums are added in order, so the draws do not depend on who did which. The
leader takes every segment that no helper has claimed, and never waits for a helper to start.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pymc_ridgebart.forest.compiled import entry, inline, inner, plain
from pymc_ridgebart.sampler.passes import run_segment
from pymc_ridgebart.sampler.state import Pass

# Rows of `Pass.signals`, each on a cache line of its own. From CLAIMS on there is one for each
# segment, holding the last round in which it was taken.
ROUND, FINISHED, DISMISSED, CLAIMS = range(4)
MOST_THREADS = 1024
_PATIENCE = 2000


def _signal(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return cgutils.get_item_pointer(context, builder, kind, array, [row, cgutils.intp_t(0)])


@intrinsic
def _read(_: Any, signals: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load_atomic(_signal(context, builder, *call), "acquire", 8)

    return types.int64(signals, row), generate


@intrinsic
def _increment(_: Any, signals: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        one = ir.IntType(64)(1)
        before = builder.atomic_rmw("add", _signal(context, builder, *call), one, "seq_cst")
        return builder.add(before, one)

    return types.int64(signals, row), generate


@intrinsic
def _claim(_: Any, signals: Any, row: Any, this_round: Any) -> Any:
    """Advance a signal to this round, unless another thread has."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        previous = builder.sub(values[2], ir.IntType(64)(1))
        place = _signal(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(place, previous, values[2], "seq_cst"), 1)

    return types.boolean(signals, row, types.int64), generate


@intrinsic
def _yield_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> None:
        if os.name == "posix":
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.none(), generate


@inline
def _await(signals: np.ndarray, row: int, least: int) -> None:
    spins = 0
    while _read(signals, row) < least and not _read(signals, DISMISSED):
        spins += 1
        if spins > _PATIENCE:  # The thread we wait for may need this very core.
            _yield_core()


@inner
def _take_segments(work: Pass, proposal: np.ndarray, this_round: int, first: int) -> None:
    n_segments = len(work.sums)
    for step in range(n_segments):
        segment = (first + step) % n_segments
        if _claim(work.signals, CLAIMS + segment, this_round):
            run_segment(work, proposal, segment)
            _increment(work.signals, FINISHED)


@inline
def run_pass(work: Pass, proposal: np.ndarray) -> None:
    """Carry out the plan on all rows, with whatever helpers there are."""
    this_round = _increment(work.signals, ROUND)
    _take_segments(work, proposal, this_round, plain(0))
    _await(work.signals, FINISHED, this_round * len(work.sums))


@entry
def _help(work: Pass, proposal: np.ndarray, first: int) -> None:
    while not _read(work.signals, DISMISSED):
        this_round = _read(work.signals, ROUND)
        _take_segments(work, proposal, this_round, first)
        _await(work.signals, ROUND, this_round + 1)


@contextmanager
def helpers(work: Pass, proposal: np.ndarray, n_threads: int) -> Iterator[None]:
    """Run ``n_threads - 1`` helpers. None outlives the block, so a fork never meets one."""
    started = []
    try:
        for number in range(1, n_threads):
            first = number * len(work.sums) // n_threads
            thread = threading.Thread(target=_help, args=(work, proposal, first), daemon=True)
            thread.start()
            started.append(thread)
        yield
    finally:
        work.signals[DISMISSED, 0] = 1
        for thread in started:
            thread.join()
        work.signals[DISMISSED, 0] = 0


def free_cores() -> int:
    """Return the cores that this process may use: one, if it is a worker among others."""
    return 1 if multiprocessing.parent_process() else numba.config.NUMBA_NUM_THREADS
