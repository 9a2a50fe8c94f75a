"""format-jpeg.md: writing the scans. An item is (table, symbol, extra bits), or only bits; bits are text."""

import numpy as np

from tests.lot.plain.fast import zigzag

ZIGZAG = [8 * v + u for v, u in zigzag(8)]


def write_scan(frame, scan, levels, fill, longest, cuts, edits):
    mcus, data = list(mcus_of(frame, scan, levels)), b""
    size = scan.restart or len(mcus)
    for n, start in enumerate(range(0, len(mcus), size)):
        blocks = [block for mcu in mcus[start : start + size] for block in mcu]
        items = (
            band_items(scan, blocks, longest, {cut - start for cut in cuts}) if scan.first else dc_items(scan, blocks)
        )
        data += bytes([0xFF, 0xD0 + (n - 1) % 8] if n else []) + packed(items, fill).replace(b"\xff", b"\xff\0")
    edited = b""
    for kept, removed, own in edits:
        edited, data = edited + data[:kept] + own, data[kept + removed :]
    return edited + data


def mcus_of(frame, scan, levels):
    """T.81 A.2. Each is a list of (component, levels in zigzag order)."""
    factors, shape = {n: frame.sampling[n] for n in scan.tables}, (frame.rows, frame.columns)
    if len(factors) == 1:
        ((n, (down, across)),) = factors.items()
        shape = -(-frame.height * down // (8 * frame.down)), -(-frame.width * across // (8 * frame.across))
        factors = {n: (1, 1)}
    units = [(n, down, across, y, x) for n, (down, across) in factors.items() for y, x in np.ndindex(down, across)]
    for r, c in np.ndindex(shape):
        yield [(n, levels[n][r * down + y, c * across + x, ZIGZAG].tolist()) for n, down, across, y, x in units]


def low_bits(value, count):
    return f"{value % 2**count + 2**count:b}"[1:]


def level_item(table, zeros, level):
    size = abs(level).bit_length()
    return table, zeros << 4 | size, low_bits(level - (level < 0), size)


def dc_items(scan, blocks):
    """T.81 F.1.2 and G.1.2.1: a sequential scan, or a progressive one of DC terms."""
    items, earlier = [], dict.fromkeys(scan.tables, 0)
    for n, block in blocks:
        (dc, ac), level = scan.tables[n], block[0] >> scan.shift
        items.append(low_bits(level, 1) if scan.refines else level_item(dc, 0, level - earlier[n]))
        own, ends_early, _ = ac_items(scan, ac, block[1 : scan.last + 1])
        items, earlier[n] = items + own + [(ac, 0, "")] * ends_early, level
    return items


def band_items(scan, blocks, longest, cuts):
    """T.81 G.1.2.2 and G.1.2.3."""
    items, run = [], 0
    for index, (n, block) in enumerate(blocks):
        table = scan.tables[n][1]
        own, ends_early, corrections = ac_items(scan, table, block[scan.first : scan.last + 1])
        items += own
        if own or index in cuts or run >= longest:
            run = 0
        if ends_early:
            if not run:
                opened = len(items)
                items.append(None)
            run += 1
            items[opened] = table, (run.bit_length() - 1) << 4, f"{run:b}"[1:]
            items.append(corrections)
    return items


def ac_items(scan, table, levels):
    """Up to the last new level; whether the block goes on after that; and the correction bits of the rest."""
    sizes, items, zeros, corrections = [abs(level) >> scan.shift for level in levels], [], 0, ""
    end = max((k + 1 for k, size in enumerate(sizes) if size == 1 or (size and not scan.refines)), default=0)
    for k, size in enumerate(sizes):
        if scan.refines and size > 1:
            corrections += low_bits(size, 1)
        elif size or (zeros == 15 and k < end):
            items += [level_item(table, zeros, size if levels[k] > 0 else -size), corrections]
            zeros, corrections = 0, ""
        else:
            zeros += 1
    return items, end < len(levels), corrections


def packed(items, fill):
    bits = ""
    for item in items:
        if isinstance(item, str):
            bits += item
        elif item[1] in item[0]:
            bits += item[0][item[1]] + item[2]
        elif count := len(bits) % 8:
            bits = bits[:-count] + low_bits(int(bits[-count:], 2) | int("0" + item[2], 2), count)
    bits += low_bits(fill, -len(bits) % 8)
    return int("0" + bits, 2).to_bytes(len(bits) // 8)
