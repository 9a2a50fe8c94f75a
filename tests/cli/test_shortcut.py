"""The lines that are read without Typer must mean what Typer makes of them."""

from pathlib import Path

import pytest

from codec.batch import file_job
from codec.batch.options import Written
from codec.cli import app, shortcut

VALUES = {int: ["4"], float: ["1.25"], str: ["eye"], bool: []}
LINES = [
    [command, *before, "in.png", "out.lot", *after]
    for command, flags in shortcut._FLAGS.items()
    for flag, kind in flags.items()
    for before, after in (([flag, *VALUES[kind]], []), ([], [flag, *VALUES[kind]]))
]
LINES += [["decode", "in.png", "out.lot"], ["encode", "in.png", "-q", "9", "out.lot", "-q", "050", "--bpp", "2"]]


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.png").touch()


def test_it_calls_the_same_job_in_the_same_way(monkeypatch):
    calls = []
    for name in "encode", "decode":
        monkeypatch.setattr(file_job, name, lambda *given, name=name: calls.append((name, given)) or Written(0, "", {}))
    for line in LINES:
        calls.clear()
        shortcut.parse(line).run()
        app(line, standalone_mode=False)
        assert calls[0] == calls[1], line


@pytest.mark.parametrize(
    "line",
    [
        "",
        "info in.png",
        "encode in.png",
        "encode in.png a b",
        "encode missing.png a",
        "encode . a",
        "encode in.png -",
        "encode in.png a -h",
        "encode in.png a -q",
        "encode in.png a -q 7.5",
        "encode in.png a --bpp nan",
        "encode in.png a --json",
        "decode in.png a -q 5",
    ],
)
def test_all_else_is_left_to_typer(line):
    assert shortcut.parse(line.split()) is None
