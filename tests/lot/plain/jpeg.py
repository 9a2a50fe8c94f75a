"""format-jpeg.md: chunks and the skeleton."""

import re
import zlib
from types import SimpleNamespace

import numpy as np

from tests.lot.plain import jpeg_levels
from tests.lot.plain.basics import Bytes, chunks, segments
from tests.lot.plain.fast import codes
from tests.lot.plain.jpeg_scans import ZIGZAG, write_scan
from tests.support import libjpeg_encode


def marker_segments(data):
    """(marker, payload, where it ends)."""
    end = 2
    while found := re.compile(rb"\xff[^\x00\x01\xd0-\xd9\xff]").search(data, end):
        end = found.end() + max(int.from_bytes(data[found.end() :][:2]), 2)
        yield found[0][1], Bytes(data[found.end() + 2 : end]), end


def huffman_tables(payload):
    tables = {}
    while payload.rest:
        slot, *counts = payload.take(17)
        pairs = [(length, symbol) for length, count in enumerate(counts, 1) for symbol in payload.take(count)]
        tables[slot] = {symbol: f"{code:0{length}b}" for (length, code), symbol in codes(pairs).items()}
    return tables


def tables_of_annex_k():
    """libjpeg writes them unless it is asked to optimise."""
    found = marker_segments(libjpeg_encode(np.zeros((1, 1, 3), np.uint8)))
    return huffman_tables(Bytes(b"".join(payload.rest for marker, payload, _ in found if marker == 0xC4)))


def read_recipes(data):
    while data.rest:
        fill, longest, cuts, edits = data.numbers(4)
        cuts = set(data.array(">u4", cuts).cumsum().tolist())
        yield fill, longest, cuts, [(data.number(), data.number(), data.sized()) for _ in range(edits)]


def read_skeleton(skeleton, scan_count):
    frame, scans, quantisation, tables, restart = SimpleNamespace(steps={}), [], {}, tables_of_annex_k(), 0
    for marker, payload, end in marker_segments(skeleton):
        if marker == 0xDC and not frame.height:
            frame.height = int.from_bytes(payload.rest)
        elif len(scans) == scan_count:
            continue
        elif marker in (0xC0, 0xC1, 0xC2):
            count, is_progressive = payload.rest[5], marker == 0xC2
            frame.height, frame.width = (int.from_bytes(payload.rest[n : n + 2]) for n in (1, 3))
            labels, factors, slots = (payload.rest[n::3] for n in (6, 7, 8))
            frame.sampling = [(both & 15, both >> 4) if count > 1 else (1, 1) for both in factors]  # down, across
        elif marker == 0xC4:
            tables = tables | huffman_tables(payload)
        elif marker == 0xDD:
            restart = int.from_bytes(payload.rest)
        elif marker == 0xDB:
            while payload.rest:
                is_wide, slot = divmod(payload.take(1)[0], 16)
                quantisation[slot] = payload.array(">u2" if is_wide else "u1", 64)[np.argsort(ZIGZAG)].clip(1)
        elif marker == 0xDA:
            own = {}
            for label, pick in payload.array("u1", 2 * payload.take(1)[0]).reshape(-1, 2).tolist():
                n = next(n for n in range(count) if labels[n] == label and n not in own)
                own[n] = tables.get(pick >> 4), tables.get(16 + (pick & 15))
                frame.steps.setdefault(n, quantisation[slots[n]].tolist())
            first, last, bits = payload.take(3) if is_progressive else (0, 63, 0)
            coding = {"first": first, "last": last, "refines": bits > 15, "shift": bits & 15, "restart": restart}
            scans.append(SimpleNamespace(tables=own, end=end, **coding))
    frame.steps = [frame.steps.get(n, [1] * 64) for n in range(count)]
    frame.down, frame.across = np.max(frame.sampling, axis=0).tolist()
    frame.rows, frame.columns = -(-frame.height // (8 * frame.down)), -(-frame.width // (8 * frame.across))
    return frame, scans


def decode(data):
    """The JPEG file."""
    head = dict(found := chunks(data))["J"]
    size, checksum, rows, coder, length = head.numbers(5)
    rest = Bytes(head.inflated())
    file = skeleton = rest.take(length)
    if rows:
        recipes, parts = list(read_recipes(rest)), []
        frame, scans = read_skeleton(skeleton, len(recipes))
        for top, payload in zip(range(0, frame.rows, rows), segments(found), strict=True):
            shapes = [(min(rows, frame.rows - top) * down, frame.columns * across) for down, across in frame.sampling]
            parts.append([jpeg_levels.coder_0, jpeg_levels.coder_1, jpeg_levels.coder_2][coder](payload, frame, shapes))
        levels = [np.concatenate(component) for component in zip(*parts, strict=True)]
        for scan, recipe in reversed(list(zip(scans, recipes, strict=True))):
            file = file[: scan.end] + write_scan(frame, scan, levels, *recipe) + file[scan.end :]
    assert (len(file), zlib.crc32(file)) == (size, checksum)
    return file
