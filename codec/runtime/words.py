"""Single instructions on 64-bit words that Python has no spelling for.

All words are int64: numba turns a sum of int64 and uint64 into a float.
"""

import sys
from typing import Any

from codec.runtime.access import Place
from codec.runtime.deferred import cgutils, intrinsic, ir, types


@intrinsic
def widen(_: Any, integer: Any) -> Any:
    """Any integer as an int64."""
    return types.int64(types.int64), lambda _, __, ___, values: values[0]


@intrinsic
def bit_length(_: Any, word: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(values[0], _zero_is_allowed()))

    return types.int64(types.int64), emit


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest bit that is set; 64 if none is."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], _zero_is_allowed())


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def shift_right(_: Any, word: Any, count: Any) -> Any:
    """`word >> count` with zeros shifted in, for a count below 64."""
    return types.int64(types.int64, types.int64), lambda _, builder, __, values: builder.lshr(*values)


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """`condition`, with a hint to the compiler that it is seldom true."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        flag = ir.IntType(1)
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(flag, [flag, flag]), "llvm.expect.i1")
        return builder.call(expect, [values[0], flag(0)])

    return types.boolean(types.boolean), emit


@intrinsic
def load_word(_: Any, data: Any, index: Any) -> Any:
    """Eight bytes as one big-endian word."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _big_endian(builder, builder.bitcast(Place(context, builder, signature, values).read(8), ir.IntType(64)))

    return types.int64(data, index), emit


@intrinsic
def store_word(_: Any, data: Any, index: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        eight = builder.bitcast(_big_endian(builder, values[2]), ir.VectorType(ir.IntType(8), 8))
        Place(context, builder, signature, values).write(eight)

    return types.none(data, index, types.int64), emit


def _big_endian(builder: Any, word: Any) -> Any:
    return builder.bswap(word) if sys.byteorder == "little" else word


def _zero_is_allowed() -> Any:
    """The flag that makes LLVM's count of zeros give 64 for a word of 0."""
    return ir.IntType(1)(0)
