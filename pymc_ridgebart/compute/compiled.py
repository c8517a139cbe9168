"""The options that every numba function of the package is compiled with."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they run without numba's reference counting, whose atomic
# operations would cost more than a small leaf's arithmetic. There is no fastmath: the row
# loops are vectorised by hand, and NaN keeps its meaning everywhere. A callee inherits
# the options it does not state, and forced inlining would multiply the time of compilation.
_OPTIONS = {"_nrt": False, "forceinline": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILED_PACKAGES = ("compute", "forest", "prior", "sampler")

# Wraps a constant argument, for which numba would otherwise compile the callee once more.
plain = cast(Callable[[int], int], np.int64)
plain_flag = cast(Callable[[bool], bool], np.bool_)


def _source_digest() -> int:
    package = Path(__file__).parent.parent
    sources = sorted(path for name in _COMPILED_PACKAGES for path in (package / name).rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


_SOURCE_DIGEST = _source_digest()


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    # numba's cache watches only the function's own file, and would miss a change to a callee.
    function.__qualname__ += f"_{_SOURCE_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable: compile in each process instead.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code may call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function that only compiled code may call, into each of its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, **_OPTIONS | {"forceinline": True})
    return cast(Function, compiler(function))


def pasted(function: Function) -> Function:
    """Paste a function's source into its callers, and never compile it alone.

    This suits a function that returns a slice, or that has one caller and many large callees.
    """
    return cast(Function, numba.njit(inline="always")(function))
