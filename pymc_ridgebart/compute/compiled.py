"""The options that every numba function of the package is compiled with."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from pymc_ridgebart.compute.compilers import (
    EntryCompiler,
    EntryDispatcher,
    InnerCompiler,
    InnerDispatcher,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they run without numba's reference counting, whose atomic
# operations would cost more than a small leaf's arithmetic. There is no fastmath: the row
# loops are vectorised by hand, and NaN keeps its meaning everywhere. A callee inherits
# the options it does not state, and forced inlining would multiply the time of compilation.
_OPTIONS = {"_nrt": False, "forceinline": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENTRY_OPTIONS = _OPTIONS | {"nogil": True, "pipeline_class": EntryCompiler}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
_COMPILED_PACKAGES = ("compute", "forest", "prior", "sampler")


def _source_digest() -> int:
    package = Path(__file__).parent.parent
    sources = sorted(path for name in _COMPILED_PACKAGES for path in (package / name).rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


_SOURCE_DIGEST = _source_digest()


def _compiled(function: Function, dispatcher: type, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    compiled.__class__ = dispatcher  # The decorator has no argument for it.
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    # numba's cache watches only the function's own file, and would miss a change to a callee.
    function.__qualname__ += f"_{_SOURCE_DIGEST:08x}"
    try:
        return _compiled(function, EntryDispatcher, _ENTRY_OPTIONS | {"cache": True})
    except RuntimeError:  # No folder is writable: compile in each process instead.
        return _compiled(function, EntryDispatcher, _ENTRY_OPTIONS)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code may call."""
    return _compiled(function, InnerDispatcher, _INNER_OPTIONS)


def inline(function: Function) -> Function:
    """Compile a function that only compiled code may call, into each of its callers."""
    return _compiled(function, InnerDispatcher, _INNER_OPTIONS | {"forceinline": True})


def pasted(function: Function) -> Function:
    """Paste a function's source into its callers, and never compile it alone.

    This is slow to compile, and is for a function that returns a slice, which no other may.
    """
    return cast(Function, numba.njit(inline="always")(function))
