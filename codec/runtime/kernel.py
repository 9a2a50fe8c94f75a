"""The decorators that compile our hot loops.

A kernel is compiled once for each combination of argument types. Its machine code is kept on disk (`cache`) under a
hash of all that went into it (`fingerprint`, `signature`, `target`), and a later process maps it into memory
(`loader`). Only a miss imports numba (`compiler`), which takes longer than coding a photograph.
"""

import functools
import inspect
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from codec.runtime import cache, deferred, loader, target
from codec.runtime.fingerprint import fingerprint
from codec.runtime.signature import Signature, signature_of

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("codec.compile")


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It runs without the GIL, and other kernels may call it.

    It takes arrays, numbers, None, and plain or named tuples of these. The globals that it reads are constants.
    """
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """Make `function` callable from kernels, and only from them."""
    return deferred.jitable(function)


def inlined(function: Function) -> Function:
    """A `routine` that is merged into its callers, so that its arguments and results stay in registers."""
    return deferred.jitable(function, forceinline=True)


class Kernel:
    __wrapped__: Callable[..., Any]
    __qualname__: str

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._variants: list[loader.Variant] = []
        self._numba_signatures: set[Signature | None] = set()

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if not named:
            for variant in self._variants:
                if (result := variant(*arguments)) is not NotImplemented:
                    return result
        if named or len(arguments) != self.__wrapped__.__code__.co_argcount:
            bound = inspect.signature(self.__wrapped__).bind(*arguments, **named)
            bound.apply_defaults()
            return self(*bound.args)
        result = self._variant_for(arguments)(*arguments)
        assert result is not NotImplemented, "`signature` and `compiler.entry` disagree"
        return result

    def inspect_asm(self, *arguments: Any) -> str:
        """The assembly code for arguments of these types. It compiles afresh, and runs nothing."""
        return str(deferred.compiler().assembly(self.__wrapped__, arguments))

    def _variant_for(self, arguments: tuple[Any, ...]) -> loader.Variant:
        signature = signature_of(arguments) if target.uses_own_loader() else None
        if signature and signature not in self._numba_signatures:
            if variant := self._load(signature) or self._compile(signature, arguments):
                self._variants.append(variant)
                return variant
            self._numba_signatures.add(signature)
        return self._dispatcher

    def _key(self, signature: Signature, toolchain: str) -> cache.Key:
        return cache.Key.of(self.__wrapped__, self._fingerprint, signature.text, toolchain)

    def _load(self, signature: Signature) -> loader.Variant | None:
        image = target.uses_prebuilt() and cache.read_prebuilt(self._key(signature, target.prebuilt_toolchain()))
        image = image or cache.read(self._key(signature, target.toolchain()))
        return loader.load(image, signature.classes) if image else None

    def _compile(self, signature: Signature, arguments: tuple[Any, ...]) -> loader.Variant | None:
        key, compiler = self._key(signature, target.toolchain()), deferred.compiler()
        with compiler.LOCK:
            image = cache.read(key)  # another thread may have been here first
            if image is None:
                _log.info("compiling %s", self.__qualname__)
                if (image := compiler.standalone_image(self.__wrapped__, arguments)) is not None:
                    cache.write(key, image)
        return loader.load(image, signature.classes) if image else None

    @functools.cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self.__wrapped__)

    @functools.cached_property
    def _dispatcher(self) -> loader.Variant:
        return cast(loader.Variant, deferred.compiler().cached_dispatcher(self.__wrapped__, self._fingerprint))

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """How numba sees this kernel when another calls it."""
        return deferred.compiler().callee_type(self.__wrapped__)

    def __reduce__(self) -> str:
        return self.__qualname__
