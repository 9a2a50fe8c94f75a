"""Runs the commonest command lines, one file in and one out, without Typer.

Importing Typer, and the Pydantic with which it reads each value, takes longer than coding a photograph. Any line that
is not plainly right is left to Typer, so all help and all complaints about the line itself come from there.
"""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from codec.batch import file_job
from codec.batch.options import Options
from codec.cli.console import REPORTER, print_written

# For each flag, the type of its value. Its field in `Options` has its name.
_SHARED: dict[str, type] = {"--threads": int, "--strip": bool}
_FLAGS: dict[str, dict[str, type]] = {
    "encode": {"--quality": int, "--bpp": float, "--psnr": float, "--score": float, "--lossless": bool, **_SHARED}
    | {"--preset": str, "--tune": str},
    "decode": {"--reduce": int, **_SHARED},
}
_SPELLINGS: dict[type, str] = {int: r"[0-9]{1,9}", float: r"[0-9]{1,9}(\.[0-9]+)?", str: r"[a-z]+"}


class Line(NamedTuple):
    command: str
    source: Path
    target: Path
    options: Options

    def run(self) -> None:
        job = file_job.encode if self.command == "encode" else file_job.decode
        print_written(self.target, job(self.source, self.target, self.options), as_json=False)


def parse(arguments: list[str]) -> Line | None:
    """None if the line is Typer's to read."""
    if not arguments or arguments[0] not in _FLAGS:
        return None
    flags, words, paths = _FLAGS[arguments[0]], iter(arguments[1:]), []
    given: dict[str, Any] = {}
    for word in words:
        flag = "--quality" if word == "-q" else word
        if not word.startswith("-"):
            paths.append(Path(word))
        elif flags.get(flag) is bool:
            given[flag[2:]] = True
        elif flag in flags and re.fullmatch(_SPELLINGS[flags[flag]], value := next(words, "")):
            given[flag[2:]] = flags[flag](value)
        else:
            return None
    if len(paths) != 2 or not os.path.isfile(paths[0]):  # noqa: PTH113  # pathlib raises for a name that is too long
        return None
    if not all(os.access(path, os.R_OK) or not os.access(path, os.F_OK) for path in paths):
        return None
    return Line(arguments[0], paths[0], paths[1], Options(reporter=REPORTER, **given))
