"""numba's type for `Lanes`, and how a function of two of them is taught to it. `codec.runtime.lanes` has the rest."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from codec.runtime.memory import LANES


class Lanes(types.Type):
    def __init__(self, dtype: Any, rows: int = 1, width: int = LANES) -> None:
        self.dtype, self.rows, self.width = dtype, rows, width
        super().__init__(f"Lanes({dtype}, {rows}, {width})")

    def of(self, dtype: Any) -> "Lanes":
        return Lanes(dtype, self.rows, self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.ArrayType(ir.VectorType(element, lanes.width), lanes.rows))


def define_binary(function: Any, result_type: Callable[[Any], Any], lower: Callable[..., Any]) -> None:
    """`result_type` takes the arguments' types, and gives None if they do not fit. `lower` writes the instructions."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            result = result_type(kinds)
            return result and result(*kinds)

    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *kinds)(lower)
