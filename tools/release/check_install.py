"""Install lapcodec as a user would, from a built wheel and from a git URL, and run its main job outside the checkout.

Both installs are of the last commit. The job runs with nothing writable but its own folder. Then a platform wheel is
built from the working tree, with JPEG's kernels alone to save time, and its first commands must compile nothing.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from codec.runtime import target
from tools.release import wheel

ROOT = Path(__file__).resolve().parents[2]
_WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]  # root writes anywhere

# One process, since a read-only install may have to compile in each.
JOB = """
import os, pathlib, sys, numpy as np, codec, codec.pillow
from PIL import Image
from codec.cli import run
assert pathlib.Path(codec.__file__).is_relative_to(sys.prefix), codec.__file__
assert not os.access(codec.__path__[0], os.W_OK)
for line in (
    "encode in.png a.lot --preset best", "decode a.lot back.png", "encode in.png a.jpg", "encode a.jpg packed.lot",
    "decode packed.lot back.jpg", "compare in.png --bpp 1",
)[: int(sys.argv[1])]:
    assert run(line.split()) == 0, line
original, back = (np.asarray(Image.open(name), float) for name in ("in.png", "back.png"))
assert np.mean((original - back) ** 2) < 40
assert (np.asarray(Image.open("a.lot")) == back).all()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="the interpreter to install for")
    python, url = parser.parse_args().python, f"git+{ROOT.as_uri()}"
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        subprocess.run([python, "-m", "venv", top / "venv"], check=True)
        pip = [top / "venv/bin/python", "-m", "pip", "--quiet"]
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", top, url], check=True)
        subprocess.run([*pip, "install", *top.glob("*.whl")], check=True)
        run_job(top, "wheel", commands=6)
        subprocess.run([*pip, "install", "--no-deps", "--force-reinstall", url], check=True)
        run_job(top, "git", commands=2)
        if target.runs_portable_code():
            built = wheel.build(top / "platform", ["jpeg"], top / "venv/bin/python")
            subprocess.run([*pip, "install", "--no-deps", "--force-reinstall", built], check=True)
            check_nothing_compiles(top)


def check_nothing_compiles(top: Path) -> None:
    folder = top / "platform"
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "PYTHONPROFILEIMPORTTIME": "1"}
    for line in ["encode", ROOT / "testimages/chelsea.png", "a.jpg"], ["decode", "a.jpg", "back.png"]:
        command = [top / "venv/bin/lapcodec", *line]
        result = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True, text=True)
        if "numba" in result.stderr:
            raise SystemExit(f"the platform wheel lacks a kernel that `lapcodec {line[0]}` needs")
    print("the platform wheel compiles nothing")


def run_job(top: Path, source: str, commands: int) -> None:
    folder, package = top / source, next(top.glob("venv/lib/*/site-packages/codec"))
    folder.mkdir()
    shutil.copy(ROOT / "testimages/chelsea.png", folder / "in.png")
    environment = {"PATH": os.environ["PATH"], "HOME": str(package), "MPLCONFIGDIR": str(folder)}
    prefix = _WITHOUT_PRIVILEGE if os.geteuid() == 0 else []
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    try:
        for command in ["lapcodec", "--version"], ["python", "-c", JOB, str(commands)]:
            program = top / "venv/bin" / command[0]
            subprocess.run([*prefix, program, *command[1:]], cwd=folder, env=environment, check=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", package], check=True)
    print(f"the install from {source} works")
