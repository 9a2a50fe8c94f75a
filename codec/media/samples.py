"""From the samples that a file stores, of any depth and type, to uint8 or uint16 with straight alpha."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.errors import UnsupportedError
from codec.media.limits import MOST_PIXELS
from codec.media.picture import Picture, strips_of
from codec.runtime.memory import Array

_USUAL_WHITES = (1 / 64, 1), (64, 255), (1 << 14, 0xFFFF), (1 << 30, 0xFFFFFFFF)
"""If the largest wide sample lies in one of these ranges, the range's end is taken as white."""

_log = logging.getLogger("codec")


class Request(NamedTuple):
    """What a caller asks of a reader."""

    max_pixels: int = MOST_PIXELS
    is_exact: bool = False
    """The samples are wanted as they are stored, for a lossless or bounded-error file."""

    def announce(self, what: str, change: str) -> None:
        """Call before changing samples. It gives a note; or an error, if they are wanted exactly."""
        if self.is_exact:
            raise UnsupportedError(f"the {what} cannot be coded exactly: they would be {change}")
        _log.warning("the %s were %s", what, change)


class Pages(NamedTuple):
    """The pictures of one file."""

    total: int
    read: Callable[[int], Picture]
    """Takes an index from 0."""
    is_animation: bool = False

    @property
    def noun(self) -> str:
        return "frames" if self.is_animation else "pages"


def unsigned(samples: Array, request: Request, bits: int = 0, has_alpha: bool = False) -> Array:
    """(height, width, channels) samples of any real type. `bits` is their depth, if that is less than the type's."""
    bits = 1 if samples.dtype == bool else bits or 8 * samples.itemsize
    if samples.dtype.kind == "f" or bits > 16:
        return _from_wide(samples, request, bits, has_alpha)
    if samples.dtype.kind == "i":
        if has_alpha:
            raise UnsupportedError("signed samples with alpha are not supported")
        if samples.min() < 0:
            request.announce(f"signed {bits}-bit samples", f"raised by an offset of {1 << bits - 1}")
            samples = samples.astype(np.int32) + (1 << bits - 1)
    return stretched(samples, (1 << bits) - 1, request)


def stretched(samples: Array, white: int, request: Request) -> Array:
    """Whole numbers from 0 to `white`, over the full range of uint8 or uint16, which is how viewers show them."""
    dtype, peak = (np.uint8, 0xFF) if white <= 0xFF else (np.uint16, 0xFFFF)
    if white == peak:
        return samples.astype(dtype, copy=False)
    if peak % white:  # 1, 2 and 4 bits are whole multiples, and count as 8-bit values
        what = f"samples of 0 to {white}" if white & (white + 1) else f"{white.bit_length()}-bit samples"
        # No two values become one, so even an exact file can take them.
        request._replace(is_exact=False).announce(what, f"scaled to {peak.bit_length()} bits")
    table = ((np.arange(white + 1, dtype=np.uint64) * peak + white // 2) // white).astype(dtype)
    return _by_strips(samples, dtype, lambda strip: table.take(strip.astype(np.intp), mode="clip"))


def with_blanks_black(samples: Array, is_blank: Array, request: Request) -> Array:
    """For floats of which the file says that some hold no data. Those must not set the scale."""
    if not is_blank.any() or is_blank.all():
        return samples
    request.announce(f"{is_blank.sum()} floating-point samples that hold no data", "made black")
    return np.where(is_blank, min(samples[~is_blank].min(), 0), samples)


def unpremultiplied(pixels: Array, request: Request) -> Array:
    """Colours that were stored times their alpha, divided by it again. They are floats, uint8 or uint16."""
    is_float = pixels.dtype.kind == "f"
    opaque = 1 if is_float else np.iinfo(pixels.dtype).max
    if not ((pixels[:, :, -1] > 0) & (pixels[:, :, -1] < opaque)).any():
        return pixels
    if not is_float:  # floats get their own note when they are scaled
        request.announce("premultiplied colours", "divided by their alpha")

    def divided(strip: Array) -> Array:
        colour, alpha = strip[:, :, :-1], strip[:, :, -1:].astype(np.float64)
        colour = colour * (opaque / np.where(alpha > 0, alpha, opaque))
        return np.dstack([colour if is_float else np.rint(colour).clip(0, opaque), alpha])

    return _by_strips(pixels, pixels.dtype.type, divided)


def _from_wide(samples: Array, request: Request, bits: int, has_alpha: bool) -> Array:
    """Floats, and integers of more than 16 bits. Neither says what is white, so their values must."""
    is_float, colours = samples.dtype.kind == "f", samples[:, :, : samples.shape[2] - has_alpha]
    what = f"{bits}-bit {'floating-point' if is_float else 'integer'} samples"
    if has_alpha and samples.dtype.kind == "i":
        raise UnsupportedError("signed samples with alpha are not supported")
    if not np.isfinite(float(samples.max()) - float(samples.min())):
        raise UnsupportedError("the picture has samples that are not finite numbers")
    low, high = min(float(colours.min()), 0), max(float(colours.max()), 0)
    if not is_float and not low and samples.max() <= 0xFFFF:
        return samples.astype(np.uint16)
    white = high if low else _white_for(high, bits if samples.dtype.kind == "u" else 0)
    request.announce(what, f"scaled to 16 bits, with {low:g} as black and {white:g} as white")
    blacks, whites = np.full(samples.shape[2], low), np.full(samples.shape[2], float(white))
    if has_alpha:
        blacks[-1], whites[-1] = 0, _white_for(max(float(samples[:, :, -1].max()), 1), 0) if is_float else 2**bits - 1
        whites[-1] = 1 if whites[-1] < 2 else whites[-1]  # resampling makes alpha overshoot a little
    return _by_strips(samples, np.uint16, lambda s: np.rint((s - blacks) / (whites - blacks) * 0xFFFF).clip(0, 0xFFFF))


def _white_for(high: float, unsigned_bits: int) -> float:
    ranges = [(2.0**unsigned_bits / 4, 2.0**unsigned_bits - 1)] * (unsigned_bits > 0) + list(_USUAL_WHITES)
    return next((white for lowest, white in ranges if lowest <= high <= white), high or 1)


def _by_strips(samples: Array, dtype: type, convert: Callable[[Array], Array]) -> Array:
    converted: Array = np.empty(samples.shape, dtype)
    for lines in strips_of(samples):
        converted[lines] = convert(samples[lines])
    return converted
