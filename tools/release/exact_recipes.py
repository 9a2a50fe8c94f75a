"""The recipes of the frozen files in the exact codes. They are small, since the plain decoder reads them too."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image

import codec
from codec.api import encode_with
from codec.exact import segment
from codec.media.metadata import Metadata
from codec.media.picture import Picture
from codec.settings import Settings
from tools.train.pages import page

PHOTO = np.asarray(Image.open(Path(__file__).resolve().parents[2] / "testimages" / "astronaut.png"))
FACE = PHOTO[90:125, 190:231]  # no side is a whole number of blocks


def written(pixels: Any, mode: str, picture: dict[str, Any] | None = None, **options: Any) -> bytes:
    data = encode_with(Picture(np.ascontiguousarray(pixels), **picture or {}), Settings(**options))
    assert codec.info(data).mode == mode, codec.info(data).mode
    return data


def forced(pixels: Any, tones: Callable[[Any, Any], Any], max_error: int = 0, lines: int = 48, **options: Any) -> bytes:
    """In place of the encoder's choices: the height of a segment, and by row and column which blocks are tones."""

    def maps(part: Any, *_: Any) -> list[Any]:
        return [np.fromfunction(tones, segment.no_holes(part).shape, dtype=int)]

    with (
        mock.patch.object(segment, "promising_maps", maps),
        mock.patch.object(segment, "segment_lines", lambda _: lines),
    ):
        return written(pixels, "bounded" if max_error else "lossless", max_error=max_error, **options)


def recipes() -> dict[str, Callable[[], bytes]]:
    make, text, rng = functools.partial, page(5, 240, 180)[40:131, 50:175], np.random.default_rng(0)
    photo, screen = make(forced, tones=lambda row, _: row >= 0), make(forced, tones=lambda row, _: row < 0, lines=96)
    mixed, deep = page(101, 200, 120).copy(), FACE * np.uint16(256) + FACE[::-1]
    mixed[50:115, 120:190] = PHOTO[80:145, 190:260]
    opaque = np.full(text.shape[:2], 255, np.uint8)
    found = {preset: make(photo, FACE, preset=preset) for preset in ("fast", "balanced", "best")}
    return found | {
        "bounded": make(photo, FACE, max_error=2),
        "16-bit-grey": make(photo, deep[:, :, :1]),
        "tables": make(photo, FACE[:20, :, :2] // 16 * np.uint16(4369)),
        "cmyk": make(photo, np.dstack([255 - FACE, FACE[:, :, 1] // 3])[:20], picture={"is_cmyk": True}),
        "screen": make(screen, text, picture={"metadata": Metadata(b"a profile", xmp=b"<x:xmpmeta/>")}),
        "screen-opaque": make(screen, np.dstack([page(4, 125, 91), opaque])),
        "screen-16-bit": make(screen, np.dstack([deep, deep[::-1, :, 0]])[:6, :9].repeat(3, 0).repeat(3, 1)),
        "both-in-segments": make(forced, mixed[40:100, 100:150], lambda row, column: (row + column) % 3 > 0, 1, 32),
        "raw": make(written, rng.integers(0, 65536, (5, 7, 3), np.uint16), "lossless", lossless=True),
        "palette": make(written, text, "palette", quality=50),
        "mixed": make(written, mixed, "mixed", quality=50),
    }
