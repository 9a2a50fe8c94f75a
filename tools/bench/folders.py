"""A folder of many pictures, through the command."""

import itertools
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from codec.cli.console import print_table

_COUNT = 1000
_COMMAND = """
import re, resource, sys
from codec.cli import run
status = run(sys.argv[1:])
own = int(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
print(max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
sys.exit(status)
"""


def run(photos: list[np.ndarray]) -> None:
    """`lapcodec encode` on a folder of PNG files, start-up included; and the peak memory of its largest process."""
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        for n, photo in enumerate(photos):
            Image.fromarray(photo).save(top / f"{n}.png")
        for count in _COUNT // 10, _COUNT:
            (top / str(count)).mkdir()
            for n, photo in zip(range(count), itertools.cycle(range(len(photos)))):
                (top / f"{count}/{n}.png").hardlink_to(top / f"{photo}.png")
        jobs = (_COUNT // 10, 2), (_COUNT, 1), (_COUNT, 2)
        rounds = [[_convert(top / str(count), top / f"on-{cores}", cores) for count, cores in jobs] for _ in range(2)]
        if any(path.read_bytes() != (top / "on-2" / path.name).read_bytes() for path in (top / "on-1").iterdir()):
            raise SystemExit("two cores gave other bytes")
    seconds, peaks = np.min(rounds, axis=0).T
    rows = [
        [str(n) for n in job] + [f"{t:.1f} s", f"{peak / 1e6:.0f} MB"]
        for job, t, peak in zip(jobs, seconds, peaks, strict=True)
    ]
    print_table(["pictures", "cores", "time", "memory"], rows, 0)
    print(f"\ntwo cores are {seconds[1] / seconds[2]:.2f} times as fast")


def _convert(source: Path, target: Path, cores: int) -> tuple[float, int]:
    shutil.rmtree(target, ignore_errors=True)
    command, start = (
        [sys.executable, "-c", _COMMAND, "encode", source, target, "--threads", str(cores)],
        time.monotonic(),
    )
    result = subprocess.run(command, capture_output=True, check=True)
    return time.monotonic() - start, 1024 * int(result.stdout.split()[-1])
