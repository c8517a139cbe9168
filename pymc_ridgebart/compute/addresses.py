"""Passing a large named tuple to compiled code by its address.

numba passes a tuple by value, so a call would copy every word of every array's description, and
most of the compiler's time would go into those copies. `ByAddress` writes the descriptions to one
table instead. Compiled code reads a field from there when it asks for it, by the field's name.
"""

import struct
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_MOST_BY_VALUE = 4  # Arrays. Smaller tuples keep their type, so that all entries share callees.


class _Table(types.Type):
    """The numba type of a named tuple's address. Its fields follow each other, word by word."""

    def __init__(self, kind: types.BaseNamedTuple) -> None:
        fields = [_Table(one) if _n_arrays(one) > _MOST_BY_VALUE else one for one in kind]
        self.fields = dict(zip(kind.fields, fields, strict=True))
        super().__init__(name=f"{kind.instance_class.__name__}At")

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


def _n_arrays(kind: types.Type) -> int:
    return sum(map(_n_arrays, kind)) if isinstance(kind, types.BaseTuple) else hasattr(kind, "ndim")


def _n_words(kind: types.Type) -> int:
    if isinstance(kind, _Table | types.BaseTuple):
        return sum(map(_n_words, kind.fields.values() if isinstance(kind, _Table) else kind))
    return 1 + getattr(kind, "ndim", 0)


def _words(value: Any) -> list[int]:
    if isinstance(value, tuple):
        return [word for part in value for word in _words(part)]
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return [value.ctypes.data, *value.shape]
    return [*struct.unpack("q", struct.pack("d", value))] if isinstance(value, float) else [value]


class ByAddress:
    """An argument that stands for a named tuple of C-ordered arrays, numbers and such tuples.

    Compiled code may write to the arrays. Pass ``like`` to reuse an equal tuple's numba type.
    """

    def __init__(self, values: tuple[Any, ...], like: "ByAddress | None" = None) -> None:
        self.values, self._table = values, np.array(_words(values), np.int64)
        self.address = self._table.ctypes.data
        self._numba_type_: _Table = like._numba_type_ if like else _Table(numba.typeof(values))

    def __reduce__(self) -> tuple[Any, ...]:
        return ByAddress, (self.values,)  # A copy's arrays lie elsewhere.


@register_model(_Table)
class _TableModel(models.PrimitiveModel):
    def __init__(self, manager: Any, table: _Table) -> None:
        super().__init__(manager, table, _WORD.as_pointer())


@unbox(_Table)
def _unbox(_: _Table, given: Any, context: Any) -> NativeValue:
    number = context.pyapi.object_getattr_string(given, "address")
    address = context.pyapi.long_as_voidptr(number)
    context.pyapi.decref(number)
    return NativeValue(context.builder.bitcast(address, _WORD.as_pointer()))


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Table

    def generic_resolve(self, table: _Table, name: str) -> types.Type | None:
        return table.fields.get(name)


def _read(context: Any, builder: Any, kind: types.Type, table: Any, start: int) -> Any:
    def word(offset: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(start + offset)]))
        # The table never changes, which lets LLVM move a read out of a loop that writes elsewhere.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _Table):
        return builder.gep(table, [_WORD(start)])
    if isinstance(kind, types.BaseTuple):
        starts = np.cumsum([start, *map(_n_words, kind)]).tolist()
        parts = [_read(context, builder, one, table, starts[at]) for at, one in enumerate(kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        shape, strides = [word(1 + axis) for axis in range(kind.ndim)], [size]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(word(0), array.data.type)
        populate_array(array, data, shape, strides, size, meminfo=None)
        return array._getvalue()
    if isinstance(kind, types.Float):
        return builder.bitcast(word(0), ir.DoubleType())
    return context.cast(builder, word(0), types.int64, kind)


@lower_getattr_generic(_Table)
def _lower_field(context: Any, builder: Any, table: _Table, value: Any, name: str) -> Any:
    before = list(table.fields.values())[: list(table.fields).index(name)]
    return _read(context, builder, table.fields[name], value, sum(map(_n_words, before)))
