import shlex

import pytest

from codec.cli import run

PROGRESS = "compiling", " coding: ", " decoding: ", " converting: ", " sampling: "


@pytest.fixture
def lapcodec(capsys):
    """Runs a command line, and gives its output and its messages."""

    def call(line, status=0):
        assert run(shlex.split(line)) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return out, [line for line in err.splitlines() if not any(word in line for word in PROGRESS)]

    return call
