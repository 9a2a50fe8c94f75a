"""Between the colours that a JPEG file stores and the pixels that we give: grey, RGB, or CMYK as amounts of ink."""

import functools

import numpy as np

from codec.runtime.memory import Array
from codec.transform.colour import ColourSpace, unchanged, ycbcr

WRITTEN_COLOURS = {1: "grey", 3: "ycbcr", 4: "ycck"}
"""The colour space that we store, by the number of channels."""

# Nearly all four-channel files follow Adobe, and store 255 less each ink. YCCK inverts C, M and Y once more before its
# matrix, so only K comes out inverted.
_INVERTED = {"cmyk": b"\xff\xff\xff\xff", "ycck": b"\x00\x00\x00\xff"}


@functools.cache
def colour_space(colours: str) -> ColourSpace:
    if colours != "ycck":
        return ycbcr() if colours == "ycbcr" else unchanged({"grey": 1, "rgb": 3, "cmyk": 4}[colours])
    forward, inverse = np.eye(4, dtype=np.float32), np.eye(4, dtype=np.float32)
    forward[:3, :3], inverse[:3, :3] = ycbcr().forward, ycbcr().inverse
    return unchanged(4)._replace(forward=forward, inverse=inverse)


def invert_inks(pixels: Array, colours: str) -> Array:
    """Between stored values and amounts of ink, in place. It is its own inverse."""
    if colours in _INVERTED:
        pixels.view(np.uint32)[:] ^= np.frombuffer(_INVERTED[colours], np.uint32)
    return pixels
