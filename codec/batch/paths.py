"""The files that jobs read and write, where `-` is standard input or output."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from codec.errors import OptionError
from codec.lot.ids import BANKS
from codec.media.files import leads_to, write_atomically
from codec.media.streams import Stream

STANDARD = Path("-")

OUR_FORMATS = {"lot": "lot", "jpg": "jpeg", "jpeg": "jpeg", "jpe": "jpeg", "jfif": "jpeg"}


class Input:
    """A file or a pipe whose start can be looked at before it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: tuple[Stream, contextlib.ExitStack] | None = None

    @contextlib.contextmanager
    def opened(self, again: bool = False) -> Iterator[Stream]:
        """With `again`, a pipe stays open for the next use, since it cannot be read twice."""
        if not self._open:
            closing = contextlib.ExitStack()
            if self.path == STANDARD and sys.stdin is None:
                raise OSError(errno.EBADF, "it is closed", "standard input")
            file = sys.stdin.buffer if self.path == STANDARD else closing.enter_context(self.path.open("rb"))
            self._open = Stream(file), closing
        stream, closing = self._open
        try:
            yield stream
        finally:
            if not again or (self.path != STANDARD and self.path.is_file()):
                self._open = None
                closing.close()

    def read(self) -> bytes:
        with self.opened() as stream:
            return stream.rest()


def is_folder(path: Path) -> bool:
    return path != STANDARD and path.is_dir()


def absolute_bank(name: str) -> str:
    """A bank's name or path, for a cluster whose workers stand in other folders."""
    return (
        name
        if not isinstance(name, str | os.PathLike) or name in BANKS or not Path(name).is_file()
        else str(Path(name).absolute())
    )


def read(path: Path) -> bytes:
    return Input(path).read()


def write(path: Path, data: bytes) -> None:
    if path == STANDARD:
        sys.stdout.buffer.write(data)
    else:
        write_atomically(path, data)


def output_type(path: Path, named: str | None) -> str:
    """`--format` if it is given, or else the extension; in lower case."""
    if not isinstance(named, str | None):
        raise OptionError(f"format must be a type's name, not {named!r}")
    if not (name := named or path.suffix):
        raise OptionError(f"{path}: the output's type is unknown; give it an extension, or use --format")
    return name.lower().removeprefix(".")


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse now, before the work, what would fail or do harm after it."""
    if path == STANDARD:
        if sys.__stdout__ is None:
            raise OSError(errno.EBADF, "it is closed", "standard output")
        if sys.stdout.isatty():
            raise OptionError("standard output is a terminal; redirect it to a file or a pipe")
    elif not path.parent.is_dir():
        raise OSError(errno.ENOENT, "its folder does not exist", str(path))
    elif path.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    elif path.is_file() and any(_is_same_file(source, path) for source in inputs):
        raise OptionError(f"{path}: the output would replace its own input")


def prepare_folder(folder: Path, names: Iterable[str], inputs: list[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR), str(folder))
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        check_output(folder / name, inputs)


def _is_same_file(source: Path, path: Path) -> bool:
    try:
        return leads_to(path, 0) if source == STANDARD else source.samefile(path)
    except OSError:
        return False
