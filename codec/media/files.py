"""Writing a file whole or not at all: it is written as a hidden temporary file, the draft, and then renamed."""

import contextlib
import contextvars
import os
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

_STANDARD_OUTPUT = 1
_PERMISSIONS = 0o777

_original = contextvars.ContextVar[os.stat_result | None]("original", default=None)
_open_drafts = set[Path]()


def write_atomically(path: Path, data: bytes) -> None:
    """Whatever fails, a file that was at `path` stays as it was. An OSError names `path`."""
    stream_atomically(path, [data])


def stream_atomically(path: Path, pieces: Iterable[bytes]) -> int:
    """The same for data that comes a piece at a time. Returns its length."""
    with _naming(path):
        is_device = path.exists() and not path.is_file()  # a device or a pipe must not be replaced
        is_redirected = (is_device or path.is_symlink()) and leads_to(path, _STANDARD_OUTPUT)  # such as /dev/stdout
    if is_device or is_redirected:
        return _write_pieces(path, os.dup(_STANDARD_OUTPUT) if is_redirected else path, pieces)
    real, original = Path(os.path.realpath(path)), _original.get()
    with _naming(path):
        # A rename would ignore that the file is read-only. That is right only where it became so from its original.
        if real.exists() and not (original and (real.stat().st_mode ^ original.st_mode) & _PERMISSIONS == 0):
            os.close(os.open(real, os.O_WRONLY))
    draft = real.with_name(f"{_draft_stem(real.name)}-{os.urandom(4).hex()}.tmp")
    try:
        _open_drafts.add(draft)
        with _naming(path):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            descriptor = os.open(draft, flags, original.st_mode & 0o666 | stat.S_IWUSR if original else 0o666)
        length = _write_pieces(path, descriptor, pieces, must_sync=True)
        _give_attributes(draft, real, original)
        with _naming(path):
            draft.replace(real)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    finally:
        _open_drafts.discard(draft)
    return length


@contextlib.contextmanager
def inheriting(original: os.stat_result) -> Iterator[None]:
    """Files that this thread writes meanwhile get this file's times and permissions, before they get their names."""
    token = _original.set(original)
    try:
        yield
    finally:
        _original.reset(token)


def leads_to(path: Path, descriptor: int) -> bool:
    """Whether `path` is another name of an open file, such as standard output."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except (OSError, ValueError):
        return False


def remove_open_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_open_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()


def remove_drafts(folder: Path, names: Iterable[str]) -> None:
    """Delete the temporary files that killed processes left behind while they wrote files of these names."""
    stems = set(map(_draft_stem, names))
    with contextlib.suppress(OSError):
        for draft in folder.glob(".lapcodec-*.tmp"):
            if draft.name.rpartition("-")[0] in stems:
                draft.unlink(missing_ok=True)


def _write_pieces(path: Path, target: Path | int, pieces: Iterable[bytes], must_sync: bool = False) -> int:
    """`target` is a device, or a descriptor that is closed here. `path` is its name in errors."""
    with _naming(path):
        file = open(target, "wb")  # noqa: PTH123, SIM115 - after a failure, closing must not raise another
    try:
        length = 0
        for piece in pieces:  # an error in making a piece is not this file's
            with _naming(path):
                length += file.write(piece)
        with _naming(path):
            file.flush()
            if must_sync:
                os.fsync(file.fileno())
            file.close()
    finally:
        with contextlib.suppress(OSError):
            file.close()
    return length


def _give_attributes(draft: Path, replaced: Path, original: os.stat_result | None) -> None:
    """Some file systems keep neither times nor permissions, which is no reason to fail."""
    if original:
        with contextlib.suppress(OSError):
            os.utime(draft, ns=(original.st_atime_ns, original.st_mtime_ns))
    with contextlib.suppress(OSError):
        if original:
            draft.chmod(original.st_mode & _PERMISSIONS)
        else:
            shutil.copymode(replaced, draft)


def _draft_stem(name: str) -> str:
    """A hash of the name, since the name itself may already be as long as the file system allows."""
    return f".lapcodec-{zlib.crc32(os.fsencode(name)):08x}"


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
