"""What MPEG can say of a clip, and the level that a stream needs (H.262 clause 8)."""

import logging
from fractions import Fraction
from typing import NamedTuple

from codec.errors import LimitError, UnsupportedError
from codec.media.frames import Format
from codec.motion.rate import BUFFER_SECONDS
from codec.mpeg.headers import FLAT, FRAME_RATES, TALL, Sequence, nearest_aspect

_BUFFER_UNIT = 1 << 14
_MPEG1_VARIABLE = 400 * 0x3FFFF

_log = logging.getLogger("codec")


class _Level(NamedTuple):
    code: int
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


def sequence_for(format: Format, is_mpeg2: bool, bit_rate: int | None) -> Sequence:
    """With flat matrices: the DCT is orthonormal, so one step for all bands gives the best PSNR."""
    _check(format, is_mpeg2, bit_rate or 0)
    width, height, rate, levels = format.width, format.height, format.frame_rate, _LEVELS[format.subsampling]
    needs: tuple[float | Fraction, ...] = width, height, rate, width * height * rate, bit_rate or 0
    level = next((fit for fit in levels if all(a <= b for a, b in zip(needs, fit[1:], strict=False))), None)
    if not level:
        level = levels[-1]
        if is_mpeg2:
            _log.warning("the clip is past MPEG-2's highest level; some players may refuse it")
    buffer = level.buffer
    if bit_rate:
        buffer = max(min(buffer, int(BUFFER_SECONDS * bit_rate)), int(4 * bit_rate / rate))
        buffer = min(-(-buffer // _BUFFER_UNIT), 0x3FFFF if is_mpeg2 else 0x3FF) * _BUFFER_UNIT
    aspect = nearest_aspect(format, is_mpeg2)[1]
    if format.aspect and abs(aspect / format.aspect - 1) > 0.03:
        _log.warning("MPEG has no pixel aspect ratio of %s; the nearest, %s, is written", format.aspect, aspect)
    most = level.bit_rate if is_mpeg2 else _MPEG1_VARIABLE
    is_progressive = format.field_order == "progressive" or not is_mpeg2
    return Sequence(format, is_mpeg2, is_progressive, (FLAT,) * 4, bit_rate or most, buffer, level.code)


def _check(format: Format, is_mpeg2: bool, bit_rate: int) -> None:
    if format.frame_rate not in FRAME_RATES:
        nearest = min(FRAME_RATES, key=lambda rate: abs(rate - format.frame_rate))
        raise UnsupportedError(
            f"MPEG has no frame rate of {format.frame_rate}; the nearest is {nearest}: use --fps {nearest}, or .lot"
        )
    size = f"{format.width}x{format.height}"
    if not is_mpeg2 and (format.width > 4095 or format.height > TALL):
        raise LimitError(f"the frames are {size}, past the limit of 4095x{TALL} for MPEG-1; use .m2v")
    if format.width % 4096 == 0 or format.height % 4096 == 0:
        raise UnsupportedError(f"the frames are {size}, and MPEG-2 forbids a side that is a multiple of 4096")
    if not is_mpeg2 and bit_rate >= _MPEG1_VARIABLE:
        raise LimitError(f"MPEG-1's bit rate must be under {_MPEG1_VARIABLE}; use .m2v")
    if not is_mpeg2 and format.field_order != "progressive":
        _log.warning("MPEG-1 has no interlace, so the field order is not kept")
