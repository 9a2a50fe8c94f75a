"""The front door of the metrics: callers' pictures, checked."""

import sys
from typing import TYPE_CHECKING

from codec.errors import CodecError
from codec.media.picture import as_pixels
from codec.metrics import squared_error, ssimulacra, structure
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count

if TYPE_CHECKING:
    from PIL.Image import Image


def psnr(original: "Array | Image", decoded: "Array | Image") -> float:
    """In dB, from one mean squared error over all samples. The peak is 255, or 65535 for uint16. Infinite if equal."""
    return squared_error.psnr(*_checked(original, decoded))


def ms_ssim(original: "Array | Image", decoded: "Array | Image") -> float:
    """From 0 to 1, as the mean over the channels. Under 176 pixels a side it uses fewer scales; under 11 it is NaN."""
    pair = _checked(original, decoded)
    return structure.ms_ssim(*(pixels / 257 if pixels.itemsize == 2 else pixels for pixels in pair))


def ssimulacra2(original: "Array | Image", decoded: "Array | Image") -> float:
    """100 for equal pictures, 90 where flipping between them shows nothing, 70 for high and 50 for medium quality.

    The samples are taken as sRGB. With alpha, it is the worse of the scores on black and on white.

    Raises:
        LimitError: A side has fewer than 8 pixels.
    """
    first, second = _checked(original, decoded)
    return ssimulacra.Reference(first, thread_count(None), is_cmyk=getattr(original, "mode", "") == "CMYK").score(
        second
    )


def _checked(original: "Array | Image", decoded: "Array | Image") -> tuple[Array, Array]:
    first, second = _pixels(original), _pixels(decoded)
    if first.shape != second.shape or first.dtype != second.dtype:
        shapes = (f"{pixels.dtype} of shape {pixels.shape}" for pixels in (first, second))
        raise CodecError(f"the two pictures differ: {' and '.join(shapes)}")
    return first, second


def _pixels(picture: "Array | Image") -> Array:
    if "PIL.Image" in sys.modules and isinstance(picture, sys.modules["PIL.Image"].Image):
        from codec.media.reading import picture_of

        return picture_of(picture, sys.maxsize).pixels
    return as_pixels(picture, sys.maxsize)
