"""The headers of a video stream (H.262 6.2.2, 6.2.3), read and written. This needs neither NumPy nor numba."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from bitarray import bitarray
from bitarray.util import int2ba

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import Format
from codec.mpeg.fields import FieldReader, Syntax, packed
from codec.mpeg.pes import START

PICTURE, LAST_SLICE, SEQUENCE, EXTENSION, SEQUENCE_END, GROUP = 0x00, 0xAF, 0xB3, 0xB5, 0xB7, 0xB8
I_PICTURE, P_PICTURE, B_PICTURE, D_PICTURE = 1, 2, 3, 4
TOP_FIELD, BOTTOM_FIELD, FRAME = 1, 2, 3
TALL = 2800
"""In a taller MPEG-2 picture, a slice's header has three more bits for its row."""
END = START + bytes([SEQUENCE_END])

_UNKNOWN_DELAY = 0xFFFF

_SEQUENCE, _DISPLAY, _MATRICES, _SCALABLE, CODING_EXTENSION = 1, 2, 3, 5, 8  # the extensions' ids (Table 6-2)

# fmt: off
_SEQUENCE_HEADER = {  # 6.2.2.1, up to the quantiser matrices
    "width": 12, "height": 12, "aspect_code": 4, "rate_code": 4, "bit_rate": 18, "marker": 1, "buffer": 10,
    "is_constrained": 1,
}
_SEQUENCE_EXTENSION = {  # 6.2.2.3. It adds high bits to four of the header's fields.
    "profile_and_level": 8, "is_progressive": 1, "chroma": 2, "width": 2, "height": 2, "bit_rate": 12, "marker": 1,
    "buffer": 8, "low_delay": 1, "rate_n": 2, "rate_d": 5,
}
_DISPLAY_START = {"video_format": 3, "has_colour": 1}  # 6.2.2.4, in three parts
_DISPLAY_COLOUR = {"primaries": 8, "transfer": 8, "matrix": 8}
_DISPLAY_SIZE = {"width": 14, "marker": 1, "height": 14}
_GROUP_HEADER = {  # 6.2.2.6
    "drops_frames": 1, "hours": 5, "minutes": 6, "marker": 1, "seconds": 6, "frames": 6, "is_closed": 1,
    "is_broken": 1,
}
_CODING_FIELDS = {  # 6.2.3.1, with the names of `Coding`
    "forward_x": 4, "forward_y": 4, "backward_x": 4, "backward_y": 4, "dc_precision": 2, "structure": 2,
    "top_first": 1, "frames_only": 1, "has_concealment": 1, "is_non_linear": 1, "intra_table": 1, "scan": 1,
    "repeats_field": 1, "chroma_420_type": 1, "is_progressive": 1,
}
# fmt: on
_PICTURE_HEADER = {"temporal_reference": 10, "kind": 3, "vbv_delay": 16}  # 6.2.3
_VECTOR_RANGES = {"whole_forward": 1, "forward": 3}, {"whole_backward": 1, "backward": 3}  # for P, and also for B
_PICTURE_HEADERS = {
    I_PICTURE: _PICTURE_HEADER,
    P_PICTURE: _PICTURE_HEADER | _VECTOR_RANGES[0],
    B_PICTURE: _PICTURE_HEADER | _VECTOR_RANGES[0] | _VECTOR_RANGES[1],
}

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
        """The rows of macroblocks in a frame. Each field of an interlaced frame has a whole number."""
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


