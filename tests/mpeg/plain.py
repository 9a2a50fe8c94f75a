"""Writes interlaced MPEG-2 in which every choice is made at random, so that it has what FFmpeg's encoder lacks."""

import numpy as np

from codec.mpeg import tables
from codec.mpeg.tables import BOTH, INTRA, PATTERN, QUANT

COLUMNS, ROWS = 6, 12
ONE_A_FIELD, DUAL_PRIME = 1, 3  # motion types. 2 is by frame in a frame picture, and 16×8 in a field picture.
PICTURES = (1, 0), (2, 3), (3, 1), (3, 2), (2, 4), (2, 5), (2, 7), (3, 6)  # the kind, and the place in display


def bits(value, length):
    return f"{value % (1 << length):0{length}b}" if length else ""


def unit(code, text):
    text += "0" * (-len(text) % 8)
    return bytes([0, 0, 1, code]) + int(text, 2).to_bytes(len(text) // 8)


def write(seed, is_422=False):
    rng = np.random.default_rng(seed)
    size = bits(16 * COLUMNS, 12) + bits(16 * ROWS, 12)
    data = unit(0xB3, size + "0001" + "0011" + bits(9999, 18) + "1" + bits(112, 10) + "000")
    data += unit(0xB5, "0001" + bits(0x85 if is_422 else 0x48, 8) + "0" + bits(1 + is_422, 2) + bits(1, 17) + "0" * 16)
    for kind, place in PICTURES:
        for structure in [[3], [1, 2], [2, 1]][rng.integers(3)]:
            data += Picture(rng, kind, structure, is_422).write(place)
    return data + b"\0\0\1\xb7"


class Picture:
    def __init__(self, rng, kind, structure, is_422):
        self.rng, self.kind, self.structure, self.is_frame = rng, kind, structure, structure == 3
        self.blocks, self.rows = 8 if is_422 else 6, ROWS if self.is_frame else ROWS // 2
        self.precision, self.concealment, self.table = rng.integers(4), rng.integers(2), rng.integers(2)

    def flags(self, count=1):
        return bits(self.rng.integers(1 << count), count)

    def write(self, place):
        data = unit(0, bits(place, 10) + bits(self.kind, 3) + "1" * 16 + "0111" * (self.kind - 1) + "0")
        ranges = "0001" * 2 + ("0001" if self.kind == 3 else "1111") * 2
        order = self.flags() if self.is_frame else "0"
        choices = f"0{self.concealment}{self.flags()}{self.table}{self.flags()}0000"
        data += unit(0xB5, "1000" + ranges + bits(self.precision, 2) + bits(self.structure, 2) + order + choices)
        loaded = self.rng.integers(2, size=4) * [1, 1, self.blocks == 8, self.blocks == 8]
        data += unit(0xB5, "0011" + "".join("1" + self.matrix() if is_loaded else "0" for is_loaded in loaded))
        return data + b"".join(unit(1 + row, self.slice(row)) for row in range(self.rows))

    def matrix(self):
        return "".join(bits(weight, 8) for weight in [8, *self.rng.integers(8, 40, 63)])

    def slice(self, row):
        """Only macroblocks that are far from the edges have vectors, so none points outside."""
        text, increment, type = bits(self.rng.integers(1, 9), 5) + "0", 1, INTRA
        for column in range(COLUMNS):
            is_inner = 0 < column < COLUMNS - 1 and 1 < row < self.rows - 2
            if is_inner and (self.kind == 2 or not type & INTRA) and self.rng.random() < 0.2:
                increment += 1
                continue
            type = self.rng.choice([n for n in tables.MACROBLOCK_TYPES[self.kind - 1] if is_inner or not n & BOTH])
            text, increment = text + tables.INCREMENTS[increment] + self.macroblock(type), 1
        return text

    def macroblock(self, type):
        text, motion = tables.MACROBLOCK_TYPES[self.kind - 1][type], self.rng.integers(1, 4 if self.kind == 2 else 3)
        text += bits(motion, 2) if type & BOTH else ""
        text += self.flags() if self.is_frame and type & (INTRA | PATTERN) else ""
        text += bits(self.rng.integers(1, 9), 5) if type & QUANT else ""
        for _ in range(int(type & BOTH).bit_count()):
            text += self.vectors(motion)
        if type & INTRA:
            text += self.vectors(2 if self.is_frame else ONE_A_FIELD) + "1" if self.concealment else ""
            return text + "".join(self.block(n) for n in range(self.blocks))
        if type & PATTERN:
            pattern, more = self.rng.integers(1, 64), self.flags(self.blocks - 6)
            text += tables.PATTERNS[pattern] + more
            text += "".join(self.block(None) for _ in range(int(pattern).bit_count() + more.count("1")))
        return text

    def vectors(self, motion):
        if motion == DUAL_PRIME:
            return "".join(self.component() + self.rng.choice(["0", "10", "11"]) for _ in range(2))
        has_field, count = not self.is_frame or motion == ONE_A_FIELD, 1 + (self.is_frame == (motion == ONE_A_FIELD))
        return "".join(self.flags(int(has_field)) + self.component() + self.component() for _ in range(count))

    def component(self):
        return tables.MOTION_CODES[self.rng.integers(1, 16)] + self.flags()

    def block(self, intra_number):
        text, table = "", 0
        if intra_number is not None:
            size, table = self.rng.integers(3 + self.precision), self.table
            text = tables.DC_SIZES[intra_number > 3][size] + self.flags(size)
        for _ in range(self.rng.integers(1, 5)):
            run, level = self.rng.integers(12), self.rng.integers(1, 5)
            if (text, run, level) == ("", 0, 1):
                text = tables.FIRST_ONE + self.flags()
            elif word := tables.COEFFICIENTS[table].get((run, level)):
                text += word + self.flags()
            else:
                text += tables.ESCAPE + bits(run, 6) + bits(level * self.rng.choice([-1, 1]), 12)
        return text + tables.END_OF_BLOCK[table]
