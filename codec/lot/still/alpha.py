"""The alpha chunk. Fully clear and fully opaque pixels always stay so.

*Exact* alpha is the plane itself, and is not transformed. Where that would be large, alpha is *bounded*: it is coded
like the other planes, and the chunk marks which pixels are clear, opaque or between. Either way the chunk holds a
plane in the exact screen code. In layouts 1 and 2, which are only read, it holds each line less the one above,
deflated.
"""

import zlib
from typing import Any

import numpy as np

from codec.errors import FormatError
from codec.exact import plane
from codec.lot.container import Chunk
from codec.lot.still.header import ALPHA, BOUNDED, EXACT, Header
from codec.media.picture import strips_of
from codec.runtime.memory import Array

_CLEAR, _BETWEEN, _OPAQUE = range(3)
_SHADES = np.array([0, 128, 255, *[128] * 253], np.uint8)  # for each mark; unlike marks, they can be averaged
_MARKS_TO_EXACT = 8  # a smoothed outline takes about this many times the bytes of its marks


def alpha_chunk(alpha: Array) -> tuple[str, Chunk]:
    """How the plane is best kept, and the chunk. A cut-out with soft edges is still exact."""
    allowance = 64 + alpha.size // 256
    if exact := plane.encode(alpha, allowance):
        return EXACT, (ALPHA, exact)
    marks = plane.encode(stored_plane(alpha, BOUNDED))
    assert marks
    exact = plane.encode(alpha, allowance + _MARKS_TO_EXACT * alpha.itemsize * len(marks))
    return (EXACT, (ALPHA, exact)) if exact else (BOUNDED, (ALPHA, marks))


def stored_plane(alpha: Array, mode: str) -> Array:
    """What `read_alpha` will give: the samples themselves, or 0, 128 and 255 for clear, between and opaque."""
    return alpha if mode == EXACT else _SHADES[_marks(alpha)]


def opaque_plane(mode: str, shape: tuple[int, int], dtype: np.dtype[Any]) -> Array:
    """What stands for a stored plane where its chunk is damaged."""
    return np.full(shape, np.iinfo(dtype).max, dtype) if mode == EXACT else np.full(shape, _SHADES[_BETWEEN])


def read_alpha(payload: bytes | memoryview, header: Header, stored: Array) -> None:
    """Fill `stored` from the chunk, as far as that is sound."""
    if header.has_deflated_alpha:
        _inflate(payload, header.layout, stored)
        return
    try:
        plane.decode(payload, stored)
    except FormatError:
        raise FormatError("the alpha channel is damaged") from None


def _inflate(payload: bytes | memoryview, mode: str, stored: Array) -> None:
    inflater, rest, above = zlib.decompressobj(-zlib.MAX_WBITS), bytes(payload), np.zeros_like(stored[0])
    for own in (stored[lines] for lines in strips_of(stored)):
        try:
            raw, rest = inflater.decompress(rest, own.nbytes), inflater.unconsumed_tail
            changes = np.frombuffer(raw, stored.dtype.newbyteorder(">")).reshape(own.shape)
        except (zlib.error, ValueError):
            raise FormatError("the alpha channel is damaged") from None
        values = changes.cumsum(axis=0, dtype=stored.dtype) + above
        own[:], above = values if mode == EXACT else _SHADES[values], values[-1]


def with_alpha(planes: Array, mode: str, stored: Array) -> Array:
    """The decoded `planes`, with exact alpha added, or with their own alpha corrected in place."""
    if mode == EXACT:
        pixels = np.empty((*planes.shape[:2], planes.shape[2] + 1), planes.dtype)
        for channel in range(planes.shape[2]):
            pixels[:, :, channel] = planes[:, :, channel]
        pixels[:, :, -1] = stored
        return pixels
    peak = np.iinfo(planes.dtype).max
    for lines in strips_of(planes):
        alpha, shades = planes[lines, :, -1], stored[lines]
        alpha[:] = np.where(shades == _SHADES[_OPAQUE], peak, alpha.clip(1, peak - 1) * (shades != _SHADES[_CLEAR]))
    return planes


def _marks(alpha: Array) -> Array:
    return np.asarray((alpha > 0).view(np.uint8) + (alpha == np.iinfo(alpha.dtype).max))
