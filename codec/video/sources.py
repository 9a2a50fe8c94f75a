"""Opening what a caller gives as a clip, and telling its kind by content. Needs neither NumPy nor numba."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from codec.describe import Data, bytes_of, format_of
from codec.errors import CodecError
from codec.lot.video.syntax import is_video
from codec.media import y4m
from codec.media.numbered import Pattern
from codec.media.streams import Stream
from codec.mpeg.detection import HEAD, container_of
from codec.video.signatures import Foreign, foreign_type

Source = str | os.PathLike[str] | Data | IO[bytes]

LOT, Y4M = "lot", "y4m"

_COMMON_PICTURES = b"\x89PNG", b"GIF8", b"II*\0", b"MM\0*"  # these are spared the search for video


@contextlib.contextmanager
def opened(source: Source | Stream) -> Iterator[Stream | Pattern]:
    """The source as a stream, or as the pattern of numbered pictures. A caller's own file is left open."""
    if isinstance(source, Stream):
        yield source
    elif isinstance(source, str | os.PathLike):
        if pattern := Pattern.of_input(Path(source)):
            yield pattern
        else:
            with Path(source).open("rb") as file:
                yield Stream(file)
    elif isinstance(source, Data):
        yield Stream(io.BytesIO(bytes_of(source)))
    elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
        yield Stream(source)
    else:
        raise CodecError(f"expected a path, bytes or a binary file, not {type(source).__name__}")


def kind_of(stream: Stream) -> str | Foreign | None:
    """`LOT`, `Y4M`, one of MPEG's containers or a type that PyAV reads; None for what may be a picture."""
    head = stream.peek(len(y4m.SIGNATURE))  # a pipe may have little more as yet
    if head == y4m.SIGNATURE:
        return Y4M
    if format_of(head):
        return LOT if is_video(head) else None
    if head.startswith(_COMMON_PICTURES):
        return None
    head = stream.peek(HEAD)
    if foreign := foreign_type(head):
        return foreign
    if head[4:8] == b"ftyp":  # a HEIF or AVIF picture
        return None
    if container := container_of(head, anywhere=False):
        return container
    container = container_of(head)
    return None if container and _starts_a_picture(head) else container


def _starts_a_picture(head: bytes) -> bool:
    """Whether it has a picture's signature. Uncompressed pixels may well look like the middle of an MPEG stream."""
    from PIL import Image

    if head.startswith(b"\0\0\1\0"):  # an icon's signature is MPEG's start of a picture, whose type comes next
        return head[5] == 0
    Image.init()
    if any(accepts and accepts(head[:16]) for _, accepts in Image.OPEN.values()):
        return True
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        return bool(Image.open(io.BytesIO(head), formats=["TGA"]))  # it has no signature
    return False
