"""`Lanes`: a few rows of 16 numbers in vector registers, and their arithmetic.

Kernels use them like small NumPy arrays of shape (rows, 16): operators work element by element,
and a number or a single row is broadcast. LLVM splits the vectors to fit any processor, and the
results are the same on all. The count of rows is part of the type, so loops over rows are
unrolled, and one kernel serves every block size.

A stage that holds many rows at once loads *narrow* ones, of `REGISTER_LANES` numbers, so that they
all fit the registers.

An `@intrinsic` runs while a kernel compiles. It takes its arguments' *types*, and returns the call's signature and a
function `emit` that writes the LLVM instructions.
"""

import functools
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from codec.runtime.deferred import Deferred, before_compiling, cgutils, intrinsic, ir, overload, types
from codec.runtime.memory import LANES
from codec.runtime.target import register_lanes

Vector = Any  # one row, as an LLVM value
Rows = Any  # what a kernel holds: a value of type `Lanes`

REGISTER_LANES = register_lanes()
"""How many 32-bit numbers suit a register. It decides how loops are cut up, and never a result."""

Lanes: Any = Deferred("codec.runtime.compiler.lane_type", "Lanes")
"""`Lanes(dtype, rows=1, width=LANES)` is numba's type for them."""


def pack(builder: Any, vectors: Sequence[Vector]) -> Any:
    """Single rows as one value of type `Lanes`. `unpack` is the reverse."""
    return cgutils.pack_array(builder, vectors)


def unpack(builder: Any, rows: Any) -> list[Vector]:
    return list(cgutils.unpack_tuple(builder, rows))


def shuffle(builder: Any, first: Vector, second: Vector, picks: Sequence[int]) -> Vector:
    """The elements `picks` of the two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(list(picks)))


def splat(builder: Any, number: Any, width: int = LANES) -> Vector:
    vector = builder.insert_element(ir.VectorType(number.type, width)(None), number, ir.IntType(32)(0))
    return shuffle(builder, vector, vector, [0] * width)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, like: Any) -> list[Vector]:
    if not isinstance(kind, Lanes):
        return [splat(builder, context.cast(builder, value, kind, like.dtype), like.width)] * like.rows
    return unpack(builder, value) * int(like.rows // kind.rows)


def _common_type(kinds: Sequence[Any]) -> Any:
    """The `Lanes` to which all of `kinds` broadcast, or None."""
    lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    if len({(kind.dtype, kind.width) for kind in lanes}) != 1:
        return None
    tallest = max(lanes, key=lambda kind: kind.rows)
    return tallest if all(kind.rows in (1, tallest.rows) for kind in lanes) else None


def _elementwise(function: Any, emit: Callable[..., Vector], compares: bool = False) -> None:
    """Define `function` of two values, of which at least one is `Lanes`. `emit` writes it for two single rows."""

    def result_type(kinds: Sequence[Any]) -> Any:
        common = _common_type(kinds)
        return common and common.of(types.boolean if compares else common.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common_type(signature.args)
        left, right = (_broadcast(context, builder, values[n], signature.args[n], common) for n in (0, 1))
        return pack(builder, [emit(builder, common.dtype, *pair) for pair in zip(left, right, strict=True)])

    define_binary = Deferred("codec.runtime.compiler.lane_type", "define_binary")
    before_compiling(lambda: define_binary(function, result_type, lower))
    # No kernel names these, since it writes `a + b`. As an attribute of `pack`, they count in its fingerprint.
    vars(pack).setdefault("operators", []).append((function.__name__, result_type, lower))


def _instruction(for_integers: str, for_floats: str = "") -> Callable[..., Vector]:
    def emit(builder: Any, dtype: Any, left: Vector, right: Vector) -> Vector:
        return getattr(builder, for_floats if isinstance(dtype, types.Float) else for_integers)(left, right)

    return emit


def _comparison(relation: str) -> Callable[..., Vector]:
    def emit(builder: Any, dtype: Any, left: Vector, right: Vector) -> Vector:
        if isinstance(dtype, types.Float):
            return builder.fcmp_ordered(relation, left, right)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(relation, left, right)

    return emit


def _extreme(relation: str) -> Callable[..., Vector]:
    def emit(builder: Any, dtype: Any, left: Vector, right: Vector) -> Vector:
        return builder.select(_comparison(relation)(builder, dtype, left, right), left, right)

    return emit


def _builtin(name: str, builder: Any, dtype: Any, *vectors: Vector) -> Vector:
    signature = ir.FunctionType(vectors[0].type, [vector.type for vector in vectors])
    full_name = f"llvm.{name}.v{vectors[0].type.count}f{dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)


def with_sign(size: Rows, sign: Rows) -> Rows:
    """Like `np.copysign`. For kernels only."""


def minimum(left: Rows, right: Rows) -> Rows:
    """The smaller in each lane. For kernels only."""


def maximum(left: Rows, right: Rows) -> Rows:
    """The larger in each lane. For kernels only."""


_elementwise(operator.add, _instruction("add", "fadd"))
_elementwise(operator.sub, _instruction("sub", "fsub"))
_elementwise(operator.mul, _instruction("mul", "fmul"))
_elementwise(operator.truediv, _instruction("", "fdiv"))
_elementwise(operator.and_, _instruction("and_"))
_elementwise(operator.lshift, _instruction("shl"))
_elementwise(operator.or_, _instruction("or_"))
_elementwise(operator.rshift, _instruction("ashr"))
_elementwise(operator.lt, _comparison("<"), compares=True)
_elementwise(operator.gt, _comparison(">"), compares=True)
_elementwise(operator.eq, _comparison("=="), compares=True)
_elementwise(with_sign, functools.partial(_builtin, "copysign"))
_elementwise(minimum, _extreme("<"))
_elementwise(maximum, _extreme(">"))


@intrinsic
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Like `np.where`."""
    result = _common_type([if_true, if_false])
    assert result

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [_broadcast(context, builder, values[n], signature.args[n], result) for n in range(3)]
        return pack(builder, [builder.select(*row) for row in zip(*rows, strict=True)])

    return result(condition, if_true, if_false), emit


