"""PGM, PPM and PFM: a few numbers as text, then bare samples. Pillow would cut deep colour to 8 bits."""

import re
from typing import Any

import numpy as np

from codec.errors import FormatError
from codec.media.limits import check_size
from codec.media.metadata import Metadata
from codec.media.picture import Picture
from codec.media.samples import Pages, Request, stretched, unsigned

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P(.)%b(\d{1,10})%b(\d{1,10})%b([-+.\deE]{1,32})(?:#[^\r\n]*+)?\s" % (_GAP, _GAP, _GAP))
_AS_TEXT, _IN_COLOUR, _OF_FLOATS = b"23", b"36F", b"fF"  # by the letter after the P


def pages(data: bytes, request: Request) -> Pages:
    return Pages(1, lambda _: _picture(data, request))


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    pixels, (height, width, channels) = picture.pixels, picture.pixels.shape
    header = b"P%d\n%d %d\n%d\n" % (5 if channels == 1 else 6, width, height, np.iinfo(pixels.dtype).max)
    return b"".join([header, np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">")).data]), Metadata()


def _picture(data: bytes, request: Request) -> Picture:
    header = _HEADER.match(data)
    if not header or not int(header[2]) * int(header[3]):
        raise FormatError("the PGM, PPM or PFM header is damaged")
    kind, width, height, white = header[1], int(header[2]), int(header[3]), float(header[4])
    check_size(width, height, request.max_pixels)
    shape = height, width, 3 if kind in _IN_COLOUR else 1
    count, body = height * width * shape[2], memoryview(data)[header.end() :]
    dtype: np.dtype[Any]
    if kind in _OF_FLOATS:  # the sign of the last number gives the byte order
        dtype = np.dtype("<f4" if white < 0 else ">f4")
    elif white in range(1, 0x10000):
        dtype = np.dtype("u1" if white <= 0xFF else ">u2")
    else:
        raise FormatError(f"the PGM or PPM header is damaged: its largest value is {white:g}")
    if kind in _AS_TEXT:
        samples, rest = np.fromstring(re.sub(rb"#[^\r\n]*", b"", body), np.int64, sep=" ")[:count], memoryview(b"")
    else:
        samples, rest = (
            np.frombuffer(body, dtype, min(count, len(body) // dtype.itemsize)),
            body[count * dtype.itemsize :],
        )
    if len(samples) < count:
        raise FormatError("the picture's samples end early: the file is cut short")
    metadata = Metadata(extras=("further pictures",) * bool(_HEADER.match(rest)))
    if kind in _OF_FLOATS:
        return Picture(unsigned(samples.reshape(shape)[::-1], request), metadata)
    if white != np.iinfo(samples.dtype).max and not 0 <= samples.min() <= samples.max() <= white:
        raise FormatError(f"the picture is damaged: it has samples outside 0 to {white:g}")
    return Picture(stretched(samples.reshape(shape), int(white), request), metadata)
