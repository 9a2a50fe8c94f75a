"""The real footage, as it is measured and trained on."""

import itertools
from fractions import Fraction
from pathlib import Path

import av

from codec.media.frames import Format, Frame
from codec.video.pyav import planes_of

TRAINED_ON = "flower", "dance"


def name_of(path: Path) -> str:
    return path.stem.split("_")[0]


def halved(path: Path, count: int = 48, start: int = 0, factor: float = 2) -> list[Frame]:
    """As 8-bit 4:2:0, with each side shrunk by Lanczos's filter, which removes the file's own artefacts."""
    frames = []
    with av.open(path, format="vvc" if path.suffix == ".266" else None) as container:
        for frame in itertools.islice(container.decode(video=0), start, start + count):
            width, height = (round(side / factor / 2) * 2 for side in (frame.width, frame.height))
            small = frame.reformat(width, height, "yuv420p", interpolation="LANCZOS")
            planes = tuple(plane.copy() for plane in planes_of(small))
            frames.append(Frame(planes, Format(width, height, "4:2:0", Fraction(30))))
    return frames
