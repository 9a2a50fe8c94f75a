"""Programs for working on lapcodec. Each folder has one purpose, and is run by its name: `python tools/train -h`."""

import argparse
import importlib
import sys


def run_one_of(package: str, names: list[str]) -> None:
    """Hand the command line to the `main` of the module that its first word names."""
    parser = argparse.ArgumentParser(package.replace(".", "/"), description=importlib.import_module(package).__doc__)
    parser.add_argument("tool", choices=names, help="each has its own -h")
    name = parser.parse_args(sys.argv[1:2]).tool
    sys.argv[:2] = [f"{parser.prog} {name}"]
    importlib.import_module(f"{package}.{name.replace('-', '_')}").main()
