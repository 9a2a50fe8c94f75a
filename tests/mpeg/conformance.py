"""Checks a stream against H.262 clause 8 and Annex C, and a multiplex against its buffers, with none of our code."""

import itertools
import re
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

RATES = [None, *map(Fraction, ("24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60"))]
LEVELS = {  # width, height, frames a second, samples a second, bits a second, buffer, f_code across, DC precision
    0x48: (720, 576, 30, 10_368_000, 15_000_000, 1_835_008, 8, 10),
    0x46: (1440, 1088, 60, 47_001_600, 60_000_000, 7_340_032, 9, 10),
    0x44: (1920, 1088, 60, 62_668_800, 80_000_000, 9_781_248, 9, 10),
    0x85: (720, 608, 30, 11_059_200, 50_000_000, 9_437_184, 8, 11),
    0x82: (1920, 1088, 60, 62_668_800, 300_000_000, 47_185_920, 9, 11),
}


def fields(data, at, *lengths):
    bits = "".join(f"{byte:08b}" for byte in data[at : at + 16])
    return [
        int(bits[end - length : end], 2) for length, end in zip(lengths, itertools.accumulate(lengths), strict=True)
    ]


def check_video(data):
    """Raises AssertionError if an MPEG-2 stream breaks what it declares. Returns its level, rate and buffer."""
    units = [(match.start(), match[0][3]) for match in re.finditer(rb"\x00\x00\x01.", data, re.S)]
    extensions = [(at + 4, data[at + 4] >> 4) for at, code in units if code == 0xB5]
    width, height, _, rate_code, rate, _, buffer = fields(data, 4, 12, 12, 4, 4, 18, 1, 10)
    _, level, progressive, chroma, _, faster, _, larger, _, n, d = fields(
        data, extensions[0][0], 4, 8, 1, 2, 4, 12, 1, 8, 1, 2, 5
    )
    rate, buffer, frame_rate = (
        400 * (rate | faster << 18),
        (buffer | larger << 10) << 14,
        RATES[rate_code] * (n + 1) / (d + 1),
    )
    columns, rows = -(-width // 16), -(-height // 16) if progressive else 2 * -(-height // 32)
    *limits, across, precision = LEVELS[level]
    for found, limit in zip(
        (width, height, frame_rate, 256 * columns * rows * frame_rate, rate, buffer), limits, strict=True
    ):
        assert found <= limit, "past the level"
    assert chroma == 1 or level & 0x80
    for at in (at for at, kind in extensions if kind == 8):
        _, *codes, dc = fields(data, at, 4, 4, 4, 4, 4, 2)
        assert all(code == 15 or code <= most for code, most in zip(codes, (across, 5) * 2, strict=True))
        assert 8 + dc <= precision
    for (at, code), (end, following) in itertools.pairwise(units):  # each slice is a row; stuffing may follow the last
        if 1 <= code <= 0xAF and chroma == 1:
            assert 8 * len(data[at:end].rstrip(b"\0")) <= 4608 * columns + 48, "a macroblock is too long"
        assert following != 0xB7 or end + 4 == len(data)
    _check_buffer(data, units, rate, buffer, frame_rate)
    return SimpleNamespace(level=level, rate=rate, buffer=buffer)


def _check_buffer(data, units, rate, buffer, frame_rate):
    """C.3: a picture's data starts at the first header after the last picture's slices."""
    starts = [0] + [
        at for (_, before), (at, code) in itertools.pairwise(units) if 1 <= before <= 0xAF and code in (0, 0xB3, 0xB8)
    ]
    headers = [at + 4 for at, code in units if code == 0]
    delays = [fields(data, at, 13, 16)[1] for at in headers]
    is_variable = delays[0] == 0xFFFF
    assert all((delay == 0xFFFF) == is_variable for delay in delays)
    fullness = buffer if is_variable else 8 * headers[0] + rate * delays[0] / 90_000
    for start, end, header, delay in zip(starts, [*starts[1:], len(data)], headers, delays, strict=True):
        assert 8 * (end - start) <= fullness, "the buffer runs dry"
        assert fullness <= buffer, "the buffer overflows"
        assert is_variable or abs(90_000 * (fullness - 8 * (header - start)) / rate - delay) <= 2, "vbv_delay is wrong"
        fullness += rate / frame_rate - 8 * (end - start)
        fullness = min(fullness, buffer) if is_variable else fullness


def _time(data, at):
    _, high, _, middle, _, low = fields(data, at, 4, 3, 1, 15, 1, 15)
    return (high << 30 | middle << 15 | low) / 90_000


def _decoding_time(packet):
    return _time(packet, 14 if packet[7] & 0x40 else 9) if packet[7] & 0x80 else None


def check_program(data):
    """H.222.0 2.5.2: packs keep to their rate, and each unit is whole in its stated buffer, at most a second early."""
    at, free_at, buffers, due, arrivals = 0, 0, {}, {}, {}
    while data[at + 3] == 0xBA:
        _, high, _, middle, _, low, _, _, _, rate = fields(data, at + 4, 2, 3, 1, 15, 1, 15, 1, 9, 1, 22)
        clock, start, at = (high << 30 | middle << 15 | low) / 90_000, at, at + 14
        while data[at + 3] > 0xBA:
            packet = data[at : at + 6 + int.from_bytes(data[at + 4 : at + 6])]
            at, stream = at + len(packet), packet[3]
        assert clock >= free_at - 2e-5
        free_at = clock + (at - start) / (50 * rate)
        if stream not in buffers:
            assert packet[7] & 1, "P-STD_buffer_size is missing"
            _, scale, size = fields(packet, 9 + packet[8] - 2, 2, 1, 13)
            buffers[stream] = size * (1024 if scale else 128)
        due[stream] = _decoding_time(packet) or due[stream]
        assert due[stream] - 1 <= clock <= free_at <= due[stream], "a unit is late"
        arrivals.setdefault(stream, []).append((clock, due[stream], len(packet) - 9 - packet[8]))
    assert data[at:] == b"\0\0\1\xb9"
    for stream, packets in arrivals.items():
        clocks, times, sizes = np.array(packets).T
        gone = np.append(0, sizes.cumsum())[np.searchsorted(times, clocks, "right")]
        assert (sizes.cumsum() - gone).max() <= buffers[stream], "a buffer overflows"


def check_transport(data):
    """H.222.0 2.4.2, 2.4.3.3, 2.7.2: the counters run on, PCRs are frequent, and each unit arrives in time."""
    counters, pcrs, due, deadlines = {}, [], {}, []
    for at in range(0, len(data), 188):
        packet = data[at : at + 188]
        sync, _, opens, _, pid, _, has_field, has_payload, counter = fields(packet, 0, 8, 1, 1, 1, 13, 2, 1, 1, 4)
        assert (sync, len(packet)) == (0x47, 188)
        assert pid not in counters or counter == (counters[pid] + has_payload) % 16
        counters[pid], payload = counter, packet[5 + packet[4] if has_field else 4 :]
        if has_field and packet[4] and packet[5] & 0x10:
            pcrs.append((at, fields(packet, 6, 33)[0] / 90_000))
        if opens and payload.startswith(b"\0\0\1"):
            due[pid] = _decoding_time(payload)
        if has_payload and pid in due:
            deadlines.append((at + 188, due[pid]))
    (places, clocks), (ends, times) = np.array(pcrs).T, np.array(deadlines).T
    assert 0 <= np.diff(clocks).min() <= np.diff(clocks).max() <= 0.1
    earliness = times - np.interp(ends, places, clocks)
    assert 0 <= earliness.min() <= earliness.max() <= 1
