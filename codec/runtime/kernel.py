"""The decorators that compile our hot loops, and the cache that keeps the result."""

import contextlib
import functools
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("codec.compile")

# Kernels allocate nothing, so they need no reference counts. No fastmath: a result must not
# depend on the machine.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk where possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Make `function` callable from kernels. Python cannot call the result."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `routine` that is merged into its callers, so that its arguments and results stay in registers."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class _PackageCache(FunctionCache):
    """Goes stale when any file that the kernel may use changes; numba's own watches only the kernel's."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _sources_stamp(function.__module__)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), numba.config.BOUNDSCHECK

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged cache file fails in any of pickle's many ways
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _log.info("compiling %s", self._py_func.__qualname__)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs time
            super().save_overload(signature, compiled)


@functools.cache
def _sources_stamp(module: str) -> str:
    """A hash of the module's source, and of each module of ours that it imports at its top, however indirectly."""
    sources, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name not in sources and (path := getattr(sys.modules.get(name), "__file__", None)):
            sources[name] = source = Path(path).read_text(encoding="utf-8")
            for parent, names in re.findall(r"^from (codec[\w.]*) import \(?([\w, \n]+?)\)?$", source, re.MULTILINE):
                pending += [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
