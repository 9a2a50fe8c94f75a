"""Quantisation and Huffman tables, and their segments (T.81 B.2.4)."""

from collections.abc import Iterable

import numpy as np

from codec.entropy.huffman import LONGEST, SYMBOLS, HuffmanTables
from codec.errors import FormatError
from codec.jpeg import markers
from codec.jpeg.scan import Scan
from codec.runtime.memory import Array
from codec.transform.blocks import BANDS, ZIGZAG

# fmt: off
_EXAMPLE_STEPS = np.array([  # Tables K.1 and K.2
    [16, 11, 10, 16, 24, 40, 51, 61,
     12, 12, 14, 19, 26, 58, 60, 55,
     14, 13, 16, 24, 40, 57, 69, 56,
     14, 17, 22, 29, 51, 87, 80, 62,
     18, 22, 37, 56, 68, 109, 103, 77,
     24, 35, 55, 64, 81, 104, 113, 92,
     49, 64, 78, 87, 103, 121, 120, 101,
     72, 92, 95, 98, 112, 100, 103, 99],
    [17, 18, 24, 47, 99, 99, 99, 99,
     18, 21, 26, 66, 99, 99, 99, 99,
     24, 26, 56, 99, 99, 99, 99, 99,
     47, 66, 99, 99, 99, 99, 99, 99,
     *[99] * 32],
])
# fmt: on

HuffmanTable = tuple[bytes, bytes]
"""The counts of codes by length, and the symbols."""

DC, AC = 0, 1

END_OF_BLOCK, SIXTEEN_ZEROS = 0x00, 0xF0

NO_CODES: HuffmanTable = bytes(LONGEST), b""

_SIZES = np.tile(np.arange(SYMBOLS, dtype=np.uint8) & 15, (8, 1))
_SIZES_AND_RUNS = _SIZES.copy()
_SIZES_AND_RUNS[:, :SIXTEEN_ZEROS:16] = range(15)


def _example(counts: list[int], short: bytes, every: Iterable[int] = ()) -> HuffmanTable:
    """The symbols with codes of 16 bits are all the others, in rising order."""
    return bytes(counts).ljust(LONGEST, b"\0"), short + bytes(symbol for symbol in every if symbol not in short)


_AC_SYMBOLS = [symbol for symbol in range(SYMBOLS) if 1 <= symbol & 15 <= 10]

EXAMPLE_HUFFMAN = {
    (DC, 0): _example([0, 1, 5, 1, 1, 1, 1, 1, 1], bytes(range(12))),
    (DC, 1): _example([0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1], bytes(range(12))),
    (AC, 0): _example(
        [0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125],
        bytes.fromhex("01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282"),
        _AC_SYMBOLS,
    ),
    (AC, 1): _example(
        [0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119],
        bytes.fromhex("000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1"),
        _AC_SYMBOLS,
    ),
}
"""Tables K.3 to K.6, which a Motion JPEG frame takes for granted."""


def extra_bits(scan: Scan) -> Array:
    """For a DC and an AC table of each of up to four components: table 2 * n + DC or AC."""
    return _SIZES_AND_RUNS if scan.first else _SIZES


def scale_for_quality(quality: int) -> float:
    """The percentage of the example tables that libjpeg takes."""
    return 5000 // quality if quality < 50 else 200 - 2 * quality


def scaled_steps(percent: float) -> Array:
    """float32 [luma or chroma, band], within what a baseline file can hold."""
    return np.asarray(np.minimum(np.maximum((_EXAMPLE_STEPS * percent + 50) // 100, 1), 255), np.float32)


def quantisation_segment(steps: Array) -> bytes:
    tables = (bytes([n]) + table[ZIGZAG].astype(np.uint8).tobytes() for n, table in enumerate(steps))
    return markers.segment(markers.DQT, b"".join(tables))


def read_quantisation_tables(payload: bytes) -> dict[int, Array]:
    tables, start = {}, 0
    while start < len(payload):
        wide, slot = divmod(payload[start], 16)
        end = start + 1 + BANDS * (wide + 1)
        if wide > 1 or slot > 3 or end > len(payload):
            raise FormatError("a quantisation table is damaged")
        tables[slot] = np.empty(BANDS, np.float32)
        tables[slot][ZIGZAG] = np.frombuffer(payload, ">u2" if wide else "u1", BANDS, start + 1)
        start = end
    return tables


def huffman_segment(tables: HuffmanTables) -> bytes:
    """Of those that have codes; empty if none has."""
    payload = b""
    for n, (counts, symbols) in enumerate(zip(tables.counts.tolist(), tables.symbols, strict=True)):
        slot, kind = divmod(n, 2)
        if any(counts):
            payload += bytes([kind << 4 | slot, *counts]) + symbols[: sum(counts)].tobytes()
    return payload and markers.segment(markers.DHT, payload)


def read_huffman_tables(payload: bytes) -> dict[tuple[int, int], HuffmanTable]:
    """By (DC or AC, slot)."""
    tables, start = {}, 0
    while start < len(payload):
        kind, slot = divmod(payload[start], 16)
        counts = payload[start + 1 : start + 1 + LONGEST]
        end = start + 1 + LONGEST + sum(counts)
        if kind > AC or slot > 3 or sum(counts) > SYMBOLS or end > len(payload):
            raise FormatError("a Huffman table is damaged")
        tables[kind, slot] = counts, payload[start + 1 + LONGEST : end]
        start = end
    return tables


def joined(tables: list[HuffmanTable]) -> HuffmanTables:
    counts = np.frombuffer(b"".join(counts for counts, _ in tables), np.uint8).astype(np.uint16)
    symbols = np.frombuffer(bytearray().join(symbols.ljust(SYMBOLS) for _, symbols in tables), np.uint8)
    result = HuffmanTables(counts.reshape(-1, LONGEST), symbols.reshape(-1, SYMBOLS))
    if not result.are_prefix_codes():
        raise FormatError("a Huffman table has more codes than its lengths allow")
    return result
