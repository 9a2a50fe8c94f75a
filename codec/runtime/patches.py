"""`Lanes` for motion compensation: small rectangles anywhere in a flat picture, and scratch space on the stack."""

from typing import Any

from codec.runtime.access import Place
from codec.runtime.deferred import cgutils, intrinsic, ir, populate_array, types
from codec.runtime.lanes import Lanes, pack, shuffle, unpack
from codec.runtime.memory import LANES
from codec.runtime.weaving import concatenate

HALF = LANES // 2


def _place(context: Any, builder: Any, array: Any, value: Any, at: Any) -> Place:
    index = types.UniTuple(types.intp, 1)
    return Place(context, builder, types.none(array, index), (value, pack(builder, [at])))


def _gap_type(gap: Any) -> Any:
    return gap if gap == types.none else types.intp


@intrinsic
def load_apart(_: Any, array: Any, at: Any, gap: Any) -> Any:
    """8 elements from `at`, then 8 from `at + gap`. With a gap of None, 16 in a row."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _place(context, builder, array, values[0], values[1])
        if gap == types.none:
            return pack(builder, [first.read()])
        second = _place(context, builder, array, values[0], builder.add(values[1], values[2]))
        return pack(builder, [concatenate(builder, [first.read(HALF), second.read(HALF)])])

    return Lanes(array.dtype)(array, types.intp, _gap_type(gap)), emit


@intrinsic
def store_apart(_: Any, array: Any, at: Any, gap: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        first, (vector,) = _place(context, builder, array, values[0], values[1]), unpack(builder, values[3])
        if gap == types.none:
            first.write(vector)
        else:
            second = _place(context, builder, array, values[0], builder.add(values[1], values[2]))
            first.write(shuffle(builder, vector, vector, range(HALF)))
            second.write(shuffle(builder, vector, vector, range(HALF, LANES)))

    return types.none(array, types.intp, _gap_type(gap), Lanes(array.dtype)), emit


@intrinsic
def load_square(_: Any, array: Any, at: Any, pitch: Any) -> Any:
    """A 16 by 16 block that starts at `at`, in a picture with `pitch` elements to a line."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        starts = (builder.add(values[1], builder.mul(values[2], cgutils.intp_t(n))) for n in range(LANES))
        return pack(builder, [_place(context, builder, array, values[0], start).read() for start in starts])

    return Lanes(array.dtype, LANES)(array, types.intp, types.intp), emit


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), arguments)


@intrinsic
def distance(_: Any, first: Any, second: Any) -> Any:
    """The sum of the absolute differences of two sets of uint8 rows, in a form that becomes `psadbw`."""
    count, word = first.rows * LANES, ir.IntType(32)
    wide = ir.VectorType(word, count)

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        left, right = (builder.zext(concatenate(builder, unpack(builder, value)), wide) for value in values)
        sizes = _call(builder, f"abs.v{count}i32", wide, builder.sub(left, right), ir.IntType(1)(0))
        return builder.zext(_call(builder, f"vector.reduce.add.v{count}i32", word, sizes), cgutils.intp_t)

    return types.intp(first, first), emit


@intrinsic
def mean_of(_: Any, first: Any, second: Any) -> Any:
    """`(first + second + 1) >> 1` of uint8 rows."""
    wide = ir.VectorType(ir.IntType(16), LANES)

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def mean(left: Any, right: Any) -> Any:
            both = builder.add(builder.add(builder.zext(left, wide), wide([1] * LANES)), builder.zext(right, wide))
            return builder.trunc(builder.lshr(both, wide([1] * LANES)), left.type)

        return pack(builder, list(map(mean, unpack(builder, values[0]), unpack(builder, values[1]))))

    return first(first, first), emit


@intrinsic
def total(_: Any, row: Any) -> Any:
    """The sum of a row's lanes. It adds one half to the other until one is left, so the order is fixed."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (vector,) = unpack(builder, values[0])
        add = builder.fadd if isinstance(row.dtype, types.Float) else builder.add
        while (count := vector.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            vector = add(*(shuffle(builder, vector, vector, half) for half in halves))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return row.dtype(row), emit


@intrinsic(prefer_literal=True)
def stack_matrix(_: Any, dtype: Any, rows: Any, columns: Any) -> Any:
    """A 2-D array on the stack, starting on a cache line. Its sides are constants."""
    if not (isinstance(rows, types.IntegerLiteral) and isinstance(columns, types.IntegerLiteral)):
        return None
    kind, height, width = types.Array(dtype.dtype, 2, "C"), rows.literal_value, columns.literal_value

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        array, itemsize = context.make_array(kind)(context, builder), kind.dtype.bitwidth // 8
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), height * width)
        data.align = 64
        shape, strides = ([*map(cgutils.intp_t, pair)] for pair in ((height, width), (width * itemsize, itemsize)))
        populate_array(array, data, shape, strides, cgutils.intp_t(itemsize), meminfo=None)
        return array._getvalue()

    return kind(dtype, rows, columns), emit
