"""The sizes that we accept. They are checked before anything is allocated."""

from codec.errors import LimitError

MOST_PIXELS = 1 << 28
LONGEST_SIDE = 1 << 18
MOST_METADATA = 64 << 20
"""The bytes of a colour profile, of EXIF, or of XMP."""


def check_size(width: int, height: int, max_pixels: int = MOST_PIXELS) -> None:
    if max(width, height) > LONGEST_SIDE:
        raise LimitError(f"the picture is {width}x{height}, past the limit of {LONGEST_SIDE} pixels a side")
    if width * height > max_pixels:
        raise LimitError(
            f"the picture is {width}x{height}, past the limit of {max_pixels} pixels; --max-pixels raises it"
        )


def check_metadata_size(size: int) -> None:
    if size > MOST_METADATA:
        raise LimitError(f"the metadata takes {size} bytes, past the limit of {MOST_METADATA}; --strip drops it")
