"""Finding a bank by its stored name or its path."""

import difflib
import functools
import os
import re
from pathlib import Path

from codec.banks import quincunx
from codec.banks.bank import Bank
from codec.banks.files import MOST_BYTES, from_json
from codec.errors import CodecError, OptionError

FOLDER = Path(__file__).parent / "stored"

_loaded: dict[str, Bank] = {}


def names() -> list[str]:
    """The stored banks."""
    return list(_names())


def load(name: str | os.PathLike[str]) -> Bank:
    """A stored bank, or the one in a JSON file.

    Raises:
        CodecError: There is no such bank, or the file is not a valid one.
    """
    if isinstance(name, str) and name in _names():
        return _stored(name)
    if not isinstance(name, str | os.PathLike):
        raise OptionError(f"a bank is given by its name or its path, not by {type(name).__name__}")
    path = Path(name)
    if isinstance(name, str) and path.name == name and path.suffix.lower() != ".json" and not os.path.isfile(name):  # noqa: PTH113
        nearest = difflib.get_close_matches(name.lower(), _names(), n=4, cutoff=0)
        raise OptionError(f"there is no bank named {name!r}; the nearest names are {', '.join(nearest)}")
    try:
        with path.open("rb") as file:
            return from_json(path.stem, file.read(MOST_BYTES + 1))
    except CodecError as error:
        raise type(error)(f"{path}: {error}") from error
    except (OSError, ValueError) as error:
        raise CodecError(f"{path}: {getattr(error, 'strerror', error)}") from error


def is_stored(bank: Bank) -> bool:
    return bank.name in _names() and bank is _stored(bank.name)


@functools.cache
def _names() -> tuple[str, ...]:
    def numbers_by_value(name: str) -> list[str]:
        return [part.zfill(4) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    return tuple(sorted([*(path.stem for path in FOLDER.glob("*.json")), *quincunx.NAMES], key=numbers_by_value))


def _stored(name: str) -> Bank:
    """Always the same object, also to threads that ask at once, which `functools.cache` does not promise."""
    if name not in _loaded:
        is_built = name in quincunx.NAMES
        bank = quincunx.Quincunx(name) if is_built else from_json(name, (FOLDER / f"{name}.json").read_bytes())
        _loaded.setdefault(name, bank)
    return _loaded[name]
