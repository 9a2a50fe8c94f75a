"""From a cached image of a kernel to a function that Python can call, with neither numba nor LLVM.

`compiler.linker` has done all the linking that does not depend on the process. What is left is to copy the image into
executable memory, and to write a few addresses into it.
"""

import contextlib
import ctypes
import functools
import marshal
import mmap
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

Variant = Callable[..., Any]
"""A kernel for one combination of argument types. Given any other, it returns NotImplemented."""

# Besides C's and Python's functions, an image may ask for the address of:
OWN_START = ""
ARGUMENT_CLASS = "argument:"  # then an index into `Signature.classes`
OBJECT = "object:"  # then "module:name", such as the class of a named tuple that the kernel returns

_METH_FASTCALL = 0x80


class Image(NamedTuple):
    code: bytes
    """Instructions and constants. Nothing in it is written while it runs."""
    entry: int
    """Where the function that Python calls starts."""
    addresses: list[tuple[int, str, int]]
    """(offset, symbol, addend): the 8 bytes at the offset must become the symbol's address plus the addend."""

    def to_bytes(self) -> bytes:
        return marshal.dumps(tuple(self))


class _PyMethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def load(stored: bytes, classes: tuple[type, ...]) -> Variant | None:
    """None if the process lacks a symbol, or may not make memory executable."""
    image = Image(*marshal.loads(stored))
    with contextlib.suppress(AttributeError, KeyError, OSError):
        memory = mmap.mmap(-1, len(image.code), mmap.MAP_PRIVATE)
        memory[:] = image.code
        start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        objects = {f"{ARGUMENT_CLASS}{n}": kind for n, kind in enumerate(classes)}
        objects |= {name: find_object(name) for _, name, _ in image.addresses if name.startswith(OBJECT)}
        known = {name: id(value) for name, value in objects.items()} | {OWN_START: start}
        for offset, name, addend in image.addresses:
            address = known[name] if name in known else c_address(name)
            memory[offset : offset + 8] = (address + addend).to_bytes(8, "little")
        if _protect()(start, len(memory), mmap.PROT_READ | mmap.PROT_EXEC) == 0:
            definition = _PyMethodDef(b"kernel", start + image.entry, _METH_FASTCALL, None)
            return _builtin_function(definition, (definition, memory, objects))
    return None


def find_object(symbol: str) -> Any:
    module, _, name = symbol.removeprefix(OBJECT).partition(":")
    return functools.reduce(getattr, name.split("."), sys.modules[module])


@functools.cache
def c_address(name: str) -> int:
    """Raises AttributeError unless the interpreter, or a library that it is linked with, defines the symbol."""
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value or 0


def raise_pickled(exception: bytes) -> NoReturn:
    """For a kernel that has failed. numba stores each exception that it may raise as a pickle."""
    import pickle

    kind, arguments, _ = pickle.loads(exception)
    raise kind(*arguments or ())


@functools.cache
def _protect() -> Callable[[int, int, int], int]:
    return ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)(c_address("mprotect"))


def _builtin_function(definition: _PyMethodDef, kept_alive: object) -> Variant:
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(kept_alive))  # for ever: a daemon thread may be in the code at exit
    variant: Variant = prototype(c_address("PyCFunction_NewEx"))(ctypes.addressof(definition), kept_alive, None)
    return variant
