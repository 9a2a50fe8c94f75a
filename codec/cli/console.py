"""Messages, tables and progress. Results go to standard output, and the rest to standard error."""

import contextlib
import json
import logging
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO, TypeVar

from codec.errors import CodecError, OptionError

Item = TypeVar("Item")

COMPILING = "compiling for this processor; this happens once, and takes some seconds"
EXPECTED_ERRORS = CodecError, OSError, MemoryError

_CLEAR_LINE = "\x1b[K"

_log = logging.getLogger("codec")


def plain(text: object) -> str:
    """With control characters escaped, so that a file's name cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def say(message: str) -> None:
    print(f"{_CLEAR_LINE * sys.stderr.isatty()}lapcodec: {plain(message)}", file=sys.stderr)


def note(message: str) -> None:
    """Something about the file in hand. In a folder, it gets that file's name."""
    _log.warning("%s", message)


def cause_of(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return "there is not enough memory" if isinstance(error, MemoryError) else str(error)


@contextlib.contextmanager
def naming(name: object) -> Iterator[None]:
    """Put a file's name in front of any error about its content."""
    try:
        yield
    except OptionError:
        raise
    except CodecError as error:
        raise type(error)(f"{'standard input' if str(name) == '-' else name}: {error}") from error


def print_json(figures: object, file: TextIO | None = None) -> None:
    print(json.dumps(_finite(figures), indent=2), file=file)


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


class _Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = COMPILING if record.name == "codec.compile" else record.getMessage()
        if message not in self._said:
            self._said.add(message)
            say(message)


class _Collector(threading.local, logging.Filter):
    """Each thread has its own list, since a Dask worker runs several jobs at once."""

    notes: list[str] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if self.notes is not None and record.getMessage() not in self.notes:
            self.notes.append(record.getMessage())
        return self.notes is None


_collector = _Collector()


@contextlib.contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Hold back what the library says in this thread."""
    _log.addFilter(_collector)
    notes = _collector.notes = list[str]()
    try:
        yield notes
    finally:
        _collector.notes = None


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
