"""Stand-ins for numba's names, so that a module can define intrinsics without importing numba.

Use `intrinsic`, `overload`, `types`, `cgutils` and `ir` from here as you would the real ones, but touch the last three
only inside functions that run while a kernel compiles.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts. No fastmath: a result must not depend on the machine.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Deferred:
    """A module, or a name in one, that is imported when it is first used."""

    def __init__(self, module: str, name: str = "") -> None:
        self._path = module, name

    def _real(self) -> Any:
        module, name = importlib.import_module(self._path[0]), self._path[1]
        return getattr(module, name) if name else module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pytest, pickle and inspect probe for such names
            raise AttributeError(name)
        return getattr(self._real(), name)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._real()(*arguments, **named)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._real())


ir: Any = Deferred("llvmlite.ir")
types: Any = Deferred("numba.core.types")
cgutils: Any = Deferred("numba.core.cgutils")
config: Any = Deferred("numba.core.config")
populate_array: Any = Deferred("numba.np.arrayobj", "populate_array")
_extending: Any = Deferred("numba.extending")


def compiler() -> Any:
    """Imports numba, and gives `codec.runtime.compiler`."""
    return importlib.import_module("codec.runtime.compiler")


_registrations: list[Callable[[], object]] = []


def before_compiling(register: Callable[[], object]) -> None:
    """Have `register` called once, before the next kernel compiles."""
    _registrations.append(register)


def register_all() -> None:
    """For the compiler, which holds its lock."""
    while _registrations:
        _registrations[0]()
        del _registrations[0]  # only now, so that an interrupt does not lose it


def jitable(function: Function, forceinline: bool = False) -> Function:
    vars(function)["forceinline"] = forceinline  # attributes count in the fingerprint
    before_compiling(lambda: _extending.register_jitable(forceinline=forceinline, **OPTIONS)(function))
    return function


def overload(stub: Callable[..., Any]) -> Callable[[Function], Function]:
    """The decorated function takes the types of a call to `stub`, and returns the code to inline for them."""

    def decorate(choose: Function) -> Function:
        vars(stub)["overload"] = choose
        before_compiling(lambda: _extending.overload(stub, jit_options={"forceinline": True})(choose))
        return choose

    return decorate


class Intrinsic:
    """A function for kernels that writes LLVM instructions, as `numba.extending.intrinsic` describes."""

    def __init__(self, definition: Callable[..., Any], prefer_literal: bool) -> None:
        self.__wrapped__, self.__doc__, self.prefer_literal = definition, definition.__doc__, prefer_literal

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return compiler().intrinsic_type(self.__wrapped__, self.prefer_literal)


def intrinsic(definition: Callable[..., Any] | None = None, *, prefer_literal: bool = False) -> Any:
    if definition is None:
        return functools.partial(intrinsic, prefer_literal=prefer_literal)
    return Intrinsic(definition, prefer_literal)
