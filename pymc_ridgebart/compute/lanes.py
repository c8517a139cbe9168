"""A numba type that holds one value for each of 32 rows, in vector registers.

Row loops written on this type are vectorised by construction, with the loop over Z's columns
inside them, which LLVM's own vectoriser cannot do. LLVM lowers the type to whatever the
processor has (SSE, AVX2, AVX-512, NEON), and sums are taken in the same order on each.

Arithmetic, comparison and bitwise operators work lane by lane. A scalar operand is repeated.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
Vector = Any  # What a `Lanes` value is to a type checker.
_CACHE_LINE = 64
_PARTIAL_SUMS = 8
_INDEX = ir.IntType(32)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return zeros of shape ``(*shape, LANES)`` that start on a cache line."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(*shape, LANES)


class Lanes(types.Type):
    """The numba type of `LANES` values of one scalar type, or of fewer partial sums."""

    def __init__(self, dtype: types.Type, width: int = LANES) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _indices(values: Any) -> ir.Constant:
    values = [_INDEX(value) for value in values]
    return ir.Constant(ir.VectorType(_INDEX, len(values)), values)


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, scalar, _INDEX(0))
    return builder.shuffle_vector(first, blank, _indices([0] * wanted.width))


def _common(*operands: Any) -> Lanes | None:
    found = {operand for operand in operands if isinstance(operand, Lanes)}
    return found.pop() if len(found) == 1 else None


def _operands(context: Any, builder: Any, given: Any, values: Any) -> list[Any]:
    wanted = _common(*given)
    assert wanted is not None
    return [
        _spread(context, builder, value, kind, wanted)
        for value, kind in zip(values, given, strict=True)
    ]


def _define(function: Any, on_floats: str | None, on_integers: str | None) -> None:
    compares = on_floats == on_integers  # llvmlite names a comparison alike for both.

    @type_callable(function)
    def result_type(_: Any) -> Callable[..., Any]:
        def typer(left: Any, right: Any) -> Lanes | None:
            common = _common(left, right)
            return Lanes(types.boolean) if common and compares else common

        return typer

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        floats = not isinstance(operands[0].type.element, ir.IntType)
        if compares:
            compare = builder.fcmp_ordered if floats else builder.icmp_unsigned
            return compare(on_floats, *operands)
        return getattr(builder, str(on_floats if floats else on_integers))(*operands)

    for pair in [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]:
        lower_builtin(function, *pair)(generate)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", None)
_define(operator.and_, None, "and_")
_define(operator.rshift, None, "lshr")
_define(operator.eq, "==", "==")
_define(operator.lt, "<", "<")
_define(operator.gt, ">", ">")
_define(operator.le, "<=", "<=")
_define(operator.ge, ">=", ">=")


def _address(context: Any, builder: Any, given: Any, values: Any) -> Any:
    array = context.make_array(given[0])(context, builder, values[0])
    if isinstance(given[1], types.BaseTuple):
        index = zip(cgutils.unpack_tuple(builder, values[1]), given[1], strict=True)
    else:
        index = zip([values[1]], [given[1]], strict=True)
    position = [context.cast(builder, value, kind, types.intp) for value, kind in index]
    # Stating the last axis as a constant lets LLVM turn the strides into shifts.
    shape = [*cgutils.unpack_tuple(builder, array.shape)[1:-1], cgutils.intp_t(LANES)]
    offset = cgutils.intp_t(0)
    for value, length in zip(position, shape, strict=True):
        offset = builder.mul(builder.add(offset, value), length)
    vector = context.get_value_type(Lanes(given[0].dtype))
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    signature = ir.FunctionType(kind, [kind] * len(operands))
    width = 64 if isinstance(kind.element, ir.DoubleType) else 32
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"{name}.v{kind.count}f{width}"
    )
    return builder.call(function, operands)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read ``array[index]`` from a C-ordered array whose last axis has `LANES` entries."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=1)

    return (Lanes(array.dtype)(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write what `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _spread(context, builder, values[2], value, Lanes(array.dtype))
        builder.store(vector, _address(context, builder, signature.args, values), align=1)

    return (types.none(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing what `load` would read into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte = ir.IntType(8).as_pointer()
        address = builder.bitcast(_address(context, builder, signature.args, values), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, LANES * array.dtype.bitwidth // 8, _CACHE_LINE):
            line = builder.gep(address, [_INDEX(offset)])
            builder.call(function, [line, _INDEX(0), _INDEX(3), _INDEX(1)])

    return (types.none(array, index), generate) if array.layout == "C" else None


@intrinsic
def on_stack(_: Any, dtype: Any) -> Any:
    """Return a pointer to `LANES` numbers that last until the calling function returns."""
    wanted = types.CPointer(dtype.instance_type)
    return wanted(dtype), lambda context, builder, *_: cgutils.alloca_once(
        builder, context.get_data_type(wanted.dtype), LANES
    )


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """Return a number in every lane, as float32."""
    wanted = Lanes(types.float32)
    return wanted(value), lambda context, builder, _, values: _spread(
        context, builder, values[0], value, wanted
    )


@intrinsic
def where(_: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *choices)

    common = _common(if_true, if_false)
    return (common(mask, if_true, if_false), generate) if common else None


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend``, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.fmuladd", *_operands(context, builder, signature.args, values))

    common = _common(left, right, addend)
    return (common(left, right, addend), generate) if common else None


@intrinsic
def nearest(_: Any, value: Any) -> Any:
    """Round float32 lanes to whole numbers."""
    return value(value), lambda _, builder, __, values: _call(builder, "llvm.rint", *values)


@intrinsic
def widen(_: Any, value: Any) -> Any:
    """Convert lanes to float64."""
    wanted = Lanes(types.float64)
    if value == wanted:
        return wanted(value), lambda _, __, ___, values: values[0]
    return wanted(value), lambda context, builder, _, values: builder.fpext(
        values[0], context.get_value_type(wanted)
    )


@intrinsic
def narrow(_: Any, value: Any) -> Any:
    """Convert float64 lanes to float32."""
    wanted = Lanes(types.float32)
    return wanted(value), lambda context, builder, _, values: builder.fptrunc(
        values[0], context.get_value_type(wanted)
    )


@intrinsic
def truncate(_: Any, value: Any) -> Any:
    """Convert float32 lanes that hold small whole numbers to uint32."""
    wanted = Lanes(types.uint32)
    return wanted(value), lambda context, builder, _, values: builder.fptosi(
        values[0], context.get_value_type(wanted)
    )


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """Read the bits of float64 lanes as int64, or the reverse."""
    wanted = Lanes(types.int64 if value.dtype == types.float64 else types.float64)
    return wanted(value), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(wanted)
    )


@intrinsic
def to_bits(_: Any, mask: Any) -> Any:
    """Return the outcome of a comparison as an integer with one bit for each lane."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64)
    )