@intrinsic
def true_lanes(_: Any, condition: Any) -> Any:
    """A row of comparisons as a word, with bit n for lane n."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (row,) = unpack(builder, values[0])
        row = row if sys.byteorder == "little" else shuffle(builder, row, row, range(LANES)[::-1])
        return builder.zext(builder.bitcast(row, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(condition), emit


@intrinsic
def magnitude(_: Any, rows: Any) -> Any:
    """The absolute values of floats."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return pack(builder, [_builtin("fabs", builder, rows.dtype, row) for row in unpack(builder, values[0])])

    return rows(rows), emit


@intrinsic
def float_bits(_: Any, rows: Any) -> Any:
    """The bits of float32 as int32. For a positive number they grow nearly as its logarithm does."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(32), LANES)
        return pack(builder, [builder.bitcast(row, integers) for row in unpack(builder, values[0])])

    return Lanes(types.int32, rows.rows)(Lanes(types.float32, rows.rows)), emit


@intrinsic
def convert(_: Any, rows: Any, dtype: Any) -> Any:
    """Like `astype`: a float is cut towards zero, and must fit."""
    source, target = rows.dtype, dtype.dtype

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wanted = ir.VectorType(context.get_value_type(target), rows.width)

        def resize(vector: Vector, signed: bool) -> Vector:
            if vector.type.element.width > target.bitwidth:
                return builder.trunc(vector, wanted)
            return (builder.sext if signed else builder.zext)(vector, wanted)

        def one(vector: Vector) -> Vector:
            if isinstance(source, types.Float) and isinstance(target, types.Float):
                widen = source.bitwidth < target.bitwidth
                return (builder.fpext if widen else builder.fptrunc)(vector, wanted)
            if isinstance(source, types.Float):
                return resize(builder.fptosi(vector, ir.VectorType(ir.IntType(32), rows.width)), signed=True)
            if isinstance(target, types.Float):
                return (builder.sitofp if source.signed else builder.uitofp)(vector, wanted)
            return resize(vector, source.signed)

        return pack(builder, [one(vector) for vector in unpack(builder, values[0])])

    return rows.of(target)(rows, dtype), emit


def saturate(rows: Rows, offset: float, dtype: Any) -> Rows:
    """`rows + offset`, rounded and clipped to fit an unsigned `dtype`, as int32. For a float `dtype`, `rows`."""


@overload(saturate)
def _saturate(rows, offset, dtype):  # type: ignore[no-untyped-def]  # numba wants matching signatures
    if isinstance(dtype.dtype, types.Float):
        return lambda rows, offset, dtype: rows
    peak = dtype.dtype.maxval
    # Any bound below 1 gives 0, and LLVM spends two instructions on a bound of 0 itself.
    return lambda rows, offset, dtype: convert(minimum(maximum(rows + (offset + 0.5), 0.5), peak), np.int32)


def centred(rows: Rows, offset: float) -> Rows:
    """The reverse of `saturate`: integers less `offset` as float32, and floats as they are."""


@overload(centred)
def _centred(rows, offset):  # type: ignore[no-untyped-def]
    if isinstance(rows.dtype, types.Float):
        return lambda rows, offset: rows
    return lambda rows, offset: convert(rows, np.float32) - offset


def _numbering(width: int) -> Any:
    @intrinsic
    def numbers(_: Any, dtype: Any) -> Any:
        """A row that holds 0, 1, 2 and so on."""

        def emit(context: Any, builder: Any, *_: Any) -> Any:
            return pack(builder, [ir.VectorType(context.get_value_type(dtype.dtype), width)(list(range(width)))])

        return Lanes(dtype.dtype, 1, width)(dtype), emit

    return numbers


lane_numbers, narrow_lane_numbers = _numbering(LANES), _numbering(REGISTER_LANES)


@intrinsic
def zeros_like(_: Any, rows: Any) -> Any:
    return rows(rows), lambda context, *_: context.get_value_type(rows)(None)


@intrinsic
def shift_in(_: Any, before: Any, rows: Any) -> Any:
    """`rows` moved one lane to the right. The first lane gets the last of `before`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        pairs = zip(unpack(builder, values[0]), unpack(builder, values[1]), strict=True)
        return pack(builder, [shuffle(builder, *pair, range(rows.width - 1, 2 * rows.width - 1)) for pair in pairs])

    return rows(rows, rows), emit


