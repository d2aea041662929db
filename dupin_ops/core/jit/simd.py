"""Vectors of eight doubles for kernels, made with numba's extension interface.

The loops over a particle's neighbours are too short for the compiler to vectorise well, and it
cannot turn comparisons into bit masks. LLVM splits these vectors to suit the processor, and fuses
a product with a sum where the processor can.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from dupin_ops.core.frame import Array
from dupin_ops.core.jit.unchecked import address, intrinsic

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WORD = ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_vector = _VectorType()


def aligned(*shape: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """Return an array that starts at a cache line, as a vector that straddles two is slow."""
    size = math.prod(shape)
    room = make(size + LANES)
    start = -room.__array_interface__["data"][0] // room.itemsize % LANES
    return room[start : start + size].reshape(shape)


def _repeated(builder: Any, value: Any, lanes: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    vector = builder.insert_element(vector, value, _WORD(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(vector, vector, zeros)


def _is_flat_doubles(array: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return eight values of a contiguous array, from the flat index `start`, unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values, _VECTOR), align=8)

    return (_vector(array, types.int64), build) if _is_flat_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector where `load` would read it."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], address(context, builder, array, values, _VECTOR), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _vector), build) if _is_flat_doubles(array) else None


@intrinsic
def matching_bytes(_: Any, text: Any, start: Any, byte: Any) -> Any:
    """Return a bit for each of 64 bytes that equals `byte`, unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), 64)
        found = builder.load(address(context, builder, text, values, kind), align=1)
        same = builder.icmp_unsigned("==", found, _repeated(builder, values[2], 64))
        return builder.bitcast(same, _WORD)

    return types.int64(text, types.int64, types.uint8), build


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """Return the vector that has this number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, values[0])

    return _vector(types.float64), build


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _vector(_vector, _vector), build


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return _vector(_vector, _vector), build


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(builder.module.declare_intrinsic(name, fnty=kind), values)

    return _vector(_vector), build


@intrinsic
def with_bits(_: Any, vector: Any, mask: Any, bits: Any) -> Any:
    """Return the vector with the bits of `mask` replaced by `bits`, in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], ir.VectorType(_WORD, LANES))
        kept = builder.and_(words, _repeated(builder, builder.not_(values[1])))
        return builder.bitcast(builder.or_(kept, _repeated(builder, values[2])), _VECTOR)

    return _vector(_vector, types.int64, types.int64), build


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """Return the position of the lowest bit that is set, or 64 if none is."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


def _define(function: Any, instruction: str) -> None:
    """Give vectors an operator. A comparison returns an integer with one bit for each lane."""
    compares = instruction[0] == "<"

    @type_callable(function)
    def result_type(_: Any) -> Any:
        result = types.int64 if compares else _vector
        return lambda a, b: result if a == b == _vector else None

    @lower_builtin(function, _vector, _vector)
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not compares:
            return getattr(builder, instruction)(*values, flags=["contract"])
        lanes = builder.fcmp_ordered(instruction, *values)
        return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), _WORD)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_define(operator.lt, "<")
_define(operator.le, "<=")
