"""A chain of plane rotations on `Lanes`, as straight-line code."""

from typing import Any

from codec.runtime.deferred import cgutils, intrinsic
from codec.runtime.lanes import pack, splat, unpack


@intrinsic
def rotate_neighbours(_: Any, angles: Any, rows: Any) -> Any:
    """Rotate rows 0 and 1, then rows 1 and 2, and so on.

    `angles` is a contiguous square matrix, as for `multiply`. Its row i starts with the cos and sin of rotation i.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        entries, vectors = context.make_array(angles)(context, builder, values[0]).data, unpack(builder, values[1])

        def entry(row: int, column: int) -> Any:
            number = builder.load(builder.gep(entries, [cgutils.intp_t(row * rows.rows + column)]))
            number.set_metadata("invariant.load", builder.module.add_metadata([]))  # lifts it out of the loop
            return splat(builder, number, rows.width)

        for i in range(rows.rows - 1):
            a, b, cos, sin = vectors[i], vectors[i + 1], entry(i, 0), entry(i, 1)
            vectors[i] = builder.fsub(builder.fmul(a, cos), builder.fmul(b, sin))
            vectors[i + 1] = builder.fadd(builder.fmul(a, sin), builder.fmul(b, cos))
        return pack(builder, vectors)

    return (rows(angles, rows.of(angles.dtype)), emit) if angles.layout == "C" else None
