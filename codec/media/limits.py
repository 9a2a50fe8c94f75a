"""The sizes that we accept. They are checked before anything is allocated."""

from codec.errors import LimitError

MOST_PIXELS = 1 << 28
LONGEST_SIDE = 1 << 18


def check_size(width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE:
        raise LimitError(f"the picture is {width}x{height}, past the limit of {LONGEST_SIDE} pixels a side")
    if width * height > MOST_PIXELS:
        raise LimitError(f"the picture is {width}x{height}, past the limit of {MOST_PIXELS} pixels")