def read_sequence(unit: bytes) -> Sequence:
    """Parse a sequence header and its extensions."""
    reader = FieldReader(unit[4:144], "the sequence header")
    header = reader.read(_SEQUENCE_HEADER)
    matrices = (_read_matrix(reader) or _DEFAULT_INTRA, _read_matrix(reader) or FLAT) * 2
    extensions = {number: _extension_reader(body) for number, body in _extensions(unit)}
    is_mpeg2 = _SEQUENCE in extensions
    more = extensions.get(_SEQUENCE, _extension_reader(_MPEG1_EXTENSION)).read(_SEQUENCE_EXTENSION)
    width, height = header.width | more.width << 12, header.height | more.height << 12
    rates = FRAME_RATES + _UNOFFICIAL_RATES
    if not (width and height and header.marker and more.chroma and 1 <= header.rate_code <= len(rates)):
        raise FormatError("the sequence header is damaged")
    if _SCALABLE in extensions:
        mode = _SCALABLE_MODES[extensions[_SCALABLE].number(2)]
        raise UnsupportedError(f"MPEG-2's scalable profiles are not supported, and this stream uses {mode}")
    if more.chroma == 3:
        raise UnsupportedError("MPEG-2 in 4:4:4 is not supported")
    aspects, matrix = _aspects(is_mpeg2, width, height), None
    if is_mpeg2 and (display := extensions.get(_DISPLAY)):
        if display.read(_DISPLAY_START).has_colour:
            matrix = _MATRIX_CODES.get(display.read(_DISPLAY_COLOUR).matrix)
        shown = display.read(_DISPLAY_SIZE)
        stretch = Fraction(width * shown.height, height * shown.width) if shown.width else Fraction(0)
        if _is_usual(stretch, header.aspect_code):
            aspects = _aspects(is_mpeg2, shown.width, shown.height)
    format = Format(
        width,
        height,
        "4:2:0" if more.chroma == 1 else "4:2:2",
        rates[header.rate_code - 1] * Fraction(more.rate_n + 1, more.rate_d + 1),
        aspects[header.aspect_code - 1] if 1 <= header.aspect_code <= len(aspects) else None,
        matrix=matrix,
        siting="left" if is_mpeg2 else "centre",
    )
    bit_rate, buffer = 400 * (header.bit_rate | more.bit_rate << 18), (header.buffer | more.buffer << 10) << 14
    return Sequence(format, is_mpeg2, bool(more.is_progressive), matrices, bit_rate, buffer, more.profile_and_level)


def read_picture(unit: bytes, sequence: Sequence) -> tuple[Coding, Sequence]:
    """Parse a picture's header and extensions. The sequence comes back with any new quantiser matrices."""
    if len(unit) < 8:
        raise FormatError("its header is cut short")
    kind = unit[5] >> 3 & 7
    if kind == D_PICTURE and not sequence.is_mpeg2:
        raise UnsupportedError("MPEG-1's D pictures are not supported")
    if not I_PICTURE <= kind <= B_PICTURE:
        raise FormatError("its header is damaged")
    if not sequence.is_mpeg2:
        return _mpeg1_coding(kind, unit[7:9]), sequence
    extensions = dict(_extensions(unit))
    if CODING_EXTENSION not in extensions:
        raise FormatError("its coding extension is missing")
    coding = _mpeg2_coding(kind, extensions[CODING_EXTENSION][:5], sequence.format.height > TALL)
    if coding.structure != FRAME and sequence.rows % 2:
        raise FormatError("its header is damaged")
    if _MATRICES in extensions:
        sequence = _with_matrices(sequence, _extension_reader(extensions[_MATRICES]))
    return coding, sequence


# A stream has few distinct picture headers, so each is parsed once.
@functools.lru_cache(maxsize=1024)
def _mpeg1_coding(kind: int, tail: bytes) -> Coding:
    """`tail` starts with the last five bits of vbv_delay."""
    reader = FieldReader(tail, "its header")
    reader.bits(5)
    whole, forward = (reader.number(1), reader.number(3)) if kind != I_PICTURE else (0, 1)
    whole_backward, backward = (reader.number(1), reader.number(3)) if kind == B_PICTURE else (0, 1)
    return _checked(Coding(kind, forward, forward, backward, backward, whole_pixels=whole | whole_backward << 1))


@functools.lru_cache(maxsize=1024)
def _mpeg2_coding(kind: int, extension: bytes, is_tall: bool) -> Coding:
    fields = vars(_extension_reader(extension).read(_CODING_FIELDS))
    del fields["chroma_420_type"]
    return _checked(Coding(kind, is_mpeg2=1, is_tall=int(is_tall), **fields))


