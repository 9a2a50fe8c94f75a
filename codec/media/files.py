"""Writing a file whole or not at all: it is written as a hidden temporary file, the draft, and then renamed."""

import contextlib
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    """Whatever fails, a file that was at `path` stays as it was. An OSError names `path`."""
    stream_atomically(path, [data])


def stream_atomically(path: Path, pieces: Iterable[bytes]) -> int:
    """The same for data that comes a piece at a time. Returns its length."""
    with _naming(path):
        is_device = path.exists() and not path.is_file()  # a device or a pipe must not be replaced
        real = Path(os.path.realpath(path))
        if not is_device and real.exists():
            os.close(os.open(real, os.O_WRONLY))  # a rename would ignore that the file is read-only
        draft = path if is_device else real.with_name(f"{_draft_stem(real.name)}-{os.urandom(4).hex()}.tmp")
        file = draft.open("wb" if is_device else "xb")
    try:
        length = 0
        for piece in pieces:  # an error in making a piece is not this file's
            with _naming(path):
                length += file.write(piece)
        with _naming(path):
            file.flush()
            if not is_device:
                os.fsync(file.fileno())
            file.close()
            if not is_device:
                with contextlib.suppress(OSError):
                    shutil.copymode(real, draft)
                draft.replace(real)
    except BaseException:
        with contextlib.suppress(OSError):
            file.close()
        if not is_device:
            with contextlib.suppress(OSError):
                draft.unlink()
        raise
    return length


def remove_drafts(folder: Path, names: Iterable[str]) -> None:
    """Delete the temporary files that killed processes left behind while they wrote files of these names."""
    stems = set(map(_draft_stem, names))
    with contextlib.suppress(OSError):
        for draft in folder.glob(".lapcodec-*.tmp"):
            if draft.name.rpartition("-")[0] in stems:
                draft.unlink(missing_ok=True)


def _draft_stem(name: str) -> str:
    """A hash of the name, since the name itself may already be as long as the file system allows."""
    return f".lapcodec-{zlib.crc32(os.fsencode(name)):08x}"


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
