"""Compiled kernels on disk: one file for each, named by a hash of all that went into it.

An entry appears whole or not at all, and carries a checksum of its key and content. Whatever is wrong with a file or
a folder makes a miss. Since entries are code, none is read that another user could have written.
"""

import contextlib
import hashlib
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

from codec.runtime import target

MOST_BYTES = 256 << 20
"""Past this size, a folder loses the entries that were used longest ago."""

IN_PACKAGE = Path(__file__).with_name("__pycache__") / "kernels"

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH

_confined: list[Path] = []


class Key(NamedTuple):
    label: str
    """The kernel's name, for people who look into the folder."""
    digest: str

    @classmethod
    def of(cls, function: Callable[..., Any], *ingredients: str) -> Self:
        label = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        label = "".join(letter for letter in label if letter.isalnum() or letter in "._")[:80]
        return cls(label, hashlib.sha256(repr(ingredients).encode()).hexdigest())

    @property
    def file_name(self) -> str:
        return f"{self.label}-{self.digest[:32]}{_SUFFIX}"

    def checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self.digest.encode() + content).digest()


def folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    if _confined:
        return _confined
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "lapcodec")]
    home = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    with contextlib.suppress(RuntimeError):  # the user has no home
        if (users := Path(home or Path.home() / ".cache", "lapcodec")).is_absolute():
            return [users, IN_PACKAGE]
    return [IN_PACKAGE]


def confine(folder: Path) -> None:
    """Have this process put every kernel that it calls into this folder, and raise OSError if it cannot."""
    _confined[:] = [folder]


def read(key: Key) -> bytes | None:
    return next((content for folder in folders() if (content := _read(folder, key)) is not None), None)


def read_prebuilt(key: Key) -> bytes | None:
    return _read(target.PREBUILT, key)


def write(key: Key, content: bytes) -> None:
    """Where no folder takes it, the next process compiles again."""
    if not target.is_as_recorded():
        return
    for folder in filter(prepare, folders()):
        temporary = folder / f"{os.urandom(8).hex()}-unfinished{_SUFFIX}"
        try:
            with open(temporary, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
                file.write(key.checksum(content) + content)
            temporary.replace(folder / key.file_name)
        except OSError:
            with contextlib.suppress(OSError):
                temporary.unlink()
            if _confined:
                raise
        else:
            with contextlib.suppress(OSError):  # another process may be pruning too
                _prune(folder)
            return


def prepare(folder: Path) -> bool:
    """Make the folder if need be, and say whether entries can be kept in it."""
    try:
        for path in *reversed(folder.parents), folder:
            if not path.is_dir():
                path.mkdir(0o755, exist_ok=True)  # `parents=True` would leave their modes to the umask
        return _is_private_folder(folder) and os.access(folder, os.W_OK)
    except OSError:
        return False


def _read(folder: Path, key: Key) -> bytes | None:
    def opener(path: str, flags: int) -> int:
        return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))  # a pipe in the file's place must not hang us

    try:
        with open(folder / key.file_name, "rb", opener=opener) as file:
            status = os.fstat(file.fileno())
            is_sound = stat.S_ISREG(status.st_mode) and status.st_size <= MOST_BYTES
            if not (is_sound and _is_private(status, folder) and _is_private_folder(folder)):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    return content if checksum == key.checksum(content) else None


def _is_private_folder(folder: Path) -> bool:
    """In a sticky parent such as /tmp, others may write, but cannot put another folder in the place of ours."""
    parent = folder.parent.stat()
    return _is_private(folder.stat(), folder) and bool(parent.st_mode & stat.S_ISVTX or _is_private(parent, folder))


def _is_private(status: os.stat_result, folder: Path) -> bool:
    """Whether only this user and root can write. Inside the package, so may whoever can change its source."""
    if not hasattr(os, "geteuid"):  # Windows, where the user's own folders are private
        return True
    owners, forbidden = {0, os.geteuid()}, _OTHERS_WRITE
    if folder in (IN_PACKAGE, target.PREBUILT):
        source = Path(__file__).parent.stat()
        owners, forbidden = owners | {source.st_uid}, forbidden & ~source.st_mode
    return status.st_uid in owners and not status.st_mode & forbidden


def _prune(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -max(entry[0].st_atime, entry[0].st_mtime)):
        if (total := total + status.st_size) > MOST_BYTES:
            path.unlink()