def _checked(coding: Coding) -> Coding:
    f_codes = coding[1 : 1 + 2 * max(coding.kind - 1, coding.has_concealment)]
    if not coding.structure or not all(1 <= code <= 9 for code in f_codes):
        raise FormatError("its header is damaged")
    return coding


def group_flags(group: bytes) -> tuple[bool, bool]:
    """closed_gop and broken_link: whether the B pictures that open a group need no earlier picture, or have lost it."""
    flags = group[7] if len(group) > 7 else 0
    return bool(flags & 0x40), bool(flags & 0x20)


def nearest_aspect(format: Format, is_mpeg2: bool) -> tuple[int, Fraction]:
    """The code that comes nearest to the format's pixel aspect ratio, and the ratio that it stands for."""
    options = enumerate(_aspects(is_mpeg2, format.width, format.height), 1)
    return min(options, key=lambda option: abs(option[1] - (format.aspect or 1)))


@functools.cache
def frame_rate_codes() -> dict[Fraction, tuple[int, int, int]]:
    """For each rate that MPEG-2 can state, frame_rate_code and the simplest frame_rate_extension_n and _d (6.3.3)."""
    choices = itertools.product(reversed(range(4)), reversed(range(32)), enumerate(FRAME_RATES, 1))
    codes = {rate * (n + 1) / (d + 1): (code, n, d) for n, d, (code, rate) in choices}
    return codes | {rate: (code, 0, 0) for code, rate in enumerate(FRAME_RATES, 1)}


