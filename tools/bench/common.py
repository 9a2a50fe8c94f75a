"""Pictures, timing and verified jobs."""

import bisect
import functools
import itertools
import math
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import codec
from codec.measure.codecs import comparable
from codec.metrics.squared_error import psnr
from codec.runtime.threads import parallel_map

PHOTOS = "astronaut.png", "chelsea.png", "coffee.png"

PATHS = {"JPEG": {"format": "jpeg"}, "fast": {"preset": "fast"}}
SLOWER_PATHS = {
    "balanced": {"preset": "balanced", "tune": "psnr"},
    "balanced, eye": {"preset": "balanced", "tune": "eye"},
    "best": {"preset": "best", "tune": "psnr"},
}

_MEASURE_PEAK = """
import pickle, re, sys
program, job = pickle.load(sys.stdin.buffer)
exec(program)
print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""


def load_photos(paths: list[Path]) -> list[np.ndarray]:
    files = [file for path in paths for file in (sorted(path.glob("*.png")) if path.is_dir() else [path])]
    return [comparable(file.read_bytes()) for file in files]


def race(jobs: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """Each job's best time in seconds. They run in turns, so that a busy moment hits all alike."""
    best = np.full(len(jobs), math.inf)
    for _ in range(rounds):
        for n, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[n] = min(best[n], time.perf_counter() - start)
    return best


def second_thread(job: Callable, rounds: int) -> tuple[float, float]:
    """The gain from two threads, and from two one-thread calls at once: what the second core is worth just now."""
    side_by_side = functools.partial(parallel_map, lambda _: job(threads=1), range(2), 2)
    one, two, pair = race([*(functools.partial(job, threads=n) for n in (1, 2)), side_by_side], rounds)
    return one / two, 2 * one / pair


def peak_memory(program: str, job: object) -> float:
    """In bytes, of a new process that runs `program`, which may use the name `job`."""
    if not Path("/proc/self/status").exists():
        return math.nan
    command, given = [sys.executable, "-c", _MEASURE_PEAK], pickle.dumps((program, job))
    return 1024 * int(subprocess.run(command, input=given, capture_output=True, check=True).stdout)


def verified(pixels: np.ndarray, **options: object) -> bytes:
    data = codec.encode(pixels, **options)
    if psnr(pixels, codec.decode(data)) < 24:
        raise SystemExit(f"the round trip failed with {options}")
    return data


def mosaic(photos: list[np.ndarray], side: int = 2048) -> np.ndarray:
    """A square of the middles of the colour photographs."""
    middles = []
    for photo in (photo for photo in photos if photo.ndim == 3 and min(photo.shape[:2]) >= 256):
        top, left = ((length - 256) // 2 for length in photo.shape[:2])
        middles.append(photo[top : top + 256, left : left + 256])
    tiles, count = itertools.cycle(middles), side // 256
    return np.vstack([np.hstack([next(tiles) for _ in range(count)]) for _ in range(count)])


def quality_near_1_bpp(pixels: np.ndarray, encode: Callable[[int], bytes]) -> int:
    area = pixels.shape[0] * pixels.shape[1]
    qualities = range(20, 96, 3)
    return qualities[bisect.bisect_left(qualities[:-1], 0.95 * area / 8, key=lambda quality: len(encode(quality)))]
