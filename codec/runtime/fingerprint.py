"""A hash of everything that a function computes with: its bytecode, and the functions and constants that it names.

It reads the live objects, not the source files. So it sees a table that was computed or loaded from a file, it is
right even if the files have changed since they were imported, and neither a comment nor a checkout's path changes it.
"""

import enum
import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from codec.runtime.deferred import Deferred

# What comes from these is known by its name alone. Their versions are part of `target.toolchain`.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}
_LITERALS = bool, int, float, complex, str, bytes, range, slice, type(None), type(...), np.dtype, enum.Enum


def fingerprint(function: Any) -> str:
    digest, functions, numbers = hashlib.sha256(), [function], {function: 0}
    for visited in functions:  # which grows meanwhile
        own, named = _summary(visited)
        for other in named:
            if other not in numbers:
                numbers[other] = len(functions)
                functions.append(other)
        digest.update(own + repr([numbers[other] for other in named]).encode())
    return digest.hexdigest()


@functools.cache
def _summary(function: FunctionType) -> tuple[bytes, list[FunctionType]]:
    """A hash of the function alone, and the functions that it names."""
    parts = list(_function_parts(function))
    text = "\0".join(part if isinstance(part, str) else "function" for part in parts)
    return hashlib.sha256(text.encode()).digest(), [part for part in parts if not isinstance(part, str)]


def _function_parts(function: FunctionType) -> Iterator[str | FunctionType]:
    names: list[str] = []  # of globals and of attributes: the bytecode keeps both in one list
    pending = [function.__code__]
    for code in pending:
        constants = [... if isinstance(c, CodeType) else c for c in code.co_consts]
        if constants and constants[0] is function.__doc__:
            constants[0] = None
        pending += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        names += code.co_names
        yield repr((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount))
        yield from _parts(constants, [])
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts([used, cells, function.__defaults__, function.__kwdefaults__, vars(function)], names)


def _parts(value: Any, names: list[str]) -> Iterator[str | FunctionType]:
    """Describe a value. Of a module, only the attributes in `names` count."""
    if isinstance(value, np.generic | np.ndarray):  # their `repr` follows the print options
        layout = type(value).__name__, value.dtype.str, value.shape, value.strides
        yield f"{layout} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, _LITERALS):
        yield repr(value)
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _parts(item, names)
    elif isinstance(value, dict):
        yield from _parts(list(value.items()), names)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for name in names:
                if name in vars(value):  # a name is followed once, since modules may import each other
                    yield from _parts((name, vars(value)[name]), [other for other in names if other != name])
    elif isinstance(value, Deferred):
        yield repr(vars(value))
    elif isinstance(value, functools.partial):
        yield from _parts([value.func, value.args, value.keywords], names)
    elif isinstance(value, property):
        yield from _parts(value.fget, names)
    elif not isinstance(value, FunctionType | type) and hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        yield from _parts([value.__wrapped__, getattr(value, "prefer_literal", None)], names)
    elif not isinstance(value, FunctionType | type) or value.__module__.partition(".")[0] in _LIBRARIES:
        named = value if hasattr(value, "__name__") else type(value)
        yield f"{getattr(named, '__module__', '')} {named.__name__}"
    elif isinstance(value, FunctionType):
        yield value
    elif issubclass(value, enum.Enum):
        yield repr(list(value))
    elif issubclass(value, tuple):  # a kernel can use a named tuple's fields, but not its methods
        fields = [getattr(value, name, None) for name in ("__module__", "__qualname__", "_fields", "_field_defaults")]
        yield from _parts(fields, names)
    else:
        members = [item for item in vars(value).items() if isinstance(item[1], FunctionType) or item[0][0] != "_"]
        yield from _parts([value.__bases__, members], names)
