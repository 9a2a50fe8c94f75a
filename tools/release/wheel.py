"""Build a platform wheel with the kernels inside, for this Python on Linux and any x86-64 processor with AVX2."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

_COMPILE = "import sys; from codec.cli.compile import compile; compile(sys.argv[1:], portable=True)"

# Only the copy gets this file, so that a plain `pip install .` still makes a wheel for every platform.
_SETUP = """
from setuptools import Distribution, setup

class WithMachineCode(Distribution):
    def has_ext_modules(self):
        return True

setup(distclass=WithMachineCode)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="as for `lapcodec compile`; by default, all")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="the folder for the wheel")
    arguments = parser.parse_args()
    print(build(arguments.output, arguments.parts))


def build(output: Path, parts: list[str], python: Path | str = sys.executable) -> Path:
    """`python` must have lapcodec's dependencies."""
    with tempfile.TemporaryDirectory() as name:
        source, built = Path(name, "source"), Path(name, "built")
        shutil.copytree(ROOT / "codec", source / "codec", ignore=shutil.ignore_patterns("__pycache__", "prebuilt"))
        for file in "pyproject.toml", "README.md", "LICENSE":
            shutil.copy(ROOT / file, source)
        (source / "setup.py").write_text(_SETUP)
        (source / "MANIFEST.in").write_text("include codec/runtime/prebuilt/*.kernel\n")
        command = [python, "-c", _COMPILE, *parts]
        subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
        subprocess.run([python, "-m", "pip", "--quiet", "wheel", "--no-deps", "--wheel-dir", built, source], check=True)
        (wheel,) = built.iterdir()
        output.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(wheel, output))
