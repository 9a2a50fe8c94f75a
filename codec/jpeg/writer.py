"""Scans with their optimal Huffman tables, and the choice of scans for a progressive file."""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

from codec.entropy.huffman import HuffmanTables
from codec.entropy.tokens import write_parts
from codec.jpeg import tables
from codec.jpeg.frame import Frame
from codec.jpeg.scan import LAST_POSITION, Scan
from codec.jpeg.stuffing import stuff
from codec.jpeg.tokenizing import Strip, tokenize_scan
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map

Part = TypeVar("Part")

Script = tuple[tuple[int, ...], int]
"""How one component's AC terms are split into scans: the zigzag positions at which each first scan starts, and how
many low bits are left to refining scans."""

_USUAL: Script = (1, 6), 0
_TRIED: list[Script] = [((1,), 0), ((1, 3), 0), _USUAL, ((1, 3, 10), 0), ((1, 3), 1), ((1, 9), 1), ((1, 3), 2)]


def slots_of(frame: Frame, scan: Scan) -> tuple[int, ...]:
    """Components that share a quantisation table share their Huffman tables."""
    return tuple(frame.components[n].quantisation_table for n in scan.components)


def write_scan(
    frame: Frame, scan: Scan, parts: Sequence[Part], tokenize: Callable[[Part], Array], threads: int
) -> bytes:
    slots = slots_of(frame, scan)
    extra_bits = tables.extra_bits(scan)[: 2 * max(slots) + 2]
    lengths, intervals = write_parts(parts, tokenize, extra_bits, threads, reserve_all_ones=True)
    header = tables.huffman_segment(HuffmanTables.from_lengths(lengths)) + scan.segment(frame, slots)
    return b"".join([header, *stuff(intervals)])


def write_progressive(frame: Frame, strips: list[Strip], restart: int, is_thorough: bool, threads: int) -> bytes:
    """All the scans, the coarsest first. If `is_thorough`, each component gets the smallest of several scripts."""

    def write(scan: Scan) -> bytes:
        slots = slots_of(frame, scan)
        return write_scan(frame, scan, [strips], lambda part: tokenize_scan(frame, scan, slots, restart, part), 1)

    components = tuple(range(len(frame.components)))
    choices = [[[Scan(components, 0, 0)]]]
    for n, component in enumerate(frame.components):
        usual = ((1,), 0) if component.quantisation_table else _USUAL
        choices.append([_scans(n, *script) for script in (_TRIED if is_thorough else [usual])])
    needed = list(dict.fromkeys(scan for scripts in choices for scans in scripts for scan in scans))
    written = dict(zip(needed, parallel_map(write, needed, threads), strict=True))
    chosen = (min(scripts, key=lambda scans: sum(len(written[scan]) for scan in scans)) for scripts in choices)
    ordered = sorted(itertools.chain(*chosen), key=lambda scan: (scan.refines, -scan.shift * scan.refines, scan.first))
    return b"".join(written[scan] for scan in ordered)


def _scans(component: int, starts: tuple[int, ...], shift: int) -> list[Scan]:
    bands = itertools.pairwise([*starts, LAST_POSITION + 1])
    firsts = [Scan((component,), start, stop - 1, shift) for start, stop in bands]
    return firsts + [Scan((component,), 1, LAST_POSITION, lower, True) for lower in reversed(range(shift))]
