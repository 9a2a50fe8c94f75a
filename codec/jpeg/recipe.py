"""A JPEG file taken apart into its levels and a *recipe*: all else that it takes to write the same bytes again.

The levels are written with the file's own tables. Wherever that gives other bytes than the file has, the recipe
holds an *edit*; so any file comes back, however odd.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.tokens import write_runs
from codec.jpeg import tables
from codec.jpeg.frame import Frame
from codec.jpeg.parsing import StripParser
from codec.jpeg.reader import CodedScan, Parsed
from codec.jpeg.stuffing import stuff
from codec.jpeg.tokenizing import Runs, Strip, tokenize_scan
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map

LARGEST_LEVEL = 15000
"""Far past what 8-bit samples give. A larger one is clipped, and an edit makes up for that."""

_RESTART = re.compile(rb"(?=\xff[\xd0-\xd7])")
_EDIT_COST = 4  # the bytes that an edit takes, besides those that it inserts


class Edit(NamedTuple):
    """A correction to the bytes that we write for a scan: keep some, drop some, and insert the file's own."""

    kept: int
    """Counted from the end of the last edit."""
    removed: int
    inserted: bytes


class ScanRecipe(NamedTuple):
    fill: int
    """The byte whose low bits complete each restart interval."""
    runs: Runs
    edits: list[Edit]


class Recipe(NamedTuple):
    skeleton: bytes
    """The file without its scans' data."""
    scans: list[ScanRecipe]


def take_apart(parsed: Parsed, rows: list[range]) -> tuple[list[Strip], StripParser]:
    """The levels of each range of MCU rows, and the parser, which knows the faults and end-of-band runs it met."""
    parser = StripParser(parsed, notes_cuts=True)
    strips = [(own, parser.read(own)) for own in rows]
    for own, levels in strips:
        for plane, component in zip(levels.data, parsed.frame.components, strict=True):
            used = plane[: len(own) * component.down]
            if used.max() > LARGEST_LEVEL or used.min() < -LARGEST_LEVEL:  # much quicker than the clip
                used.clip(-LARGEST_LEVEL, LARGEST_LEVEL, out=used)
    return strips, parser


def recipes(
    data: memoryview, parsed: Parsed, strips: list[Strip], parser: StripParser, threads: int
) -> Iterator[Recipe]:
    """Two recipes to try in turn: one without edits, which suits most files, and a slower one that suits all."""
    skeleton, numbers = b"".join(_between_scans(data, parsed)), range(len(parsed.scans))

    def study(n: int) -> ScanRecipe:
        one, runs, found = parsed.scans[n], Runs(*parser.runs(n)), []
        tokens = _tokens(parsed.frame, one, strips, runs)
        for fill in 0xFF, 0x00:
            found.append(ScanRecipe(fill, runs, _edits(_write(one, tokens, fill), bytes(data[one.coded.span]))))
            if not found[-1].edits:
                break
        return min(found, key=lambda recipe: sum(_EDIT_COST + len(edit.inserted) for edit in recipe.edits))

    yield Recipe(skeleton, [ScanRecipe(0xFF, Runs(*parser.runs(n)), []) for n in numbers])
    yield Recipe(skeleton, parallel_map(study, numbers, min(threads, len(numbers))))


def put_together(recipe: Recipe, skeleton: Parsed, strips: list[Strip]) -> Iterator[bytes | memoryview]:
    """The file's pieces, in order. `skeleton` is the recipe's, read as a file."""
    gaps = _between_scans(memoryview(recipe.skeleton), skeleton)
    for one, (fill, runs, edits) in zip(skeleton.scans, recipe.scans, strict=True):
        yield next(gaps)
        written, position = memoryview(_write(one, _tokens(skeleton.frame, one, strips, runs), fill)), 0
        for kept, removed, inserted in edits:
            yield from (written[position : position + kept], inserted)
            position += kept + removed
        yield written[position:]
    yield next(gaps)


def _between_scans(data: memoryview, parsed: Parsed) -> Iterator[memoryview]:
    position = 0
    for one in parsed.scans:
        yield data[position : one.coded.span.start]
        position = one.coded.span.stop
    yield data[position:]


def _tokens(frame: Frame, one: CodedScan, strips: list[Strip], runs: Runs) -> Array:
    return tokenize_scan(frame, one.scan, tuple(range(len(one.scan.components))), one.restart, strips, runs)


def _write(one: CodedScan, tokens: Array, fill: int) -> bytes:
    return b"".join(stuff(write_runs(tokens, one.huffman.code_words(tables.extra_bits(one.scan)).ravel(), fill)))


def _edits(written: bytes, wanted: bytes) -> list[Edit]:
    """At most one edit for each restart interval, which replaces all from its first to its last difference."""
    if written == wanted:
        return []
    ours, theirs = _RESTART.split(written), _RESTART.split(wanted)
    count, edits, kept = min(len(ours), len(theirs)) - 1, [], 0
    pairs = [*zip(ours[:count], theirs[:count], strict=True), (b"".join(ours[count:]), b"".join(theirs[count:]))]
    for own, other in pairs:
        if own == other:
            kept += len(own)
            continue
        start = _common_start(own, other)
        end = _common_start(own[start:][::-1], other[start:][::-1])
        edits.append(Edit(kept + start, len(own) - start - end, other[start : len(other) - end]))
        kept = end
    return edits


def _common_start(first: bytes, second: bytes) -> int:
    length = min(len(first), len(second))
    differs = np.frombuffer(first, np.uint8, length) != np.frombuffer(second, np.uint8, length)
    return int(differs.argmax()) if differs.any() else length