def sequence_header(sequence: Sequence) -> bytes:
    format, rate, buffer = sequence.format, -(-sequence.bit_rate // 400), sequence.buffer_bits >> 14
    rate_code, rate_n, rate_d = frame_rate_codes()[format.frame_rate]
    header = _unit(
        SEQUENCE, _SEQUENCE_HEADER | {"has_intra_matrix": 1, "intra_matrix": 512, "has_other_matrix": 1},
        width=format.width, height=format.height, aspect_code=nearest_aspect(format, sequence.is_mpeg2)[0],
        rate_code=rate_code, bit_rate=rate, buffer=buffer,
        has_intra_matrix=1, intra_matrix=int.from_bytes(sequence.matrices[0], "big"),
    )  # fmt: skip
    if not sequence.is_mpeg2:
        return header
    header += _extension(
        _SEQUENCE, _SEQUENCE_EXTENSION, profile_and_level=sequence.profile_and_level,
        is_progressive=sequence.is_progressive, chroma=1 + (format.subsampling == "4:2:2"),
        width=format.width >> 12, height=format.height >> 12, bit_rate=rate >> 18, buffer=buffer >> 10,
        rate_n=rate_n, rate_d=rate_d,
    )  # fmt: skip
    if format.matrix:
        code = max(code for code, name in _MATRIX_CODES.items() if name == format.matrix)
        header += _extension(
            _DISPLAY, _DISPLAY_START | _DISPLAY_COLOUR | _DISPLAY_SIZE, has_colour=1, matrix=code,
            width=format.width, height=format.height, video_format=5, primaries=2, transfer=2,  # all unspecified
        )  # fmt: skip
    return header


def group_header(first_frame: int, frame_rate: Fraction, closed: bool) -> bytes:
    seconds, frames = divmod(first_frame, max(round(frame_rate), 1))
    time = {"hours": seconds // 3600 % 24, "minutes": seconds // 60 % 60, "seconds": seconds % 60, "frames": frames}
    return _unit(GROUP, _GROUP_HEADER, **time, is_closed=closed)


@functools.lru_cache(maxsize=1024)
def picture_header(coding: Coding, temporal_reference: int, is_420: bool) -> bytes:
    """`temporal_reference` counts frames in the order of display, from the group's first."""
    f_codes = {"forward": coding.forward_x, "backward": coding.backward_x}
    ranges = {name: 7 if coding.is_mpeg2 else f_codes[name] for name in list(f_codes)[: coding.kind - 1]}
    header = _unit(
        PICTURE, _PICTURE_HEADERS[coding.kind] | {"has_extra": 1},
        temporal_reference=temporal_reference, kind=coding.kind, vbv_delay=_UNKNOWN_DELAY, **ranges,
    )  # fmt: skip
    if not coding.is_mpeg2:
        return header
    fields = {name: value for name, value in coding._asdict().items() if name in _CODING_FIELDS}
    return header + _extension(
        CODING_EXTENSION, _CODING_FIELDS, **fields, chroma_420_type=coding.is_progressive and is_420
    )


def with_delay(data: bytes, fullness: float, bit_rate: int) -> bytes:
    """Set vbv_delay: how long the start code waits in a buffer that holds `fullness` bits at decoding time (C.3.1)."""
    at = data.index(START + bytes([PICTURE])) + 4
    bits = bitarray(buffer=bytearray(data[at : at + 4]))
    bits[13:29] = int2ba(max(int(90_000 * (fullness - 8 * at) / bit_rate), 0), 16)
    return data[:at] + bits.tobytes() + data[at + 4 :]


def _unit(code: int, syntax: Syntax, /, **values: int) -> bytes:
    return START + bytes([code]) + packed(syntax, **values)


def _extension(number: int, syntax: Syntax, /, **values: int) -> bytes:
    return _unit(EXTENSION, {"id": 4, **syntax}, id=number, **values)


_MPEG1_EXTENSION = _extension(_SEQUENCE, _SEQUENCE_EXTENSION, is_progressive=1, chroma=1)[4:]
"""What MPEG-1 implies for the fields that it lacks."""

_EXTENSION_OR_SLICE = re.compile(rb"\x00\x00\x01[\x01-\xaf\xb5]")


def _extensions(unit: bytes) -> Iterator[tuple[int, bytes]]:
    """The id and the bytes of each extension after a header."""
    for match in _EXTENSION_OR_SLICE.finditer(unit, 4):
        end = match.end()
        if unit[end - 1] != EXTENSION:
            return
        if end == len(unit):
            raise FormatError("an extension is cut short")
        yield unit[end] >> 4, unit[end : end + 260]


def _extension_reader(body: bytes) -> FieldReader:
    reader = FieldReader(body, "an extension")
    reader.bits(4)  # its id
    return reader


def _read_matrix(reader: FieldReader) -> bytes | None:
    """A flag, and if it is set, 64 weights."""
    matrix = reader.bits(512).tobytes() if reader.number(1) else None
    if matrix and 0 in matrix[1:]:
        raise FormatError(f"{reader.what} is damaged: a matrix holds a zero")
    return matrix


def _with_matrices(sequence: Sequence, reader: FieldReader) -> Sequence:
    """A luma matrix is also the chroma one, until that is loaded (6.3.11)."""
    matrices = list(sequence.matrices)
    for n in range(4):
        if matrix := _read_matrix(reader):
            matrices[n] = matrices[n | 2] = matrix
    return dataclasses.replace(sequence, matrices=tuple(matrices))


def _aspects(is_mpeg2: bool, width: int, height: int) -> list[Fraction]:
    """The pixel aspect ratio that each code stands for, from code 1 on."""
    if is_mpeg2:
        return [Fraction(1), *(aspect * height / width for aspect in _DISPLAY_ASPECTS)]
    return [Fraction(10000, tallness) for tallness in _PIXEL_HEIGHTS]


def _is_usual(stretch: Fraction, aspect_code: int) -> bool:
    """Whether the whole frame comes out as 4:3 or 16:9 if the aspect ratio is taken as that of the display window.

    6.3.3 says to take it so. Many discs mean the whole frame instead, so players make this check.
    """
    return 2 <= aspect_code <= 4 and _DISPLAY_ASPECTS[aspect_code - 2] * stretch in _DISPLAY_ASPECTS[:2]
