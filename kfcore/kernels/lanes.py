"""A numba number type that holds one value for each of WIDTH candidates.

A kernel written with ordinary arithmetic compiles twice from one source: for float64 arrays, and
for arrays of `LANES`, where each operation is one LLVM vector instruction. Such a kernel opens its
arguments with `values`, allocates with `zeros`, and never branches on a number.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

WIDTH = 16
ALIGNMENT = 64
LANES = np.dtype([("lanes", np.float64, (WIDTH,))])

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class LanesType(types.Type):  # type: ignore[misc]
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


_lanes = LanesType("kfcore.lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


lower_cast(types.float64, LanesType)(_broadcast)


def _define_operator(instruction: str, *operations: Any) -> None:
    def result_type(left: Any, right: Any) -> Any:
        kinds = {left, right}
        return _lanes if _lanes in kinds and kinds <= {_lanes, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        left, right = (context.cast(builder, value, kind, _lanes) for value, kind in pairs)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for operation in operations:
        type_callable(operation)(lambda context: result_type)
        for kinds in (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes):
            lower_builtin(operation, *kinds)(lower)


def _define_function(function: Callable[[float], float]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.{function.__name__}.v{WIDTH}f64"
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    type_callable(function)(lambda context: lambda value: _lanes if value == _lanes else None)
    lower_builtin(function, _lanes)(lower)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
for _function in math.sqrt, math.log, math.exp:
    _define_function(_function)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(definition)
    return compiled


def _array_type(like: Any, ndim: int) -> Any:
    if like.dtype == types.float64:
        return types.Array(types.float64, ndim, "C")
    # LLVM would otherwise assume an address aligned to the whole vector.
    return types.Array(_lanes, ndim, "C", aligned=False)


def _make_array(context: Any, builder: Any, kind: Any, data: Any, shape: Any, owner: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [_item_size(context, kind)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=owner)
    return array._getvalue()


def _item_size(context: Any, kind: Any) -> Any:
    return context.get_constant(types.intp, 8 * (WIDTH if kind.dtype == _lanes else 1))


@_intrinsic
def values(typing: Any, array: Any) -> Any:
    """A kernel's contiguous argument as an array of numbers, borrowed from the caller."""
    if array.layout != "C":
        return None
    kind = _array_type(array, array.ndim)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        return _make_array(context, builder, kind, source.data, shape, None)

    return kind(array), lower


@_intrinsic
def at(typing: Any, array: Any, time: Any) -> Any:
    """`values(array)[time]`, where a first axis of length 1 stands for every time."""
    if array.layout != "C":
        return None
    kind = _array_type(array, array.ndim - 1)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        times, *shape = cgutils.unpack_tuple(builder, source.shape)
        varies = builder.icmp_signed(">", times, times.type(1))
        index = builder.select(varies, arguments[1], times.type(0))
        offset = builder.mul(index, builder.extract_value(source.strides, 0))
        data = builder.gep(builder.bitcast(source.data, cgutils.voidptr_t), [offset])
        return _make_array(context, builder, kind, data, shape, None)

    return kind(array, types.intp), lower


@_intrinsic
def zeros(typing: Any, shape: Any, like: Any) -> Any:
    """A cache-line-aligned array of a tuple's shape, with the number type of the array `like`."""
    kind = _array_type(like, len(shape))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        extents = cgutils.unpack_tuple(builder, arguments[0])
        size = _item_size(context, kind)
        for extent in extents:
            size = builder.mul(size, extent)
        owner = context.nrt.meminfo_alloc_aligned(builder, size, ALIGNMENT)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, size, 0)
        return _make_array(context, builder, kind, data, extents, owner)

    return kind(types.UniTuple(types.intp, len(shape)), like), lower


def _common_type(*kinds: Any) -> Any:
    return _lanes if _lanes in kinds else types.float64


@_intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left < right else otherwise`, lane by lane."""
    kind = _common_type(left, right, then, otherwise)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return kind(kind, kind, kind, kind), lower


@_intrinsic
def is_zero(typing: Any, number: Any) -> Any:
    """Whether every lane is zero."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nonzero = builder.fcmp_unordered("!=", arguments[0], arguments[0].type(None))
        bits = builder.bitcast(nonzero, ir.IntType(WIDTH if number == _lanes else 1))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(number), lower


@_intrinsic
def split_exponent(typing: Any, number: Any) -> Any:
    """(mantissa in [1, 2), power of two) of a positive normal number.

    A running product split this way cannot overflow, so a whole series needs one logarithm.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.VectorType(ir.IntType(64), WIDTH) if number == _lanes else ir.IntType(64)
        real = arguments[0].type
        bits = builder.bitcast(arguments[0], word)
        mantissa = builder.or_(builder.and_(bits, word(2**52 - 1)), word(1023 << 52))
        # Under the exponent bits of 2**52 an integer reads as a float, with no slow conversion.
        shifted = builder.or_(builder.lshr(bits, word(52)), word(1075 << 52))
        power = builder.fsub(builder.bitcast(shifted, real), real(2.0**52 + 1023))
        parts = builder.bitcast(mantissa, real), power
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(number, 2)(number), lower
