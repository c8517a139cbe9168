"""Lending a NumPy generator to compiled code.

numba's own way takes a reference to the generator on every call. The kernels run without
reference counting and would never give it back, so they borrow the generator by its addresses.
"""

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Loan = tuple[int, ...]
_FIELDS = ("state_address", "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
_GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")


def lend(rng: np.random.Generator) -> Loan:
    """Return the addresses of a generator's state and functions. The caller keeps it alive."""
    parts = rng.bit_generator.ctypes
    functions = parts.next_uint64, parts.next_uint32, parts.next_double
    addresses = (ctypes.c_void_p.from_buffer(function).value or 0 for function in functions)
    return parts.state_address, parts.state_address, *addresses


@intrinsic
def borrow(_: Any, loan: Any) -> Any:
    """Return, in compiled code, the generator that `lend` described."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        generator = cgutils.create_struct_proxy(_GENERATOR)(context, builder)
        kind = context.data_model_manager[_GENERATOR].get_type("bit_generator")
        source = cgutils.create_struct_proxy(kind)(context, builder)
        for field, address in zip(_FIELDS, cgutils.unpack_tuple(builder, values[0]), strict=True):
            setattr(source, field, address)
        generator.bit_generator = source._getvalue()
        return generator._getvalue()

    return _GENERATOR(loan), generate
