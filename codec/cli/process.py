"""The command as a process: its standard streams, its signals, and its arguments on Windows."""

import contextlib
import glob
import io
import os
import signal
import sys
from contextlib import AbstractContextManager
from pathlib import Path

from codec.batch.executors import STOP_SIGNALS
from codec.media.files import leads_to

_INPUT, _OUTPUT, _ERRORS = 0, 1, 2


def prepare_streams() -> None:
    """Make printing safe: to a closed stream, and of a name that the stream's encoding lacks."""
    for descriptor in _INPUT, _OUTPUT, _ERRORS:
        try:
            os.fstat(descriptor)
        except OSError:  # or the next file that is opened would get this number, and with it stray messages
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115 - for the process's life
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def results_kept_apart(arguments: list[str]) -> AbstractContextManager[object]:
    """If an output is standard output by another name, such as /dev/stdout, we print to standard error."""
    paths = [Path(word.partition("=")[2] if word.startswith("--") else word) for word in arguments]
    is_taken = any(
        leads_to(path, _OUTPUT) and not leads_to(path, _INPUT) and not path.is_char_device() for path in paths
    )
    return contextlib.redirect_stdout(sys.stderr) if is_taken else contextlib.nullcontext()


def unwind_on_signals() -> None:
    """Let SIGTERM and SIGHUP end the command as Ctrl-C does: drafts are removed, and workers stopped."""

    def stop(number: int, _: object) -> None:
        # A second Ctrl-C ends the process at once. SIGTERM often comes twice unasked: to us, and to our group.
        for other in STOP_SIGNALS:
            if signal.getsignal(other) is stop:
                signal.signal(other, signal.SIG_DFL if other == signal.SIGINT else signal.SIG_IGN)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)


def end_on_signals() -> None:
    """Once the work is done, there is nothing to unwind, and an exception could only show as a traceback."""
    for number in STOP_SIGNALS:
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)


def expanded(arguments: list[str]) -> list[str]:
    """With wildcards expanded on Windows, whose shells leave that to each program. Brackets are plain letters there."""
    if sys.platform != "win32":
        return arguments
    words = []
    for word in arguments:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        words += (is_pattern and sorted(glob.glob(word.replace("[", "[[]")))) or [word]  # noqa: PTH207
    return words
