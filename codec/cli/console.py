"""Messages, tables and progress. Results go to standard output, and the rest to standard error."""

import contextlib
import json
import logging
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO, TypeVar

from codec.batch.notes import COMPILING, Reporter, plain
from codec.batch.options import Written
from codec.batch.paths import STANDARD

Item = TypeVar("Item")

_CLEAR_LINE = "\x1b[K"

_log = logging.getLogger("codec")


def say(message: str) -> None:
    if sys.stderr is None:  # closed, in a worker; `print` would take standard output in its place
        return
    try:
        print(f"{_CLEAR_LINE * sys.stderr.isatty()}lapcodec: {plain(message)}", file=sys.stderr)
    except OSError:  # that nobody reads the messages is no reason to stop the work
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Point a stream that cannot be written at the null device, or Python would complain about it as it exits."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_json(figures: object, file: TextIO | None = None) -> None:
    print(json.dumps(_finite(figures), indent=2), file=file)


def print_written(path: Path, written: Written, as_json: bool) -> None:
    file = sys.stderr if path == STANDARD else sys.stdout
    if as_json:
        print_json({"output": str(path), "bytes": written.length, **written.figures}, file)
    elif written.summary:
        print(f"{plain(path)}: {written.length} bytes, {written.summary}", file=file)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN: they become null."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for n, title in enumerate(header):
        table.add_column(title, justify="left" if n < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(plain, row))
    Console(markup=False, emoji=False, highlight=False, width=200).print(table)


def progress(items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
    """A bar on a terminal; elsewhere, a line at each tenth."""
    from rich.console import Console
    from rich.progress import track

    if sys.stderr.isatty():
        yield from track(items, description, total, console=Console(stderr=True), transient=True)
        return
    for done, item in enumerate(items, 1):
        if 10 * done // total > 10 * (done - 1) // total:
            say(f"{description}: {done} of {total}")
        yield item


def counting(items: Iterable[Item], description: str, noun: str) -> Iterator[Item]:
    """Progress with no known end: a running count on a terminal; elsewhere, a line now and then."""
    is_terminal, start = sys.stderr.isatty(), time.monotonic()
    interval = 0.2 if is_terminal else 5
    due = start + interval
    try:
        for done, item in enumerate(items, 1):
            yield item
            if (now := time.monotonic()) >= due:
                due, line = (
                    now + interval,
                    f"lapcodec: {description}: {done} {noun}, {done / (now - start):.0f} a second",
                )
                print(f"{_CLEAR_LINE}{line}\r" if is_terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
    finally:
        if is_terminal:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


REPORTER = Reporter(say, progress, counting)


class _Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = COMPILING if record.name == "codec.compile" else record.getMessage()
        if message not in self._said:
            self._said.add(message)
            say(message)


@contextlib.contextmanager
def show_library_messages() -> Iterator[None]:
    handler, level = _Messages(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)
