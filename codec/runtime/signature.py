"""The types of a kernel's arguments, told apart as numba does, but without it."""

from typing import Any, NamedTuple

import numpy as np

_PYTHON_NUMBERS = {bool: "b1", int: "i8", float: "f8"}
_NUMBERS = {"b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"}


class Signature(NamedTuple):
    text: str
    """Arguments with the same text run the same machine code."""
    classes: tuple[type, ...]
    """The class of each value, depth first, and after an array's that of its elements. The code checks them all."""


class _UnknownTypeError(Exception):
    pass


def signature_of(arguments: tuple[Any, ...]) -> Signature | None:
    """None if an argument is of a type that only numba's own dispatcher can pass."""
    classes: list[type] = []
    try:
        text = ", ".join([_describe(argument, classes) for argument in arguments])
    except _UnknownTypeError:
        return None
    return Signature(text, tuple(classes))


def _describe(value: Any, classes: list[type]) -> str:
    kind = type(value)
    classes.append(kind)
    if value is None:
        return "None"
    if kind in _PYTHON_NUMBERS:
        return _PYTHON_NUMBERS[kind]
    if isinstance(value, np.generic):
        return _number(value.dtype)
    if kind in (np.ndarray, np.memmap):
        classes.append(value.dtype.type)
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{_number(value.dtype)}[{value.ndim}{layout}{'' if value.flags.writeable else ' read-only'}]"
    if isinstance(value, tuple):
        name = f"{kind.__module__}.{kind.__qualname__}{getattr(kind, '_fields', '')}"
        return f"{name}({', '.join([_describe(item, classes) for item in value])})"
    raise _UnknownTypeError


def _number(dtype: np.dtype[Any]) -> str:
    name = f"{dtype.kind}{dtype.itemsize}"
    if name not in _NUMBERS or not dtype.isnative:
        raise _UnknownTypeError
    return name
