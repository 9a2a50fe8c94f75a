"""Moving `Lanes` between arrays and registers.

An index is a tuple with one integer for each axis. The lanes run along the last axis, which must be
contiguous and long enough. Each `store` is the reverse of the `load` of the same name.
As elsewhere in numba, only NUMBA_BOUNDSCHECK=1 checks the indices.
"""

from typing import Any

from codec.runtime.deferred import cgutils, config, intrinsic, ir, populate_array, types
from codec.runtime.lanes import REGISTER_LANES, Lanes, Vector, pack, shuffle, splat, unpack
from codec.runtime.memory import LANES
from codec.runtime.weaving import interleaved, narrowed, unzip

_ENTRIES_IN_REGISTERS = 16
_SUMS_IN_REGISTERS = 8


class Place:
    """Writes loads and stores at `array[index]`, for an intrinsic whose first two arguments are those."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kind, index_kind = signature.args[:2]
        self.array = context.make_array(self.kind)(context, builder, values[0])
        self.index = self.integers(values[1], index_kind)
        assert len(self.index) == self.kind.ndim

    def integers(self, values: Any, kinds: Any) -> list[Any]:
        pairs = zip(unpack(self.builder, values), kinds, strict=True)
        return [self.context.cast(self.builder, value, kind, types.intp) for value, kind in pairs]

    def pointer(self, count: int, down: Any = None, right: int = 0) -> Any:
        """The address of `count` elements that lie `down` and `right` of the index, on the last two axes."""
        builder, index = self.builder, list(self.index)
        index[-1] = builder.add(index[-1], cgutils.intp_t(right))
        if config.BOUNDSCHECK:
            self._check(index if down is None else [*index[:-2], builder.add(index[-2], down), index[-1]], count)
        first = cgutils.get_item_pointer(self.context, builder, self.kind, self.array, index)
        if down is not None:  # added last, so that the product stays out of the loops
            stride = unpack(builder, self.array.strides)[-2]
            first = builder.gep(builder.bitcast(first, cgutils.voidptr_t), [builder.mul(down, stride)])
        element = self.context.get_data_type(self.kind.dtype)
        return builder.bitcast(first, ir.VectorType(element, count).as_pointer())

    def _check(self, index: list[Any], count: int) -> None:
        shape, last = unpack(self.builder, self.array.shape), self.builder.add(index[-1], cgutils.intp_t(count - 1))
        for position, length in zip([*index, last], [*shape, shape[-1]], strict=True):
            cgutils.do_boundscheck(self.context, self.builder, position, length)

    def read(self, count: int = LANES, down: Any = None, right: int = 0) -> Vector:
        return self.builder.load(self.pointer(count, down, right), align=1)

    def write(self, vector: Vector, down: Any = None, right: int = 0) -> None:
        self.builder.store(vector, self.pointer(vector.type.count, down, right), align=1)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """One row: `array[..., i : i + 16]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, [Place(context, builder, signature, values).read()])

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Place(context, builder, signature, values).write(*unpack(builder, values[2]))

    return types.none(array, index, Lanes(array.dtype)), emit


def _row_loader(width: int) -> Any:
    @intrinsic
    def load_rows(_: Any, array: Any, index: Any, offsets: Any) -> Any:
        """A row for each of a tuple of offsets: `array[..., j + offsets, i : i + width]`."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            place = Place(context, builder, signature, values)
            return pack(builder, [place.read(width, down) for down in place.integers(values[2], offsets)])

        return Lanes(array.dtype, len(offsets), width)(array, index, offsets), emit

    return load_rows


load_rows, load_narrow_rows = _row_loader(LANES), _row_loader(REGISTER_LANES)


@intrinsic
def store_rows(_: Any, array: Any, index: Any, offsets: Any, rows: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = Place(context, builder, signature, values)
        for down, row in zip(place.integers(values[2], offsets), unpack(builder, values[3]), strict=True):
            place.write(row, down)

    return types.none(array, index, offsets, Lanes(array.dtype, len(offsets), rows.width)), emit


def _phase_loader(width: int) -> Any:
    @intrinsic
    def load_phases(_: Any, array: Any, index: Any, phases: Any) -> Any:
        """De-interleave consecutive elements into n rows: row k is `array[..., i + k :: n][:width]`.

        n is the length of the tuple `phases`, whose values do not matter.
        """
        count = len(phases)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            place = Place(context, builder, signature, values)
            if count.bit_count() == 1:
                return pack(builder, unzip(builder, [place.read(width, right=n * width) for n in range(count)]))
            run = place.read(count * width)
            rows = [shuffle(builder, run, run, range(phase, count * width, count)) for phase in range(count)]
            return pack(builder, rows)

        return Lanes(array.dtype, count, width)(array, index, phases), emit

    return load_phases


load_phases, load_narrow_phases = _phase_loader(LANES), _phase_loader(REGISTER_LANES)


@intrinsic
def store_phases(_: Any, array: Any, index: Any, rows: Any) -> Any:
    """The reverse of `load_phases`. A narrower unsigned array also takes rows of int32 that fit it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place, vectors = Place(context, builder, signature, values), unpack(builder, values[2])
        if rows.dtype == array.dtype:
            runs = interleaved(builder, vectors, array.dtype.bitwidth)
        else:
            runs = narrowed(builder, vectors, array.dtype.bitwidth)
        for n, run in enumerate(runs):
            place.write(run, right=n * run.type.count)

    return (types.none(array, index, rows), emit) if rows.dtype in (array.dtype, types.int32) else None


@intrinsic
def multiply(_: Any, matrix: Any, rows: Any) -> Any:
    """`matrix @ rows`, for a contiguous square matrix. Each sum runs from left to right."""
    size = rows.rows

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        entries = context.make_array(matrix)(context, builder, values[0]).data
        vectors = unpack(builder, values[1])

        def term(row: int, column: Any, vector: Vector) -> Vector:
            entry = builder.load(builder.gep(entries, [builder.add(cgutils.intp_t(row * size), column)]))
            if size * size <= _ENTRIES_IN_REGISTERS:  # lets LLVM lift the load out of the loop
                entry.set_metadata("invariant.load", builder.module.add_metadata([]))
            return builder.fmul(splat(builder, entry, rows.width), vector)

        if size <= _SUMS_IN_REGISTERS:
            sums = [term(row, cgutils.intp_t(0), vectors[0]) for row in range(size)]
            for column in range(1, size):
                terms = [term(row, cgutils.intp_t(column), vectors[column]) for row in range(size)]
                sums = list(map(builder.fadd, sums, terms))
            return pack(builder, sums)

        # Unrolled, a large matrix would take minutes to compile: loop over its columns, a few rows at a time.
        at_once = _SUMS_IN_REGISTERS // (2 if rows.dtype.bitwidth > 32 and REGISTER_LANES < LANES else 1)
        spilled = cgutils.alloca_once_value(builder, values[1])
        totals = [cgutils.alloca_once(builder, vectors[0].type) for _ in range(size)]
        for top in range(0, size, at_once):
            group = range(top, min(top + at_once, size))
            for row in group:
                builder.store(term(row, cgutils.intp_t(0), vectors[0]), totals[row])
            with cgutils.for_range(builder, cgutils.intp_t(size), cgutils.intp_t(1)) as loop:
                vector = builder.load(builder.gep(spilled, [cgutils.intp_t(0), loop.index]))
                for row in group:
                    builder.store(builder.fadd(builder.load(totals[row]), term(row, loop.index, vector)), totals[row])
        return pack(builder, [builder.load(total) for total in totals])

    return (rows(matrix, rows.of(matrix.dtype)), emit) if matrix.layout == "C" else None


@intrinsic
def load_each(_: Any, array: Any, index: Any, like: Any) -> Any:
    """Consecutive elements, each repeated along a row of its own. The tuple `like` only gives their number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = Place(context, builder, signature, values)
        singles = (place.read(1, right=n) for n in range(len(like)))
        return pack(builder, [shuffle(builder, single, single, [0] * LANES) for single in singles])

    return Lanes(array.dtype, len(like))(array, index, like), emit


@intrinsic
def gather(_: Any, table: Any, places: Any) -> Any:
    """`table[places]`, for a 1-D table and a row of places, which the caller keeps within it."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        entries, (vector,) = context.make_array(table)(context, builder, values[0]).data, unpack(builder, values[1])
        result = ir.VectorType(context.get_data_type(table.dtype), LANES)(None)
        for lane in map(ir.IntType(32), range(LANES)):
            entry = builder.load(builder.gep(entries, [builder.extract_element(vector, lane)]))
            result = builder.insert_element(result, entry, lane)
        return pack(builder, [result])

    return Lanes(table.dtype)(table, places), emit


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """`array[:] = 0` for a contiguous array, as one memset."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        fields = context.make_array(array)(context, builder, values[0])
        cgutils.memset(builder, fields.data, builder.mul(fields.nitems, fields.itemsize), 0)

    return (types.none(array), emit) if array.layout == "C" else None


@intrinsic
def copy_run(_: Any, source: Any, start: Any, target: Any, destination: Any, count: Any) -> Any:
    """Copy `count` elements along the last axis, as one memcpy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = [Place(context, builder, types.none(*signature.args[n : n + 2]), values[n:]) for n in (2, 0)]
        cgutils.raw_memcpy(builder, *(place.pointer(1) for place in places), values[4], source.dtype.bitwidth // 8)

    return types.none(source, start, target, destination, types.intp), emit


@intrinsic
def load_tuple(_: Any, array: Any, index: Any, like: Any) -> Any:
    """A tuple of consecutive integers from the array. The tuple `like` only gives their number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = Place(context, builder, signature, values).read(len(like))
        return pack(builder, [builder.extract_element(vector, ir.IntType(32)(n)) for n in range(len(like))])

    return types.UniTuple(array.dtype, len(like))(array, index, like), emit


@intrinsic
def displaced(_: Any, offsets: Any, start: Any, counts: Any, stride: Any) -> Any:
    """`offsets + start + counts * stride`, for two tuples of integers."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        offsets, start, counts, stride = values
        pairs = zip(unpack(builder, offsets), unpack(builder, counts), strict=True)
        return pack(builder, [builder.add(builder.add(a, start), builder.mul(b, stride)) for a, b in pairs])

    return offsets(offsets, offsets.dtype, offsets, offsets.dtype), emit


@intrinsic
def flattened(_: Any, array: Any) -> Any:
    """A contiguous 3-D array with its first two axes merged; `reshape` would need numba's runtime."""
    kind = array.copy(ndim=2)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole, merged = (
            context.make_array(array)(context, builder, values[0]),
            context.make_array(kind)(context, builder),
        )
        first, second, last = unpack(builder, whole.shape)
        strides = [builder.mul(last, whole.itemsize), whole.itemsize]
        populate_array(merged, whole.data, [builder.mul(first, second), last], strides, whole.itemsize, meminfo=None)
        return merged._getvalue()

    return (kind(array), emit) if array.layout == "C" else None


@intrinsic
def stack_array(_: Any, dtype: Any, like: Any) -> Any:
    """A 1-D array on the stack, with room for a row of lanes for each item of the tuple `like`."""
    kind, size = types.Array(dtype.dtype, 1, "C"), len(like) * LANES

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        element = context.get_data_type(kind.dtype)
        array, itemsize = context.make_array(kind)(context, builder), cgutils.intp_t(kind.dtype.bitwidth // 8)
        data = cgutils.alloca_once(builder, element, size)
        populate_array(array, data, [cgutils.intp_t(size)], [itemsize], itemsize, meminfo=None)
        return array._getvalue()

    return kind(dtype, like), emit
