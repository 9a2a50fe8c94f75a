"""The cost of starting the command."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from codec.cli.console import print_table
from tools.bench.common import race

_BASELINE = """
import numba, numpy
@numba.njit(cache=True)
def first(values):
    return values[0]
first(numpy.zeros(1))
"""


def run(photos: list[np.ndarray]) -> None:
    """A command on a 256x256 picture: first with nothing compiled, then over a script that calls one cached kernel."""
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(photos[0][:256, :256]).save(Path(folder, "in.png"))
        Path(folder, "baseline.py").write_text(_BASELINE)

        def python(cache: str, *arguments: str) -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, cache))}
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)

        rows, baseline = [], functools.partial(python, "baseline", "baseline.py")
        lines = ["encode in.png a.lot", "decode a.lot a.png", "info a.lot", "encode in.png b.lot --preset fast"]
        lines += ["decode b.lot b.png", "encode in.png a.jpg", "decode a.jpg a.png"]
        for n, line in enumerate(lines):
            command = functools.partial(python, f"cache-{n}", "-m", "codec", *line.split())
            (first,), (theirs, ours) = race([command], 1), race([baseline, command], 5)
            rows.append([line, f"{first:.1f} s", f"{ours / theirs:.2f}x ({ours:.2f} s)"])
    print_table(["", "first run", "warm"], rows)