@intrinsic
def stack(_: Any, parts: Any) -> Any:
    """The rows of a tuple of `Lanes`, one under another."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return pack(builder, [row for part in unpack(builder, values[0]) for row in unpack(builder, part)])

    return Lanes(parts[0].dtype, sum(part.rows for part in parts))(parts), emit


@intrinsic
def split(_: Any, rows: Any) -> Any:
    """A tuple of the single rows."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return pack(builder, [pack(builder, [row]) for row in unpack(builder, values[0])])

    return types.UniTuple(Lanes(rows.dtype), rows.rows)(rows), emit


class _Symbol:
    """Stands for a row of floats in a formula: each `+`, `-` or `*` on it writes an instruction."""

    def __init__(self, builder: Any, vector: Vector) -> None:
        self.builder, self.vector = builder, vector

    def __add__(self, other: "_Symbol") -> "_Symbol":
        return _Symbol(self.builder, self.builder.fadd(self.vector, other.vector))

    def __sub__(self, other: "_Symbol") -> "_Symbol":
        return _Symbol(self.builder, self.builder.fsub(self.vector, other.vector))

    def __mul__(self, factor: float) -> "_Symbol":
        return _Symbol(
            self.builder, self.builder.fmul(self.vector, self.vector.type([factor] * self.vector.type.count))
        )


def unrolled(formula: Callable[[list[Any]], list[Any]]) -> Any:
    """Turn a Python function from a list of rows to as many rows into straight-line code on `Lanes`.

    `formula` runs once, while the kernel compiles. It may add and subtract rows, and multiply them by
    constants.
    """

    @intrinsic
    def compiled(_: Any, rows: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            symbols = [_Symbol(builder, vector) for vector in unpack(builder, values[0])]
            return pack(builder, [symbol.vector for symbol in formula(symbols)])

        return rows(rows), emit

    return compiled
