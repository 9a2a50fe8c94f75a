"""The other way to load a kernel: numba's own dispatcher, which works everywhere, with our cache behind it."""

import logging
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache

from codec.runtime import cache, deferred, target

_log = logging.getLogger("codec.compile")


def cached_dispatcher(function: Callable[..., Any], fingerprint: str) -> Any:
    dispatcher = numba.njit(**deferred.OPTIONS)(function)
    dispatcher._cache = _Cache(function, fingerprint)
    return dispatcher


class _Cache(NullCache):
    """numba calls it with the compiler's lock held."""

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        self._function, self._fingerprint = function, fingerprint

    def _key(self, kinds: Any, codegen: Any) -> cache.Key:
        machine = repr((numba.__version__, codegen.magic_tuple()))
        return cache.Key.of(self._function, self._fingerprint, _spelt_out(kinds), target.toolchain(), machine)

    def load_overload(self, kinds: Any, context: Any) -> Any:
        deferred.register_all()
        context.refresh()
        if stored := cache.read(self._key(kinds, context.codegen())):
            try:
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
            except Exception:  # it may name a class that has moved since
                pass
        _log.info("compiling %s", self._function.__qualname__)
        return None

    def save_overload(self, kinds: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            cache.write(self._key(kinds, compiled.codegen), serialize.dumps(compiled._reduce()))


def _spelt_out(kind: Any) -> str:
    """numba's name for a named tuple's type leaves out its fields' names, whose order matters."""
    if not isinstance(kind, tuple | numba.types.BaseTuple):
        return str(kind)
    named = getattr(kind, "instance_class", tuple)
    return f"{named.__module__}.{named.__qualname__}{getattr(kind, 'fields', '')}({', '.join(map(_spelt_out, kind))})"
