"""What MPEG can say of a clip, and the level that a stream needs (H.262 clause 8)."""

import logging
import math
from fractions import Fraction
from typing import NamedTuple

from codec.errors import LimitError, UnsupportedError
from codec.media.frames import Format
from codec.motion.rate import BUFFER_SECONDS
from codec.mpeg.headers import FLAT, FRAME_RATES, TALL, Sequence, frame_rate_codes, nearest_aspect

_BUFFER_UNIT = 1 << 14
_MPEG1_VARIABLE = 400 * 0x3FFFF  # the bit rate that stands for a variable one
_SLOWEST = 3  # frames a second; with fewer, one frame's bits would wait too long in the buffer

_log = logging.getLogger("codec")


class _Level(NamedTuple):
    """The limits of Tables 8-11 to 8-14."""

    code: int
    """profile_and_level_indication."""
    width: int
    height: int
    frame_rate: int
    sample_rate: int
    bit_rate: int
    buffer: int


_LEVELS = {
    "4:2:0": (
        _Level(0x48, 720, 576, 30, 10_368_000, 15_000_000, 1_835_008),
        _Level(0x46, 1440, 1088, 60, 47_001_600, 60_000_000, 7_340_032),
        _Level(0x44, 1920, 1088, 60, 62_668_800, 80_000_000, 9_781_248),
    ),
    "4:2:2": (
        _Level(0x85, 720, 608, 30, 11_059_200, 50_000_000, 9_437_184),
        _Level(0x82, 1920, 1088, 60, 62_668_800, 300_000_000, 47_185_920),
    ),
}


def frame_rate_for(rate: Fraction, is_mpeg2: bool) -> Fraction:
    """The rate itself if the stream can state it. Else its least multiple that can be, or the nearest of Table 6-4."""
    known = frame_rate_codes() if is_mpeg2 else FRAME_RATES
    multiples = (each for each in known if _SLOWEST <= each <= FRAME_RATES[-1] and (each / rate).denominator == 1)
    if rate > FRAME_RATES[-1]:  # drop frames evenly, if that is possible
        return max((each for each in FRAME_RATES if (rate / each).denominator == 1), default=FRAME_RATES[-1])
    fast_enough = (each for each in FRAME_RATES if each >= 0.99 * rate)
    return min(multiples, default=None) or min(fast_enough, key=lambda each: abs(each - rate))


def usable_buffer(sequence: Sequence) -> float:
    """The bits of the declared buffer that the encoder fills at most."""
    return min(sequence.buffer_bits, BUFFER_SECONDS * sequence.bit_rate)


def sequence_for(format: Format, is_mpeg2: bool, bit_rate: int | None) -> Sequence:
    """The lowest level that holds the clip. With no bit rate, the stream declares that level's rate and buffer.

    The matrices are flat: the DCT is orthonormal, so one step for all bands gives the best PSNR.
    """
    _check(format, is_mpeg2, bit_rate or 0)
    is_progressive = format.field_order == "progressive" or not is_mpeg2
    rate, levels = format.frame_rate, _LEVELS[format.subsampling]
    samples = 16 * Sequence(format, is_mpeg2, is_progressive).rows * 16 * -(-format.width // 16)
    least_buffer = 2 * (bit_rate or 0) / rate
    needs: tuple[float | Fraction, ...] = format.width, format.height, rate, samples * rate, bit_rate or 0, least_buffer
    level = next((fit for fit in levels if all(a <= b for a, b in zip(needs, fit[1:], strict=True))), None)
    if not level:
        if is_mpeg2:
            _log.warning("the clip is past MPEG-2's highest level; some players may refuse it")
        level = levels[-1]
        scale = max(math.ceil(samples / (level.width * level.height)), 1)
        level = level._replace(bit_rate=scale * level.bit_rate, buffer=max(scale * level.buffer, int(2 * least_buffer)))
    buffer = level.buffer
    if bit_rate:
        buffer = min(buffer, max(int(BUFFER_SECONDS * bit_rate), int(4 * bit_rate / rate)))
    buffer = min(-(-buffer // _BUFFER_UNIT), 0x3FFFF if is_mpeg2 else 0x3FF) * _BUFFER_UNIT
    aspect = nearest_aspect(format, is_mpeg2)[1]
    if format.aspect and abs(aspect / format.aspect - 1) > 0.03:
        _log.warning("MPEG has no pixel aspect ratio of %s; the nearest, %s, is written", format.aspect, aspect)
    most = level.bit_rate if is_mpeg2 else _MPEG1_VARIABLE
    return Sequence(format, is_mpeg2, is_progressive, (FLAT,) * 4, bit_rate or most, buffer, level.code)


def _check(format: Format, is_mpeg2: bool, bit_rate: int) -> None:
    size = f"{format.width}x{format.height}"
    if not is_mpeg2 and (format.width > 4095 or format.height > TALL):
        raise LimitError(f"the frames are {size}, past the limit of 4095x{TALL} for MPEG-1; use .m2v")
    if format.width % 4096 == 0 or format.height % 4096 == 0:
        raise UnsupportedError(f"the frames are {size}, and MPEG-2 forbids a side that is a multiple of 4096")
    if not is_mpeg2 and bit_rate >= _MPEG1_VARIABLE:
        raise LimitError(f"MPEG-1's bit rate must be under {_MPEG1_VARIABLE}; use .m2v")
    if not is_mpeg2 and format.field_order != "progressive":
        _log.warning("MPEG-1 has no interlace, so the field order is not kept")
