"""Counters that threads share, and the number of cores that they may use."""

import multiprocessing
import os
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MOST_THREADS = 1024


def _signal(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return cgutils.get_item_pointer(context, builder, kind, array, [row, cgutils.intp_t(0)])


@intrinsic
def read(_: Any, signals: Any, row: Any) -> Any:
    """Read the counter at the start of a row."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load_atomic(_signal(context, builder, *call), "acquire", 8)

    return types.int64(signals, row), generate


@intrinsic
def increment(_: Any, signals: Any, row: Any) -> Any:
    """Add one to a counter, and return its new value."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        one = ir.IntType(64)(1)
        before = builder.atomic_rmw("add", _signal(context, builder, *call), one, "seq_cst")
        return builder.add(before, one)

    return types.int64(signals, row), generate


@intrinsic
def claim(_: Any, signals: Any, row: Any, this_round: Any) -> Any:
    """Advance a signal to this round, unless another thread has."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        previous = builder.sub(values[2], ir.IntType(64)(1))
        place = _signal(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(place, previous, values[2], "seq_cst"), 1)

    return types.boolean(signals, row, types.int64), generate


@intrinsic
def yield_core(_: Any) -> Any:
    """Let another thread have this core."""

    def generate(context: Any, builder: Any, *_: Any) -> None:
        if os.name == "posix":
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.none(), generate


def free_cores() -> int:
    """Return the cores that this process may use: one, if it is a worker among others."""
    return 1 if multiprocessing.parent_process() else numba.config.NUMBA_NUM_THREADS
