"""The alpha chunk. Fully clear and fully opaque pixels always stay so.

*Exact* alpha is the plane itself, and is not transformed. Where that would be large, alpha is *bounded*: it is coded
like the other planes, and the chunk marks which pixels are clear, opaque or between. Either way the chunk holds each
line less the one above it, as a bare RFC 1951 stream.
"""

import zlib

import numpy as np

from codec.errors import FormatError
from codec.lot.container import Chunk
from codec.lot.header import ALPHA, BOUNDED, EXACT
from codec.media.picture import strips_of
from codec.runtime.memory import Array

_CLEAR, _BETWEEN, _OPAQUE = range(3)


def alpha_chunk(alpha: Array) -> tuple[str, Chunk]:
    """How the plane is best kept, and the chunk. A cut-out with soft edges is still exact."""
    exact, peak = _packed(alpha), np.iinfo(alpha.dtype).max
    allowance = 64 + alpha.size // 256
    if len(exact) > allowance:
        marks = _packed((alpha > 0).view(np.uint8) + (alpha == peak))
        if len(exact) > allowance + 4 * alpha.itemsize * len(marks):
            return BOUNDED, (ALPHA, marks)
    return EXACT, (ALPHA, exact)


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
        values, peak = changes.cumsum(axis=0, dtype=stored) + above, np.iinfo(alpha.dtype).max
        own[:] = values if mode == EXACT else own.clip(1, peak - 1) * (values != _CLEAR)
        if mode == BOUNDED:
            own[values == _OPAQUE] = peak
        above = values[-1]


def _packed(plane: Array) -> bytes:
    deflater, pieces = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE), []
    for lines in strips_of(plane):
        above = plane[lines.start - 1 : lines.start] if lines.start else np.zeros_like(plane[:1])
        changes = np.diff(plane[lines], axis=0, prepend=above)
        pieces.append(deflater.compress(changes.astype(plane.dtype.newbyteorder(">")).tobytes()))
    return b"".join([*pieces, deflater.flush()])
