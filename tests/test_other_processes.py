"""What only a fresh interpreter can show."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import codec
from codec.runtime import target
from tests import mutate
from tests.clips import moving

DIGEST = """
import hashlib, sys, codec
for path in sys.argv[1:]:
    if path.endswith(".clip"):
        samples = b"".join(plane.tobytes() for frame in codec.video.read(path) for plane in frame.planes)
    else:
        samples = codec.decode(open(path, "rb").read())
    print(hashlib.sha256(samples).hexdigest())
"""

AT_ONCE = """
import hashlib, os, sys, threading, numpy as np, codec
from concurrent.futures import ThreadPoolExecutor
pixels, start = np.random.default_rng(0).integers(0, 60, (600, 700, 3), np.uint8), threading.Barrier(8)
def job(wait=lambda: None):
    wait()
    files = [codec.encode(pixels, threads=2, **options) for options in ({}, {"preset": "fast"}, {"format": "jpeg"})]
    files.append(codec.pack_jpeg(files[-1], threads=2))
    return hashlib.sha256(b"".join(data + codec.decode(data, threads=2).tobytes() for data in files)).hexdigest()
sys.setswitchinterval(1e-5)
print(*ThreadPoolExecutor(8).map(job, [start.wait] * 8), job(), flush=True)
if child := os.fork():
    os.waitpid(child, 0)
else:
    print(job(), flush=True)
    os._exit(0)
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("arguments", [["--help"], ["encode", "--help"], ["info", "FILE.lot"], ["info", "FILE.jpeg"]])
def test_help_and_info_do_not_import_numba(photo, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    for format in "lot", "jpeg":
        Path(f"FILE.{format}").write_bytes(codec.encode(photo, format=format))
    imports = python("-X", "importtime", "-m", "codec", *arguments).stderr
    assert "codec.api" in imports
    assert "numba" not in imports


def test_threads_that_make_the_first_calls_at_once_and_a_forked_child_get_the_same_bytes():
    digests = python("-W", "ignore::DeprecationWarning", "-c", AT_ONCE).stdout.split()
    assert len(digests) == 10
    assert len(set(digests)) == 1


def test_damaged_files_never_reach_outside_an_array():
    for outcomes in mutate.run(4000 * len(mutate.FAMILIES)).values():
        assert min(outcomes["read"], outcomes["refused"]) > 200


def test_numbas_loader_on_a_processor_without_vector_extensions_decodes_the_same_pixels(photo, tmp_path):
    options = [{"format": "jpeg"}, {}, {"preset": "best"}, {"preset": "fast", "transform": "vm2-8"}]
    options.append({"lossless": True})
    paths = [tmp_path / str(n) for n in range(len(options))]
    for path, option in zip(paths, options, strict=True):
        path.write_bytes(codec.encode(photo[:333, :401], **option))
    paths.append(tmp_path / "repacked")
    paths[-1].write_bytes(codec.pack_jpeg(paths[0].read_bytes()))
    paths.append(paths[-1].with_stem("repacked-best"))
    paths[-1].write_bytes(codec.pack_jpeg(paths[0].read_bytes(), preset="best"))
    for preset in "fast", "balanced":
        paths.append(tmp_path / f"{preset}.clip")
        codec.video.write(paths[-1], moving(101, 67, 20), format="lot", preset=preset)
    other = {"NUMBA_CPU_NAME": "generic", "LAPCODEC_LOADER": "numba", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert python("-c", DIGEST, *paths, **other).stdout == python("-c", DIGEST, *paths).stdout
    if target.uses_own_loader():  # now that all are cached, no kernel may fall back on numba
        assert "numba" not in python("-X", "importtime", "-c", DIGEST, *paths).stderr


@pytest.mark.skipif(not target.uses_own_loader(), reason="numba loads the kernels on this platform")
def test_only_a_run_that_compiles_imports_numba_and_it_says_so(photo, tmp_path):
    source, cache = tmp_path / "in.jpg", tmp_path / "cache"
    source.write_bytes(codec.encode(photo[:8, :8, 0], format="jpeg"))

    def compiles():
        command = "-X", "importtime", "-m", "codec", "decode", source, tmp_path / "out.png"
        messages = python(*command, NUMBA_CACHE_DIR=str(cache)).stderr
        assert ("numba" in messages) == ("llvmlite" in messages) == ("lapcodec: compiling" in messages)
        return messages.count("lapcodec: compiling")

    assert [compiles(), compiles()] == [1, 0]
    next(cache.rglob("*_unstuff*.kernel")).write_bytes(b"damaged")
    assert [compiles(), compiles()] == [1, 0]


def test_a_kernel_that_was_cached_without_bounds_checks_gets_them_when_asked():
    program = """
import numpy as np
from codec.runtime.kernel import kernel
try:
    print(kernel(lambda values: values[2])(np.arange(3)[:2]))
except IndexError:
    print("caught")
"""
    assert [python("-c", program, NUMBA_BOUNDSCHECK=flag).stdout for flag in "01"] == ["2\n", "caught\n"]
