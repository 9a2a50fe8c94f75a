"""A Zarr chunk's samples to a `.lot` file and back, with a mask of those that were never written."""

import functools
import itertools
import math
import string
from typing import Any, NamedTuple

import numpy as np

from codec import api
from codec.errors import FormatError, LimitError
from codec.lot.container import Fields, chunk_bytes, deflated, read_chunks
from codec.media.limits import MOST_PIXELS
from codec.media.picture import Picture, as_pixels
from codec.runtime.memory import Array
from codec.settings import DEFAULT_QUALITY, Settings

_MASK, _PENDING_MASK = "f", "p"
"""The kinds of the `.lot` chunk that marks the samples which read as the array's fill value."""

_SHORTEST_FILL_RUN = 8
_PSNR_ATTEMPTS, _PSNR_TOLERANCE = 4, 0.1


class Contents(NamedTuple):
    samples: Array
    unwritten: Array
    """True for each sample that was never written."""
    is_pending: bool = False
    """The samples are stored as they were written, and get their loss once the rest is there."""


def encode(contents: Contents, options: dict[str, Any]) -> bytes:
    """The fill value is coded like any other, so that a reader who skips the mask still gets nearly that."""
    pixels, unwritten, is_pending = contents
    if not options.keys() & {"quality", "psnr", "lossless", "max_error"}:
        options = options | {"quality": DEFAULT_QUALITY}  # which is tuned for PSNR, unless `tune` says else
    peak = (1 << int(options.get("bits", 8 * pixels.itemsize))) - 1
    if "bits" in options:  # it is about the real samples, and the fill value may be larger
        pixels = np.where(unwritten, np.minimum(pixels, peak), pixels)
    if "psnr" in options and not unwritten.all():
        data = _at_psnr(pixels, ~unwritten, peak, options)
    else:
        # A second or fourth channel may be a measurement and not alpha, so what lies under its zeros is kept.
        picture = Picture(as_pixels(pixels, MOST_PIXELS))
        data = api.encode_with(picture, Settings(threads=1, **options), keeps_hidden_colour=True)
    if not unwritten.any():
        return data
    return data + chunk_bytes(
        (_PENDING_MASK if is_pending else _MASK, deflated(np.packbits(_planes(unwritten)).tobytes()))
    )


def decode(data: bytes, shape: tuple[int, ...], itemsize: int, fill: int) -> Contents:
    """`shape` and `itemsize` are what the array expects."""
    pixels, unwritten = api.decode(data, threads=1, max_pixels=shape[0] * shape[1]), np.zeros(shape, bool)
    if pixels.shape != shape or pixels.itemsize != itemsize:
        raise FormatError(f"the chunk holds {pixels.dtype} of shape {pixels.shape}, which is not this array's")
    found = dict(read_chunks(memoryview(data), string.ascii_letters))
    if (payload := found.get(_PENDING_MASK, found.get(_MASK))) is not None:
        planes, length = _planes(unwritten), -(-pixels.size // 8)
        if len(mask := Fields(payload, "the mask of the fill value").inflated(length)) != length:
            raise FormatError("the mask of the fill value is damaged")
        planes[...] = np.unpackbits(np.frombuffer(mask, np.uint8), count=pixels.size).reshape(planes.shape)
        pixels[unwritten] = fill
    return Contents(pixels, unwritten, _PENDING_MASK in found)


def guess_unwritten(pixels: Array, fill: int) -> Array:
    """For when Zarr does not say which samples were never written, or lie past the edge. They are the fill value.

    So are a photograph's darkest samples, which would cost many bits to mark. Unless they are common, only runs count.
    """
    is_fill = np.asarray(pixels == fill)
    if not is_fill.any() or is_fill.mean() > 1 / 4:
        return is_fill
    in_runs = np.zeros_like(is_fill)
    for axis in 0, 1:
        samples, marks = is_fill.swapaxes(0, axis), in_runs.swapaxes(0, axis)
        length = min(_SHORTEST_FILL_RUN, len(samples))
        windows = [slice(offset, offset + len(samples) - length + 1) for offset in range(length)]
        starts = functools.reduce(np.logical_and, (samples[window] for window in windows))
        for window in windows:
            marks[window] |= starts
    return in_runs


def _at_psnr(pixels: Array, is_real: Array, peak: int, options: dict[str, Any]) -> bytes:
    """The encoder's PSNR is over all samples. Its target is moved until the real samples alone reach theirs."""
    wanted, share = float(options["psnr"]), float(is_real.mean())
    asked = wanted - 10 * math.log10(share)  # right if the fill value has no error at all
    others, reaching = {name: value for name, value in options.items() if name != "psnr"}, list[bytes]()
    for attempt in itertools.count(1):
        try:
            data = api.encode(pixels, threads=1, psnr=asked, **others)
        except LimitError:
            break
        if share == 1:
            return data
        error = np.square(api.decode(data, threads=1)[is_real] - pixels[is_real].astype(np.float64)).mean()
        excess = 10 * math.log10(peak**2 / error) - wanted if error else math.inf
        reaching += [data] * (excess >= 0)
        if reaching and (attempt >= _PSNR_ATTEMPTS or excess == math.inf or 0 <= excess <= 3 * _PSNR_TOLERANCE):
            break
        # Aim a little above. A few real samples may not follow the target, so the strides grow.
        asked = max(asked - excess + _PSNR_TOLERANCE * (1 if attempt < _PSNR_ATTEMPTS else 2**attempt), 1)
    return min(reaching, key=len) if reaching else api.encode(pixels, threads=1, lossless=True)


def _planes(samples: Array) -> Array:
    return np.moveaxis(np.atleast_3d(samples), 2, 0)
