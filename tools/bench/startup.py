"""The cost of starting the command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from codec.cli.console import print_table

_PILLOW_SCRIPT = "import numpy; from PIL import Image; Image.open('in.png').save('pillow.jpg')"
_LINES = [
    "encode in.png a.lot",
    "decode a.lot a.png",
    "encode in.png b.lot --preset fast",
    "decode b.lot b.png",
    "encode in.png a.jpg",
    "decode a.jpg a.png",
    "info a.lot",
]
_ROUNDS = 9

# A child's own ru_maxrss starts at its parent's, so each process reads its peak from /proc as it ends.
_REPORT_PEAK = """
import atexit, os
def report():
    with open("/proc/self/status") as status, open("peak", "w") as peak:
        peak.write(status.read().split("VmHWM:")[1].split()[0])
if os.path.exists("/proc/self/status"):
    atexit.register(report)
"""
_COMMAND = "from codec.cli import main; main()"


def run(photos: list[np.ndarray]) -> None:
    """A whole command on the first picture, over a script that imports Pillow and NumPy and saves it as JPEG."""
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        Image.fromarray(photos[0]).save(folder / "in.png")
        for n, line in enumerate(_LINES):
            jobs = [(sys.executable, folder, folder / f"cache-{n}", *job) for job in _programs(line)]
            first, _ = _measure(*jobs[1])
            (theirs, _), (ours, peak) = np.min([[_measure(*job) for job in jobs] for _ in range(_ROUNDS)], axis=0)
            rows.append([line, f"{first:.1f} s", f"{ours / theirs:.2f}x ({ours:.2f} s)", f"{peak / 1e6:.0f} MB"])
    print_table(["", "first run, compiling", "warm", "memory"], rows)


def from_wheel(photos: list[np.ndarray]) -> None:
    """The same for the first run from the wheel that `make wheel` has built, newly installed, with an empty cache."""
    wheels = sorted(Path(__file__).parents[2].glob("dist/lapcodec-*-linux_x86_64.whl"), key=os.path.getmtime)
    if not wheels:
        print("there is no wheel in dist/")
        return
    with tempfile.TemporaryDirectory() as name:
        folder, python, rows = Path(name), Path(name, "venv/bin/python"), []
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        subprocess.run([python, "-m", "pip", "--quiet", "install", wheels[-1]], check=True)
        Image.fromarray(photos[0]).save(folder / "in.png")
        for n, line in enumerate(_LINES):
            cache, (script, command) = folder / f"cache-{n}", _programs(line)
            theirs = min(_measure(python, folder, cache, *script)[0] for _ in range(_ROUNDS))
            ours, _ = _measure(python, folder, cache, *command)
            rows.append([line, f"{ours / theirs:.2f}x ({ours:.2f} s)", str(len(list(cache.rglob("*.kernel"))))])
    print_table(["", "first run", "kernels compiled"], rows)


def _programs(line: str) -> list[list[str]]:
    return [[_PILLOW_SCRIPT], [_COMMAND, *line.split()]]


def _measure(python: Path | str, folder: Path, cache: Path, program: str, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak bytes of a new process. Python's bytecode is cached, as after `pip install`."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["NUMBA_CACHE_DIR"] = str(cache)
    if python != sys.executable:
        environment.pop("PYTHONPATH", None)
    command, start = [python, "-c", _REPORT_PEAK + program, *arguments], time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    seconds, peak = time.perf_counter() - start, folder / "peak"
    return seconds, 1024 * int(peak.read_text()) if peak.exists() else np.nan
