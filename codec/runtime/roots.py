"""The square root of `Lanes`. IEEE 754 defines its rounding, so it is the same on every machine."""

from typing import Any

from codec.runtime.deferred import cgutils, intrinsic, ir
from codec.runtime.lanes import pack, unpack


@intrinsic
def square_root(_: Any, rows: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vectors = unpack(builder, values[0])
        signature, name = ir.FunctionType(vectors[0].type, [vectors[0].type]), f"v{rows.width}f{rows.dtype.bitwidth}"
        root = cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.{name}")
        return pack(builder, [builder.call(root, [vector]) for vector in vectors])

    return rows(rows), emit
