"""What a job has to say: its notes, its progress, and the cause of its failure. Nothing is printed here."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from codec.errors import CodecError, OptionError

COMPILING = "compiling for this processor; this happens once, and takes some seconds"
EXPECTED_ERRORS = CodecError, OSError, MemoryError

_log = logging.getLogger("codec")


def _ignore(message: str) -> None:
    pass


def _unwatched(items: Iterable[Any], *_: object) -> Iterable[Any]:
    return items


class Reporter(NamedTuple):
    """Callbacks for messages and progress, silent by default. `say` is sent to worker processes, so it must pickle."""

    say: Callable[[str], None] = _ignore
    progress: Callable[[Iterable[Any], int, str], Iterable[Any]] = _unwatched
    """Wraps an iterable to show a bar. It also takes the number of items and a description."""
    counting: Callable[[Iterable[Any], str, str], Iterable[Any]] = _unwatched
    """Wraps an iterable of unknown length to show a count. It also takes a description and the items' plural noun."""


SILENT = Reporter()


def note(message: str) -> None:
    """Say something about the file in hand. In a folder, it goes into that file's result."""
    _log.warning("%s", message)


def plain(text: object) -> str:
    """With control characters escaped, so that a file's name cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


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
    """Collect the warnings that the logger "codec" gets from this thread, in place of printing them."""
    _log.addFilter(_collector)
    notes = _collector.notes = list[str]()
    try:
        yield notes
    finally:
        _collector.notes = None
