"""The alpha chunk. Fully clear and fully opaque pixels always stay so.

*Exact* alpha is the plane itself, and is not transformed. Where that would be large, alpha is *bounded*: it is coded
like the other planes, and the chunk marks which pixels are clear, opaque or between. Either way the chunk holds each
line less the one above it, as a bare RFC 1951 stream.
"""

import zlib

import numpy as np

from codec.errors import FormatError
from codec.lot.container import Chunk
from codec.lot.still.header import ALPHA, BOUNDED, EXACT
from codec.media.picture import strips_of
from codec.runtime.memory import Array

_CLEAR, _BETWEEN, _OPAQUE = range(3)


def alpha_chunk(alpha: Array) -> tuple[str, Chunk]:
    """How the plane is best kept, and the chunk. A cut-out with soft edges is still exact."""
    exact, allowance = _packed(alpha), 64 + alpha.size // 256
    if len(exact) > allowance:
        marks = _packed(_marks(alpha))
        if len(exact) > allowance + 4 * alpha.itemsize * len(marks):
            return BOUNDED, (ALPHA, marks)
    return EXACT, (ALPHA, exact)


def with_alpha_channel(planes: Array, mode: str) -> Array:
    """The decoded `planes`, with an opaque channel added where alpha is not one of them."""
    if mode != EXACT:
        return planes
    pixels = np.full((*planes.shape[:2], planes.shape[2] + 1), np.iinfo(planes.dtype).max, planes.dtype)
    for channel in range(planes.shape[2]):
        pixels[:, :, channel] = planes[:, :, channel]
    return pixels


def predict_alpha(original: Array, mode: str, alpha: Array) -> None:
    """Make the plane `alpha` what `restore_alpha` will make it, from the `original` plane and not from the chunk."""
    for lines in strips_of(alpha):
        _apply(original[lines] if mode == EXACT else _marks(original[lines]), mode, alpha[lines])


def restore_alpha(payload: bytes | memoryview, mode: str, alpha: Array) -> None:
    """Fill or correct the plane `alpha`."""
    stored = np.dtype(alpha.dtype if mode == EXACT else np.uint8)
    inflater, rest, above = zlib.decompressobj(-zlib.MAX_WBITS), bytes(payload), np.zeros(alpha.shape[1], stored)
    for own in (alpha[lines] for lines in strips_of(alpha)):
        try:
            raw, rest = inflater.decompress(rest, own.size * stored.itemsize), inflater.unconsumed_tail
            changes = np.frombuffer(raw, stored.newbyteorder(">")).reshape(own.shape)
        except (zlib.error, ValueError):
            raise FormatError("the alpha channel is damaged") from None
        values = changes.cumsum(axis=0, dtype=stored) + above
        _apply(values, mode, own)
        above = values[-1]


def _marks(alpha: Array) -> Array:
    return np.asarray((alpha > 0).view(np.uint8) + (alpha == np.iinfo(alpha.dtype).max))


def _apply(values: Array, mode: str, alpha: Array) -> None:
    """`values` are what the chunk holds: the samples themselves, or their marks."""
    peak = np.iinfo(alpha.dtype).max
    alpha[:] = values if mode == EXACT else alpha.clip(1, peak - 1) * (values != _CLEAR)
    if mode == BOUNDED:
        alpha[values == _OPAQUE] = peak


def _packed(plane: Array) -> bytes:
    deflater, pieces = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE), []
    for lines in strips_of(plane):
        above = plane[lines.start - 1 : lines.start] if lines.start else np.zeros_like(plane[:1])
        changes = np.diff(plane[lines], axis=0, prepend=above)
        pieces.append(deflater.compress(changes.astype(plane.dtype.newbyteorder(">")).tobytes()))
    return b"".join([*pieces, deflater.flush()])
