"""format.md: the fast coder."""

import numpy as np

from tests.lot.plain.basics import Bits, how_many, median


def golomb(bits):
    zeros = 0
    while not bits.take(1):
        zeros += 1
    return (1 << zeros) + bits.take(zeros) - 1


def codes(pairs):
    """From (length, symbol) in the order of the codes, to {(length, code): symbol}."""
    table, code, last = {}, 0, 0
    for length, symbol in pairs:
        code <<= length - last
        table[length, code], code, last = symbol, code + 1, length
    return table


def read_tables(payload):
    bits, tables = Bits(payload), []
    for _ in range(30):
        symbol, length, pairs = -1, 0, []
        for _ in range(golomb(bits)):
            g, c = golomb(bits), golomb(bits)
            symbol, length = symbol + g + 1, length + ((c + 1) // 2 if c % 2 else -c // 2)
            pairs.append((length, symbol))
        tables.append(codes(sorted(pairs)))
    bits.finish()
    return tables


def symbol(bits, table):
    length = code = 0
    while (length, code) not in table:
        length, code = length + 1, 2 * code + bits.take(1)
        assert length <= 16
    return table[length, code]


def zigzag(M):
    return sorted(np.ndindex(M, M), key=lambda band: (sum(band), band[0] if sum(band) % 2 else band[1]))


def scan_of(M, N):
    scan, n = [0], 1
    while n < N:
        scan += [(v * n + y) * N + u * n + x for v, u in zigzag(M)[1:] for y, x in np.ndindex(n, n)]
        n *= M
    return scan


def decode(payload, tables, scan, planes, rows, columns):
    bits, levels = Bits(payload), np.zeros((planes, rows, columns, len(scan)), int)
    for plane in levels:
        for start in range(0, len(scan), 64):
            counts = [0] * columns
            for row in plane:
                counts = read_row(bits, tables, scan[start : start + 64], start == 0, counts, row)
        add_prediction(plane[:, :, 0])
    bits.finish()
    return levels


def read_row(bits, tables, part, is_first, above, blocks):
    column, counts = 0, [0] * len(blocks)
    while column < len(blocks):
        near = (counts[column - 1] if column else 0) + above[column]
        if near == 0:
            s = symbol(bits, tables[0])
            column += 2 ** (s - 1) - 1 + bits.take(s - 1) if s else len(blocks)
            if column >= len(blocks):
                break
        counts[column], position = symbol(bits, tables[1 + how_many((1, 2, 3, 5, 8, 14, 24, 44), near)]), 0
        for remaining in range(counts[column], 0, -1):
            t = 13 + 4 * how_many((2, 4, 8, 16), remaining) - is_first * sum(n >= position for n in (0, 2, 9))
            while (s := symbol(bits, tables[t])) == 15:
                position += 16
            position, size = position + (s & 15), s >> 4
            b = bits.take(size)
            blocks[column, part[position]] = b if 2 * b >= 2**size else b - 2**size + 1
            position += 1
        column += 1
    return counts


def add_prediction(dc):
    for y, x in np.ndindex(dc.shape):
        left, above = dc[y, x - 1] if x else 0, dc[y - 1, x] if y else 0
        guess = median(left, above, dc[y - 1, x - 1]) if y and x else left + above
        dc[y, x] = (dc[y, x] + guess + 32768) % 65536 - 32768
