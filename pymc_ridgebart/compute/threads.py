"""Counters that threads share, and the number of cores that they may use."""

import contextlib
import math
import multiprocessing
import os
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MOST_THREADS = 1024
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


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


def _quota(folder: Path) -> float:
    """Return the cores' worth of time that one control group grants, in version 2 or 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # "max" and -1 both mean no limit.
            time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            if time > 0:
                return time / period
    return math.inf


def _least_quota() -> float:
    """Return the tightest quota on this process's control groups and those above them."""
    try:
        groups = [Path(line.split(":", 2)[2]) for line in _MEMBERSHIP.read_text().splitlines()]
    except (OSError, IndexError):
        return math.inf
    nested = {str(part).lstrip("/") for group in groups for part in (group, *group.parents)}
    folders = (root / part for root in (_GROUPS, _GROUPS / "cpu") for part in nested)
    return min(map(_quota, folders), default=math.inf)


def free_cores() -> int:
    """Return the cores that this process may use: one, if it is a worker among others."""
    if multiprocessing.parent_process():
        return 1
    # Helpers spin, so a thread beyond a container's quota only spends the leader's time.
    return max(int(min(numba.config.NUMBA_NUM_THREADS, _least_quota())), 1)
