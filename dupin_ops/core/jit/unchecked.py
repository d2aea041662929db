"""Access to contiguous arrays by a flat index, with no test of its sign and no strides.

In the innermost loops of a kernel, numba's own indexing takes much of the time and the registers.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

# Kernels call an intrinsic without its first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


def address(context: Any, builder: Any, kind: Any, values: Any, to: Any = None) -> Any:
    """Point into the array `values[0]` at the index `values[1]`, as if `to` another type."""
    pointer = builder.gep(context.make_array(kind)(context, builder, values[0]).data, [values[1]])
    return pointer if to is None else builder.bitcast(pointer, to.as_pointer())


@intrinsic
def element(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values))

    return (array.dtype(array, types.int64), build) if array.layout == "C" else None


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], address(context, builder, array, values))
        return context.get_dummy_value()

    return (types.none(array, types.int64, array.dtype), build) if array.layout == "C" else None


@intrinsic
def eight_bytes(_: Any, text: Any, start: Any) -> Any:
    """Return eight bytes as an integer. The first is the lowest, wherever numba runs."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, text, values, ir.IntType(64)), align=1)

    return types.int64(text, types.int64), build


@intrinsic
def swap_rows(_: Any, table: Any, one: Any, other: Any) -> Any:
    """Exchange two rows of an n x 4 array of doubles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(table)(context, builder, values[0]).data
        rows = builder.bitcast(first, ir.VectorType(ir.DoubleType(), 4).as_pointer())
        pointers = [builder.gep(rows, [row]) for row in values[1:]]
        contents = [builder.load(pointer, align=8) for pointer in pointers]
        for pointer, content in zip(pointers, reversed(contents), strict=True):
            builder.store(content, pointer, align=8)
        return context.get_dummy_value()

    suits = table.dtype == types.float64 and table.layout == "C"
    return (types.none(table, types.uint64, types.uint64), build) if suits else None