@intrinsic
def from_bits(_: Any, word: Any) -> Any:
    """Undo `to_bits`."""
    wanted = Lanes(types.boolean)
    return wanted(types.int64), lambda context, builder, _, values: builder.bitcast(
        builder.trunc(values[0], ir.IntType(LANES)), context.get_value_type(wanted)
    )


@intrinsic
def total(_: Any, value: Any) -> Any:
    """Add up the lanes, pairwise."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], value.width
        while width > 1:
            width //= 2
            low = builder.shuffle_vector(vector, vector, _indices(range(width)))
            high = builder.shuffle_vector(vector, vector, _indices(range(width, 2 * width)))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INDEX(0))

    return value.dtype(value), generate


@intrinsic
def no_sums(_: Any) -> Any:
    """Return the zeros to which `partial_products` are added."""
    wanted = Lanes(types.float64, _PARTIAL_SUMS)
    return wanted(), lambda context, *_: ir.Constant(context.get_value_type(wanted), None)


@intrinsic
def partial_products(_: Any, left: Any, right: Any) -> Any:
    """Multiply float64 lanes, and add them up to a few, so that many sums fit in the registers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = None
        for first in range(0, LANES, _PARTIAL_SUMS):
            lanes = _indices(range(first, first + _PARTIAL_SUMS))
            pair = [builder.shuffle_vector(value, value, lanes) for value in values]
            result = _call(builder, "llvm.fmuladd", *pair, result) if first else builder.fmul(*pair)
        return result

    return Lanes(types.float64, _PARTIAL_SUMS)(left, right), generate
