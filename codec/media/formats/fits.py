"""FITS, the astronomers' type: headers of 80-letter cards, each followed by a big-endian array (FITS Standard 4.0)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.errors import FormatError, UnsupportedError
from codec.media.limits import check_size
from codec.media.metadata import Metadata
from codec.media.picture import Picture
from codec.media.samples import Pages, Request, unsigned, with_blanks_black
from codec.runtime.memory import round_up

_CARD, _BLOCK, _MOST_AXES = 80, 2880, 999
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}  # by BITPIX
_STRUCTURE = "SIMPLE", "XTENSION", "EXTEND", "BITPIX", "NAXIS", "PCOUNT", "GCOUNT", "BZERO", "BSCALE", "ROWORDER"


class _Unit(NamedTuple):
    """A header and its array."""

    cards: dict[str, str]
    axes: list[int]
    """The width comes first."""
    start: int

    @property
    def planes(self) -> int:
        is_picture = self.cards.get("XTENSION", "IMAGE") == "IMAGE" and len(self.axes) >= 2 and all(self.axes)
        return math.prod(self.axes[2:]) if is_picture else 0


def pages(data: bytes, request: Request) -> Pages:
    """Each plane of each array is a page."""
    units = list(_units(data))
    if not (total := sum(unit.planes for unit in units)):
        is_compressed = any(unit.cards.get("ZIMAGE") == "T" for unit in units)
        cause = (
            "tile-compressed FITS is not supported: unpack it first" if is_compressed else "the FITS holds no picture"
        )
        raise UnsupportedError(cause)

    def read(index: int) -> Picture:
        for unit in units:
            if index < unit.planes:
                break
            index -= unit.planes
        return _picture(data, unit, index, request)

    return Pages(total, read)


def _units(data: bytes) -> Iterator[_Unit]:
    position = 0
    while data.startswith((b"SIMPLE  =", b"XTENSION="), position):
        cards = dict[str, str]()
        while (card := data[position : position + _CARD].decode("latin-1"))[:8] != "END     ":
            if not card:
                raise FormatError("the FITS file ends inside a header")
            if card[8:9] == "=":
                cards.setdefault(card[:8].strip(), card[9:].partition("/")[0].strip(" '"))
            position += _CARD
        try:
            axes = [int(cards[f"NAXIS{n + 1}"]) for n in range(min(int(cards["NAXIS"]), _MOST_AXES))]
            sizes = np.dtype(_TYPES[int(cards["BITPIX"])]).itemsize, int(cards.get("GCOUNT", 1))
            heap = int(cards.get("PCOUNT", 0))
        except (KeyError, ValueError):
            raise FormatError("the FITS header is damaged: it does not give the array's size and type") from None
        start = round_up(position + _CARD, _BLOCK)
        length = math.prod(sizes) * (heap + math.prod(axes)) if axes else 0
        if min(*sizes, heap, *axes) < 0 or (length and start + length > len(data)):
            raise FormatError("the FITS file ends inside an array: it is cut short or damaged")
        yield _Unit(cards, axes, start)
        position = start + round_up(length, _BLOCK)


def _picture(data: bytes, unit: _Unit, plane: int, request: Request) -> Picture:
    (width, height), dtype = unit.axes[:2], np.dtype(_TYPES[int(unit.cards["BITPIX"])])
    check_size(width, height, request.max_pixels)
    samples = np.frombuffer(data, dtype, width * height, unit.start + plane * width * height * dtype.itemsize)
    samples = samples.reshape(height, width, 1)[:: 1 if unit.cards.get("ROWORDER") == "TOP-DOWN" else -1]
    zero, scale = (float(unit.cards.get(*card).replace("D", "E")) for card in (("BZERO", "0"), ("BSCALE", "1")))
    # The physical value is BZERO + BSCALE * sample (Eq. 3). With BZERO alone, that is how FITS stores unsigned numbers.
    if dtype.kind == "f" or scale != 1 or not zero.is_integer() or abs(zero) > 1 << 31:
        samples = samples if (zero, scale) == (0, 1) else zero + scale * samples.astype(np.float64)
        samples = with_blanks_black(samples, np.isnan(samples), request)
    elif zero:
        samples = samples.astype(np.int64) + int(zero)
    extras = ("FITS header",) * any(not keyword.startswith(_STRUCTURE) for keyword in unit.cards)
    return Picture(np.ascontiguousarray(unsigned(samples, request)), Metadata(extras=extras))
