"""Compiling a kernel with numba. This package is imported only when the cache has missed.

A Python function and sample arguments go in, and machine code for `loader` comes out:

    image = standalone_image(function, (np.zeros(16), 3))
"""

import functools
import logging
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, config, errors, types
from numba.core.codegen import AOTCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from codec.runtime import deferred
from codec.runtime.compiler.dispatcher import cached_dispatcher
from codec.runtime.compiler.entry import ENTRY, entry_module
from codec.runtime.compiler.linker import link

__all__ = ["LOCK", "assembly", "cached_dispatcher", "callee_type", "intrinsic_type", "standalone_image"]

LOCK = global_compiler_lock

_log = logging.getLogger("codec.compile")


def standalone_image(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes | None:
    """Empty if the kernel needs numba at run time. None if this numba's insides are not as we know them."""
    try:
        return link(_machine().emit_object(_optimised(function, arguments)), ENTRY).to_bytes()
    except (errors.NumbaError, MemoryError):
        raise
    except Exception as error:
        _log.debug("%s is left to numba's dispatcher", function.__qualname__, exc_info=True)
        return b"" if isinstance(error, NotImplementedError) else None


def assembly(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    with LOCK:
        return str(_machine().emit_assembly(_optimised(function, arguments)))


def callee_type(function: Callable[..., Any]) -> Any:
    return types.Dispatcher(_callee(function))


@functools.cache  # the type refers to it only weakly
def _callee(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, **deferred.OPTIONS)(function)


def intrinsic_type(definition: Callable[..., Any], prefer_literal: bool) -> Any:
    real = intrinsic(prefer_literal=prefer_literal)(definition)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(real)


class _Library(AOTCodeLibrary):
    """Links and optimises like any of numba's, but leaves it to us to make machine code."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def _optimised(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """An LLVM module with the kernel, all that it calls, and its entry from Python."""
    deferred.register_all()
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **deferred.OPTIONS})
    flags.no_compile = True
    library, kinds = _Library(context.codegen(), function.__name__), tuple(map(numba.typeof, arguments))
    compiled = compiler.compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, library)
    library.add_ir_module(entry_module(compiled))
    library.finalize()
    if library.has_dynamic_globals:
        raise NotImplementedError("the kernel holds an address in this process")
    return library._final_module


def _machine() -> Any:
    """numba's processor. Unlike its JIT, we address constants relative to the code, which saves registers."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, int(config.OPT), reloc="pic", codemodel="small")
