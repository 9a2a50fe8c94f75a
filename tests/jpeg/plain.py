"""A slow and plain JPEG writer, for the odd files that libjpeg reads but Pillow will not make."""

import struct

import numpy as np
from scipy.fft import dctn

ZIGZAG = sorted(range(64), key=lambda n: (n // 8 + n % 8, n // 8 if (n // 8 + n % 8) % 2 else n % 8))


def segment(code, payload):
    return bytes([0xFF, code]) + struct.pack(">H", len(payload) + 2) + bytes(payload)


def adobe(transform):
    return segment(0xEE, b"Adobe" + bytes([0, 100, 0, 0, 0, 0, transform]))


def write(planes, sampling, *, scans=None, labels=b"\1\2\3\4", step=6, head=b"", restart=0, fill="1", **odd):
    """`planes` is (height, width, components). A scan is (components, first, last); any `first` makes it progressive.

    Each scan brings its own tables in slot 0, whose codes are the symbols' places, in 9 bits.
    """
    (height, width, count), (across, down) = planes.shape, np.max(sampling, axis=0).tolist()
    rows, columns = -(-height // (8 * down)), -(-width // (8 * across))
    levels = []
    for n, (h, v) in enumerate(sampling):
        y, x = np.arange(8 * rows * v) * down // v, np.arange(8 * columns * h) * across // h
        samples = planes[y.clip(max=height - 1)][:, x.clip(max=width - 1), n] - 128.0
        blocks = dctn(samples.reshape(rows * v, 8, columns * h, 8).swapaxes(1, 2), axes=(2, 3), norm="ortho")
        levels.append(np.rint(blocks / step).astype(int).reshape(rows * v, columns * h, 64)[..., ZIGZAG])

    scans = scans or [(range(count), 0, 63)]
    table = b"\x10" + struct.pack(">H", step) * 64 if step > 255 else bytes([0] + [step] * 64)
    frame = struct.pack(">BHHB", 8, 0 if odd.get("dnl") else height, width, count)
    frame += b"".join(bytes([labels[n], h << 4 | v, 0]) for n, (h, v) in enumerate(sampling))
    kind = 0xC2 if any(last < 63 or first for _, first, last in scans) else 0xC1
    data = b"\xff\xd8" + head + segment(0xDB, table) + segment(kind, frame) + segment(0xDD, struct.pack(">H", restart))
    for number, (components, first, last) in enumerate(scans):
        if len(components) > 1:
            units = [(n, y, x) for n in components for y in range(sampling[n][1]) for x in range(sampling[n][0])]
            mcus = [
                [(n, levels[n][row * sampling[n][1] + y, column * sampling[n][0] + x]) for n, y, x in units]
                for row, column in np.ndindex(rows, columns)
            ]
        else:
            (n,), (h, v) = components, sampling[components[0]]
            shape = -(-height * v // (8 * down)), -(-width * h // (8 * across))
            mcus = [[(n, levels[n][place])] for place in np.ndindex(shape)]
        size = restart or len(mcus)
        intervals = [_symbols(mcus[n : n + size], first, last, odd) for n in range(0, len(mcus), size)]
        tables = [sorted({s for one in intervals for is_ac, s, _ in one if is_ac == kind}) for kind in (0, 1)]
        for is_ac, symbols in enumerate(tables):
            data += segment(0xC4, [is_ac << 4, *[0] * 8, len(symbols), *[0] * 7, *symbols])
        data += segment(0xDA, [len(components), *(b for n in components for b in (labels[n], 0)), first, last, 0])
        for n, interval in enumerate(intervals):
            bits = "".join(f"{tables[is_ac].index(symbol):09b}{extra}" for is_ac, symbol, extra in interval)
            bits += (fill * 8)[: -len(bits) % 8]
            data += int(bits, 2).to_bytes(len(bits) // 8, "big").replace(b"\xff", b"\xff\0")
            if n + 1 < len(intervals) or odd.get("last_restart"):
                data += odd.get("before_restart", b"") + bytes([0xFF, 0xD0 + n % 8])
        if odd.get("dnl") and not number:
            data += segment(0xDC, struct.pack(">H", height))
    return data + b"\xff\xd9"


def _symbols(mcus, first, last, odd):
    """(is AC, symbol, extra bits). Every block ends by itself, in a progressive scan too."""
    found, earlier = [], {}
    for n, block in (unit for mcu in mcus for unit in mcu):
        if first == 0:
            found.append(_level(0, 0, int(block[0]) - earlier.get(n, 0)))
            earlier[n] = int(block[0])
        zeros = 0
        for level in block[max(first, 1) : last + 1].tolist():
            if level:
                found += [*[(1, 0xF0, "")] * (zeros // 16), _level(1, zeros % 16, level)]
            zeros = 0 if level else zeros + 1
        if zeros:
            found += [(1, 0xF0, "")] * (zeros > 16 and odd.get("needless_zeros", 0)) + [(1, 0, "")]
    return found


def _level(is_ac, zeros, level):
    size = abs(level).bit_length()
    return is_ac, zeros << 4 | size, f"{level - (level < 0) & (1 << size) - 1:0{size}b}" if size else ""
