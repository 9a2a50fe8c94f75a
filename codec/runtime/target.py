"""What kernels are compiled for and with: the processor, the versions and numba's settings."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
from pathlib import Path

import numpy as np

from codec.runtime.deferred import Deferred

PREBUILT = Path(__file__).with_name("prebuilt")
"""Where a platform wheel has its kernels."""

PORTABLE_SETTINGS = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
"""What those are compiled with."""

# x86-64-v3, as /proc/cpuinfo spells it.
_PORTABLE_FEATURES = {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "popcnt", "sse4_2", "xsave"}

# numba's variables that change the machine code.
_SETTINGS = "BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "ENABLE_AVX", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"

_llvm = Deferred("llvmlite.binding")


@functools.cache
def uses_own_loader() -> bool:
    """Whether this is the platform that `loader` and `compiler.entry` are written for, and the user lets them work."""
    is_cpython = sys.implementation.name == "cpython" and object.__basicsize__ == 16  # 64 bits, with a GIL
    is_known = is_cpython and _is_linux_on_x86() and np.__version__.startswith("2.")
    return is_known and os.environ.get("LAPCODEC_LOADER") != "numba"


def runs_portable_code() -> bool:
    return uses_own_loader() and _processor()[1] >= _PORTABLE_FEATURES


def choose_portable() -> None:
    """Have this process compile for the platform wheel. It must not have imported a kernel yet."""
    assert not register_lanes.cache_info().currsize
    for name in _settings():
        del os.environ[name]
    os.environ.update(PORTABLE_SETTINGS)


@functools.cache
def uses_prebuilt() -> bool:
    return PREBUILT.is_dir() and runs_portable_code() and _settings() in ({}, PORTABLE_SETTINGS)


@functools.cache
def register_lanes() -> int:
    """How many 32-bit numbers suit a register. All kernels must agree, since it also decides how weights lie."""
    settings = _settings()
    if uses_prebuilt() or settings.get("NUMBA_CPU_NAME") == "generic":
        return 8
    features = _features(settings["NUMBA_CPU_FEATURES"]) if "NUMBA_CPU_FEATURES" in settings else _processor()[1]
    return 16 if "avx512bw" in features else 8


@functools.cache
def prebuilt_toolchain() -> str:
    """Prebuilt kernels stand alone, so the numba that happens to be installed beside them does not matter."""
    return repr((_mechanism(), sys.implementation.cache_tag, PORTABLE_SETTINGS))


@functools.cache
def toolchain() -> str:
    """All that decides a kernel's machine code, apart from the kernel and its arguments' types."""
    if _settings() == PORTABLE_SETTINGS:
        return prebuilt_toolchain.__wrapped__()
    name, features = _processor()
    versions = sys.implementation.cache_tag, np.__version__, _version("numba"), _version("llvmlite")
    return repr((_mechanism(), versions, name, sorted(features), _settings()))


def is_as_recorded() -> bool:
    """False if what `toolchain` says may not be what compiles: after an upgrade under a running process, say."""
    return toolchain() == toolchain.__wrapped__() and not Path(".numba_config.yaml").exists()


def _settings() -> dict[str, str]:
    names = (f"NUMBA_{name}" for name in _SETTINGS)
    return {name: os.environ[name] for name in names if name in os.environ}


def _mechanism() -> str:
    """A hash of our own part of the toolchain."""
    here, digest = Path(__file__).parent, hashlib.sha256()
    for path in *(here / f"{name}.py" for name in ("deferred", "loader")), *sorted(here.glob("compiler/*.py")):
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _version(package: str) -> str:
    """A hash of the file that holds the package's version: quicker than to import it, or to search for its metadata."""
    spec = importlib.util.find_spec(package)
    try:
        return hashlib.sha256(Path((spec and spec.origin) or "").with_name("_version.py").read_bytes()).hexdigest()
    except (OSError, ValueError):
        return str(importlib.import_module(package).__version__)


def _is_linux_on_x86() -> bool:
    return sys.platform == "linux" and os.uname().machine == "x86_64"


@functools.cache
def _processor() -> tuple[str, set[str]]:
    """Its model and its features. To ask LLVM costs 40 MB, and half as long as importing NumPy."""
    fields = {}
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
        for line in lines:
            name, colon, value = line.partition(":")
            if not colon:  # the end of the first core
                break
            fields[name.strip()] = value.strip()
    if "flags" in fields:
        return repr([fields.get(name) for name in ("vendor_id", "cpu family", "model")]), set(fields["flags"].split())
    try:
        return _llvm.get_host_cpu_name(), _features(_llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell the features on this system
        return _llvm.get_host_cpu_name(), set()


def _features(listed: str) -> set[str]:
    """Those switched on in a list as LLVM writes it: "+avx2,-avx512f"."""
    return {feature[1:] for feature in listed.split(",") if feature.startswith("+")}
