"""The names of numbered picture files, such as `frames/%04d.png`."""

import errno
import logging
import re
from pathlib import Path
from typing import NamedTuple, Self

_NUMBER = re.compile(r"%(0[1-9])?d")

_log = logging.getLogger("codec")


class Pattern(NamedTuple):
    folder: Path
    before: str
    digits: int
    """Shorter numbers are padded with zeros to this length."""
    after: str

    @classmethod
    def of(cls, path: Path) -> Self | None:
        match = _NUMBER.search(path.name)
        return match and cls(path.parent, path.name[: match.start()], int(match[1] or 1), path.name[match.end() :])

    @classmethod
    def of_input(cls, path: Path) -> Self | None:
        """Like `of`, but None if a file has exactly this name."""
        pattern = cls.of(path)
        return None if pattern and path.exists() else pattern

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}}{self.after}"

    def number_of(self, name: str) -> int | None:
        digits = name.removeprefix(self.before).removesuffix(self.after)
        return int(digits) if digits.isdecimal() and self.path(int(digits)).name == name else None

    def files(self) -> list[Path]:
        """The files that match, in the order of their numbers, which may start anywhere."""
        found = (self.number_of(path.name) for path in self.folder.iterdir())
        numbers = sorted(number for number in found if number is not None)
        if not numbers:
            raise OSError(errno.ENOENT, "there is no such file, with this or any other number", str(self.path(1)))
        if missing := numbers[-1] - numbers[0] + 1 - len(numbers):
            _log.warning("%d of the numbers from %d to %d have no picture", missing, numbers[0], numbers[-1])
        return list(map(self.path, numbers))
