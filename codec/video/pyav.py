"""What every use of PyAV shares. It is the extra `video`, and is imported only for a file that needs it."""

import contextlib
from collections.abc import Iterator
from typing import Any

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import MOST_FRAME_PIXELS

ADVICE = "the extra `video`: pip install 'lapcodec[video]'"

PIXEL_FORMATS = {"4:2:0": "yuv420p", "4:2:2": "yuv422p", "4:4:4": "yuv444p", "grey": "gray"}
MATRIX_CODES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240", 10: "bt2020", 9: "bt2020"}  # H.273
LIMITED_RANGE, FULL_RANGE = 1, 2


def installed() -> Any:
    """The module, or None."""
    try:
        import av
    except ImportError:
        return None
    return av


def needed_for(what: str) -> Any:
    if av := installed():
        return av
    raise UnsupportedError(f"{what} needs PyAV, which is {ADVICE}")


@contextlib.contextmanager
def reporting(what: str) -> Iterator[None]:
    """Turn FFmpeg's errors into ours."""
    try:
        yield
    except installed().FFmpegError as error:
        raise FormatError(f"{what}: {cause_of(error)}") from None


def pixel_option(max_pixels: int | None) -> str:
    """FFmpeg's own limit on what it allocates. It counts padding too, so it is loose, and our exact check follows."""
    return str(min(2 * (max_pixels or MOST_FRAME_PIXELS) + (1 << 20), (1 << 31) - 1))


def cause_of(error: Any) -> str:
    return str(error.strerror).partition("\n")[0].lower()


def planes_of(frame: Any) -> tuple[Any, ...]:
    """Views of the planes of PyAV's frame, which has 8-bit samples."""
    import numpy as np

    return tuple(np.ndarray((p.height, p.width), np.uint8, p, 0, (p.line_size, 1)) for p in frame.planes)
