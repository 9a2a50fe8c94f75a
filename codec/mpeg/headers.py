"""The headers of a video stream (H.262 6.2.2, 6.2.3), read and written. This needs neither NumPy nor numba."""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import Format

START = b"\0\0\1"
PICTURE, LAST_SLICE, SEQUENCE, EXTENSION, SEQUENCE_END, GROUP = 0x00, 0xAF, 0xB3, 0xB5, 0xB7, 0xB8
I_PICTURE, P_PICTURE, B_PICTURE, D_PICTURE = 1, 2, 3, 4
TOP_FIELD, BOTTOM_FIELD, FRAME = 1, 2, 3
TALL = 2800
"""In a taller MPEG-2 picture, a slice's header has three more bits for its row."""
END = START + bytes([SEQUENCE_END])

_UNKNOWN_DELAY = 0xFFFF

_SEQUENCE, _DISPLAY, _MATRICES, _SCALABLE, _CODING = 1, 2, 3, 5, 8  # the extensions

FRAME_RATES = tuple(map(Fraction, ("24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60")))
"""Table 6-4, from code 1 on."""
_UNOFFICIAL_RATES = tuple(map(Fraction, (15, 5, 10, 12, 15)))  # what Xing and libmpeg3 mean by the next codes
_PIXEL_HEIGHTS = 10000, 6735, 7031, 7615, 8055, 8437, 8935, 9157, 9815, 10255, 10695, 10950, 11575, 12015  # MPEG-1
_DISPLAY_ASPECTS = Fraction(4, 3), Fraction(16, 9), Fraction(221, 100)  # MPEG-2, from code 2 on
_MATRIX_CODES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240", 9: "bt2020"}
_SCALABLE_MODES = "data partitioning", "spatial scalability", "SNR scalability", "temporal scalability"

# fmt: off
_DEFAULT_INTRA = bytes([
    8, 16, 16, 19, 16, 19, 22, 22, 22, 22, 22, 22, 26, 24, 26, 27, 27, 27, 26, 26, 26, 26, 27, 27, 27, 29, 29, 29,
    34, 34, 34, 29, 29, 29, 27, 27, 29, 29, 32, 32, 34, 34, 37, 38, 37, 35, 35, 34, 35, 38, 38, 40, 40, 40, 48, 48,
    46, 46, 56, 56, 58, 69, 69, 83,
])
# fmt: on
FLAT = bytes([16] * 64)


