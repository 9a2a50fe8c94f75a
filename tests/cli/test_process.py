"""The command among other processes: odd standard streams, and signals."""

import functools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

import codec
from codec.cli import process

COMMAND = [sys.executable, "-m", "codec"]
FAST = ["-q", "50", "--preset", "fast"]


@pytest.fixture(autouse=True)
def coded(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo[:32, :48]).save("in.png")
    return codec.encode(photo[:32, :48], quality=50, preset="fast")


def started(*arguments, **options):
    """In a group of its own, as a shell starts it. That ignores Ctrl-C in background jobs, which children inherit."""
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, preexec_fn=listen, process_group=0, **options
    )


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_dev_stdout_gets_only_the_file(coded):
    command = [*COMMAND, "encode", "in.png", "/dev/stdout", "--format", "lot", *FAST]
    piped = subprocess.run(command, capture_output=True, check=True)
    assert (piped.stdout, b"bytes" in piped.stderr) == (coded, True)
    Path("log").write_bytes(b"before")
    with Path("log").open("ab") as file:
        subprocess.run([*command, "--json"], stdout=file, stderr=subprocess.DEVNULL, check=True)
    assert Path("log").read_bytes() == b"before" + coded


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND, "encode", "in.png", "é写.lot", *FAST], env=env, capture_output=True, check=True)
    assert done.stdout.startswith(b"\xe9\\u5199.lot: ")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("in.png a.lot <&- >&- 2>&-", 0, ""),
        ("in.png - --format lot 2>&- >a.lot", 0, ""),
        ("in.png - --format lot >&-", 1, "lapcodec: standard output: it is closed\n"),
        ("- a.lot <&-", 1, "lapcodec: standard input: it is closed\n"),
    ],
)
def test_closed_streams(coded, line, status, message):
    done = subprocess.run(["sh", "-c", f'"$@" {line}', "sh", *COMMAND, "encode", *FAST], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (status, message)
    assert status or Path("a.lot").read_bytes() == coded


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft(how):
    with started("decode", "-", "out.y4m", stdin=subprocess.PIPE) as child:
        child.stdin.write(b"YUV4MPEG2 W512 H512 F25:1 C420jpeg\n" + (b"FRAME\n" + bytes(512 * 768)) * 20)
        child.stdin.flush()
        wait_until(lambda: list(Path().glob(".lapcodec-*")))
        child.send_signal(how)
        assert (child.wait(60), child.stderr.read()) == (128 + how, b"")
    assert [path.name for path in Path().iterdir()] == ["in.png"]


@pytest.mark.parametrize(("how", "delay"), [(signal.SIGINT, 0), (signal.SIGINT, 0.05), (signal.SIGTERM, 0.02)])
def test_a_signal_while_the_workers_start_gives_no_traceback(how, delay):
    psutil = pytest.importorskip("psutil", reason="it comes with the Dask extra")
    Path("in").mkdir()
    for n in range(200):
        os.link("in.png", f"in/{n}.png")
    with started("encode", "in", "out", "--threads", "3") as child:
        wait_until(lambda: len(psutil.Process(child.pid).children()) > 1)  # the first is Python's resource tracker
        time.sleep(delay)
        os.killpg(child.pid, how)
        assert (child.communicate(timeout=60)[1], child.returncode) == (b"", 128 + how)
    assert not list(Path("out").glob(".*"))


def test_wildcards_are_expanded_only_on_windows(monkeypatch):
    Path("a[1].png").touch()
    words = ["rd", "*.png", "a[1].pn?", "*.jpg", "--x=*"]
    assert process.expanded(words) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert process.expanded(words) == ["rd", "a[1].png", "in.png", "a[1].png", "*.jpg", "--x=*"]
