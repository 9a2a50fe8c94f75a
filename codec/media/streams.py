"""Reading a file or a pipe a piece at a time."""

import os
from collections.abc import Iterator
from typing import IO

_PIECE = 1 << 18


class Stream:
    """A binary file whose next bytes can be looked at before they are read. Positions count from where it stood."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._ahead, self._used = file, b"", 0
        self.position = 0
        self.can_seek = bool(getattr(file, "seekable", bool)())
        self._origin = file.tell() if self.can_seek else 0

    @property
    def size(self) -> int:
        """Only if `can_seek`."""
        here, end = self._file.tell(), self._file.seek(0, os.SEEK_END)
        self._file.seek(here)
        return end - self._origin

    def seek(self, position: int) -> None:
        """Only if `can_seek`."""
        if 0 <= (used := self._used + position - self.position) <= len(self._ahead):
            self._used = used
        else:
            self._file.seek(self._origin + position)
            self._ahead, self._used = b"", 0
        self.position = position

    def peek(self, count: int) -> bytes:
        """Fewer than `count` bytes only at the end. A false count costs no more memory than the file has bytes."""
        if (missing := self._used + count - len(self._ahead)) > 0:
            pieces = [self._ahead[self._used :]]
            while missing > 0 and (piece := self._file.read(min(missing, 64 * _PIECE))):
                pieces.append(piece)
                missing -= len(piece)
            self._ahead, self._used = b"".join(filter(None, pieces)), 0
        return self._ahead[self._used : self._used + count]

    def skip(self, count: int) -> None:
        """Move past bytes that `peek` has given."""
        self._used += count
        self.position += count

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self.skip(len(data))
        return data

    def line(self, longest: int) -> bytes:
        """With its line feed, unless the file ends or the line is too long."""
        start = self.peek(min(6, longest))  # most lines are short, and a pipe may have no more yet
        if b"\n" not in start:
            start = self.peek(longest)
        return self.read(start.find(b"\n") + 1 or len(start))

    def rest(self) -> bytes:
        data = self._ahead[self._used :] + self._file.read()
        self._ahead, self._used, self.position = b"", 0, self.position + len(data)
        return data

    def pieces(self) -> Iterator[bytes]:
        while piece := self.read(_PIECE):
            yield piece