@dataclass(frozen=True)
class Sequence:
    format: Format
    is_mpeg2: bool
    is_progressive: bool = True
    matrices: tuple[bytes, ...] = (_DEFAULT_INTRA, FLAT) * 2
    """Intra and predicted, for luma and then for chroma; each in zigzag order."""
    bit_rate: int = 0
    buffer_bits: int = 0
    profile_and_level: int = 0

    @property
    def rows(self) -> int:
        """Of macroblocks. Each field of an interlaced frame has a whole number."""
        return -(-self.format.height // 16) if self.is_progressive else 2 * -(-self.format.height // 32)


class Coding(NamedTuple):
    """How a picture's slices are coded. All are integers, so that kernels see one type."""

    kind: int
    forward_x: int
    forward_y: int
    backward_x: int
    backward_y: int
    """The f_codes: a vector lies within ±2 ** (f_code + 3) half pixels."""
    is_mpeg2: int = 0
    is_tall: int = 0
    whole_pixels: int = 0
    """MPEG-1: bit 0 says that forward vectors count whole pixels, and bit 1 that backward ones do."""
    dc_precision: int = 0
    structure: int = FRAME
    top_first: int = 0
    frames_only: int = 1
    """frame_pred_frame_dct: no macroblock is predicted or transformed by fields."""
    has_concealment: int = 0
    is_non_linear: int = 0
    intra_table: int = 0
    scan: int = 0
    repeats_field: int = 0
    is_progressive: int = 1


class _Bits:
    def __init__(self, data: bytes, what: str) -> None:
        self._value, self._left, self._what = int.from_bytes(data, "big"), 8 * len(data), what

    def take(self, *lengths: int) -> list[int]:
        if sum(lengths) > self._left:
            raise FormatError(f"{self._what} is cut short")
        fields = []
        for length in lengths:
            self._left -= length
            fields.append(self._value >> self._left & ((1 << length) - 1))
        return fields

    def matrix(self) -> bytes | None:
        """A flag, and if it is set, 64 weights."""
        matrix = self.take(512)[0].to_bytes(64, "big") if self.take(1)[0] else None
        if matrix and 0 in matrix[1:]:
            raise FormatError(f"{self._what} is damaged: a matrix holds a zero")
        return matrix


def read_sequence(unit: bytes) -> Sequence:
    """From a sequence header and its extensions."""
    bits = _Bits(unit[4:144], "the sequence header")
    width, height, aspect_code, rate_code, bit_rate, marker, buffer, _ = bits.take(12, 12, 4, 4, 18, 1, 10, 1)
    matrices = (bits.matrix() or _DEFAULT_INTRA, bits.matrix() or FLAT) * 2
    extensions = dict(_extensions(unit))
    is_mpeg2, profile, is_progressive, chroma, speed, matrix = _SEQUENCE in extensions, 0, 1, 1, Fraction(1), None
    if is_mpeg2:
        fields = extensions[_SEQUENCE].take(8, 1, 2, 2, 2, 12, 1, 8, 1, 2, 5)
        profile, is_progressive, chroma, wider, taller, faster, _, larger, _, times, over = fields
        width, height, speed = width | wider << 12, height | taller << 12, Fraction(times + 1, over + 1)
        bit_rate, buffer = bit_rate | faster << 18, buffer | larger << 10
    rates = FRAME_RATES + _UNOFFICIAL_RATES
    if not (width and height and marker and chroma and 1 <= rate_code <= len(rates)):
        raise FormatError("the sequence header is damaged")
    if _SCALABLE in extensions:
        mode = _SCALABLE_MODES[extensions[_SCALABLE].take(2)[0]]
        raise UnsupportedError(f"MPEG-2's scalable profiles are not supported, and this stream uses {mode}")
    if chroma == 3:
        raise UnsupportedError("MPEG-2 in 4:4:4 is not supported")
    shown = [width, 1, height]
    if is_mpeg2 and (display := extensions.get(_DISPLAY)):
        matrix = _MATRIX_CODES.get(display.take(16, 8)[1]) if display.take(3, 1)[1] else None
        shown = display.take(14, 1, 14)
    aspects = _aspects(is_mpeg2, width, height)
    if shown[0] and shown[2] and _is_usual(Fraction(width * shown[2], height * shown[0]), aspect_code):
        aspects = _aspects(is_mpeg2, shown[0], shown[2])
    format = Format(
        width,
        height,
        "4:2:0" if chroma == 1 else "4:2:2",
        rates[rate_code - 1] * speed,
        aspects[aspect_code - 1] if 1 <= aspect_code <= len(aspects) else None,
        matrix=matrix,
        siting="left" if is_mpeg2 else "centre",
    )
    return Sequence(format, is_mpeg2, bool(is_progressive), matrices, 400 * bit_rate, buffer << 14, profile)


def read_picture(unit: bytes, sequence: Sequence) -> tuple[Coding, Sequence]:
    """From a picture's header and extensions. The sequence comes back with any new matrices."""
    bits = _Bits(unit[4:9], "its header")
    kind = bits.take(10, 3, 16)[1]
    if kind == D_PICTURE and not sequence.is_mpeg2:
        raise UnsupportedError("MPEG-1's D pictures are not supported")
    if not I_PICTURE <= kind <= B_PICTURE:
        raise FormatError("its header is damaged")
    if sequence.is_mpeg2:
        extensions = dict(_extensions(unit))
        if _CODING not in extensions:
            raise FormatError("its coding extension is missing")
        fields = extensions[_CODING].take(4, 4, 4, 4, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1)
        coding = Coding(kind, *fields[:4], 1, int(sequence.format.height > TALL), 0, *fields[4:13], fields[14])  # type: ignore[call-arg]
        if _MATRICES in extensions:
            sequence = _with_matrices(sequence, extensions[_MATRICES])
    else:
        whole, forward = bits.take(1, 3) if kind != I_PICTURE else (0, 1)
        whole_backward, backward = bits.take(1, 3) if kind == B_PICTURE else (0, 1)
        coding = Coding(kind, forward, forward, backward, backward, whole_pixels=whole | whole_backward << 1)
    used = coding[1 : 1 + 2 * max(kind - 1, coding.has_concealment)]
    is_field = coding.structure != FRAME
    if not coding.structure or (is_field and sequence.rows % 2) or not all(1 <= code <= 9 for code in used):
        raise FormatError("its header is damaged")
    return coding, sequence


def is_closed(group: bytes) -> bool:
    """Whether the B pictures right after a group's header need no earlier picture."""
    return len(group) > 7 and bool(group[7] & 0x40)


def nearest_aspect(format: Format, is_mpeg2: bool) -> tuple[int, Fraction]:
    """The code, and the shape of pixel that it stands for."""
    options = enumerate(_aspects(is_mpeg2, format.width, format.height), 1)
    return min(options, key=lambda option: abs(option[1] - (format.aspect or 1)))


def sequence_header(sequence: Sequence) -> bytes:
    format, rate, buffer = sequence.format, -(-sequence.bit_rate // 400), sequence.buffer_bits >> 14
    size = (format.width, 12), (format.height, 12), (nearest_aspect(format, sequence.is_mpeg2)[0], 4)
    timing = (FRAME_RATES.index(format.frame_rate) + 1, 4), (rate, 18), (1, 1), (buffer, 10), (0, 1)
    header = _pack(SEQUENCE, *size, *timing, (1, 1), (int.from_bytes(sequence.matrices[0], "big"), 512), (0, 1))
    if not sequence.is_mpeg2:
        return header
    kind = (sequence.profile_and_level, 8), (sequence.is_progressive, 1), (1 + (format.subsampling == "4:2:2"), 2)
    high_bits = (format.width >> 12, 2), (format.height >> 12, 2), (rate >> 18, 12), (1, 1), (buffer >> 10, 8)
    header += _pack(EXTENSION, (_SEQUENCE, 4), *kind, *high_bits, (0, 8))
    if format.matrix:
        code = max(code for code, name in _MATRIX_CODES.items() if name == format.matrix)
        colour = (5, 3), (1, 1), (2, 8), (2, 8), (code, 8)  # the source, primaries and transfer are unspecified
        header += _pack(EXTENSION, (_DISPLAY, 4), *colour, (format.width, 14), (1, 1), (format.height, 14))
    return header


def group_header(first_frame: int, frame_rate: Fraction, closed: bool) -> bytes:
    seconds, frames = divmod(first_frame, round(frame_rate))
    time = (0, 1), (seconds // 3600 % 24, 5), (seconds // 60 % 60, 6), (1, 1), (seconds % 60, 6), (frames, 6)
    return _pack(GROUP, *time, (closed, 1), (0, 1))


def picture_header(coding: Coding, place: int, format: Format) -> bytes:
    """`place` counts frames from the group's first."""
    ranges = [(7 if coding.is_mpeg2 else code, 4) for code in (coding.forward_x, coding.backward_x)[: coding.kind - 1]]
    header = _pack(PICTURE, (place, 10), (coding.kind, 3), (_UNKNOWN_DELAY, 16), *ranges, (0, 1))
    if not coding.is_mpeg2:
        return header
    flags = *coding[10:17], coding.is_progressive and format.subsampling == "4:2:0", coding.is_progressive, 0
    fields = *((code, 4) for code in coding[1:5]), (coding.dc_precision, 2), (coding.structure, 2)
    return header + _pack(EXTENSION, (_CODING, 4), *fields, *((flag, 1) for flag in flags))


def with_delay(data: bytes, fullness: float, bit_rate: int) -> bytes:
    """Say how long a picture's start code waits in a buffer that holds `fullness` bits when it is decoded (C.3.1)."""
    at = data.index(START + bytes([PICTURE])) + 4
    delay = max(int(90_000 * (fullness - 8 * at) / bit_rate), 0)
    fields = int.from_bytes(data[at : at + 4], "big") & ~(_UNKNOWN_DELAY << 3) | delay << 3
    return data[:at] + fields.to_bytes(4, "big") + data[at + 4 :]


_EXTENSION_OR_SLICE = re.compile(rb"\x00\x00\x01[\x01-\xaf\xb5]")


def _extensions(unit: bytes) -> Iterator[tuple[int, _Bits]]:
    for match in _EXTENSION_OR_SLICE.finditer(unit, 4):
        if unit[match.end() - 1] != EXTENSION:
            return
        body = unit[match.end() : match.end() + 260]
        bits = _Bits(body if body and body[0] >> 4 == _MATRICES else body[:8], "an extension")
        yield bits.take(4)[0], bits


def _with_matrices(sequence: Sequence, bits: _Bits) -> Sequence:
    """A luma matrix is also the chroma one, until that is loaded (6.3.11)."""
    matrices = list(sequence.matrices)
    for n in range(4):
        if matrix := bits.matrix():
            matrices[n] = matrices[n | 2] = matrix
    return dataclasses.replace(sequence, matrices=tuple(matrices))


def _aspects(is_mpeg2: bool, width: int, height: int) -> list[Fraction]:
    """The shape of a pixel, from code 1 on."""
    if is_mpeg2:
        return [Fraction(1), *(aspect * height / width for aspect in _DISPLAY_ASPECTS)]
    return [Fraction(10000, tallness) for tallness in _PIXEL_HEIGHTS]


def _is_usual(stretch: Fraction, aspect_code: int) -> bool:
    """By 6.3.3 the ratio is that of the display's window. Many discs mean the whole frame, so players check."""
    return 2 <= aspect_code <= 4 and _DISPLAY_ASPECTS[aspect_code - 2] * stretch in _DISPLAY_ASPECTS[:2]


def pack_bits(*fields: tuple[int, int]) -> bytes:
    """The low bits of each (value, length), then zeros up to a whole byte."""
    number = count = 0
    for value, length in fields:
        number, count = number << length | value & ((1 << length) - 1), count + length
    return (number << (-count % 8)).to_bytes(-(-count // 8), "big")


def _pack(code: int, *fields: tuple[int, int]) -> bytes:
    return START + pack_bits((code, 8), *fields)
