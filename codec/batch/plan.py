"""Which output each file of a folder's tree gets. Nothing is written here."""

import collections
import errno
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from codec.batch.kinds import Kind, has_known_suffix, kind_of
from codec.errors import OptionError
from codec.media.signatures import RAW_SUFFIXES

NEEDS_CLIP_FLAG = "it is a recording that only --clip codes again"

_NAMES_IGNORE_CASE = sys.platform in ("darwin", "win32")


class Pair(NamedTuple):
    source: Path
    target: Path
    kind: Kind


class Plan(NamedTuple):
    pairs: list[Pair]
    left_out: dict[Path, str]
    """With the reason for each."""
    unreadable: list[OSError]
    """Folders that could not be listed."""


def plan(source: Path, target: Path, suffix_for: Callable[[Kind], str | None], takes_all_clips: bool = False) -> Plan:
    """`suffix_for` gives None for a kind that is to be left out. `takes_all_clips` is the flag `--clip`."""
    _check_target(source, target)
    pairs, left_out, unreadable = [], dict[Path, str](), list[OSError]()
    for path in _walk(source, target.resolve(), unreadable):
        is_file = path.is_file() or not os.path.exists(path)  # noqa: PTH110 - a broken link is a bad file
        if path.name.startswith("."):
            left_out[path] = "it is hidden"
        elif not is_file:
            left_out[path] = "it is a link to a folder" if path.is_dir() else "it is not a regular file"
        elif path.suffix.lower() in RAW_SUFFIXES:  # some start like a picture or a clip
            left_out[path] = "it is camera raw"
        elif not (kind := kind_of(path)):
            left_out[path] = "it is not a picture or a clip of a known type"
        elif not (suffix := suffix_for(kind)):
            left_out[path] = "this command and output type do not apply to it"
        elif kind.needs_clip_flag and not takes_all_clips:
            left_out[path] = NEEDS_CLIP_FLAG
        else:
            name = (path.stem if has_known_suffix(path) else path.name) + suffix
            pairs.append(Pair(path, target / path.parent.relative_to(source) / name, kind))
    return Plan(pairs, left_out, unreadable)


def clashes(pairs: list[Pair], target: Path) -> Iterator[str]:
    """A line for each output that two inputs would share, or that would land on an input or on a folder of outputs."""
    ignores_case = _ignores_case(target)

    def key(path: Path) -> str:
        real = os.path.realpath(path)
        return unicodedata.normalize("NFD", real).casefold() if ignores_case else real

    sharing = collections.defaultdict(list)
    for pair in pairs:
        sharing[key(pair.target)].append(pair)
    sources = {key(pair.source) for pair in pairs}
    folders = {key(folder) for parent in {pair.target.parent for pair in pairs} for folder in (parent, *parent.parents)}
    for name, (first, *others) in sharing.items():
        if others:
            yield f"{' and '.join(str(pair.source) for pair in (first, *others))} would share {first.target}"
        elif name in sources or name in folders:
            occupant = "an input" if name in sources else "a folder"
            yield f"{first.source} would become {first.target}, which is {occupant}"


def _check_target(source: Path, target: Path) -> None:
    if target == Path("-"):
        raise OptionError(f"{source} is a folder, so the output must be a folder too, and not standard output")
    if target.exists() and not target.is_dir():
        raise OSError(errno.ENOTDIR, "it must be a folder, since the input is one", str(target))
    if not target.exists() and has_known_suffix(target):
        frames = f"; for a clip, name its frames, as in {source / '%04d.png'}"
        raise OSError(errno.EISDIR, f"it is a folder, but {target} is a file's name{frames}", str(source))
    if target.exists() and target.samefile(source):
        raise OptionError(f"{target}: the output must be another folder, or a later run would take it for input")


def _walk(source: Path, avoided: Path, unreadable: list[OSError]) -> Iterator[Path]:
    """Every file. A hidden or linked folder comes as one entry, and is not entered."""
    for parent, folders, files in os.walk(source, onerror=unreadable.append):
        inside = [Path(parent, name) for name in sorted(folders)]
        closed = [folder for folder in inside if folder.name.startswith(".") or folder.is_symlink()]
        folders[:] = [folder.name for folder in inside if folder not in closed and folder.resolve() != avoided]
        yield from (Path(parent, name) for name in sorted(files))
        yield from closed


def _ignores_case(folder: Path) -> bool:
    """Whether the file system ignores case, as a memory card does anywhere. Tried on the nearest existing folder."""
    nearest = next(parent for parent in (folder.resolve(), *folder.resolve().parents) if parent.exists())
    twin = nearest.parent / nearest.name.swapcase()
    if twin == nearest or os.path.ismount(nearest):
        return _NAMES_IGNORE_CASE or any(map(_has_twin, nearest.iterdir()))
    return _has_twin(nearest)


def _has_twin(path: Path) -> bool:
    """Whether the name with its case swapped leads to the same file."""
    twin = path.with_name(path.name.swapcase())
    return twin != path and os.path.lexists(twin) and os.path.samestat(twin.lstat(), path.lstat())
