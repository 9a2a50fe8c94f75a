"""The options of `read` and of `write`, checked once."""

import bisect
import math
import numbers
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from codec.errors import CodecError, OptionError
from codec.lot.ids import BANKS, PRESETS
from codec.media.frames import MATRICES, SUBSAMPLINGS, as_ratio
from codec.runtime.threads import thread_count
from codec.settings import DEFAULT_QUALITY, check_choice, check_whole, pixel_limit

LOT, MPEG1, MPEG2, PROGRAM, TRANSPORT, Y4M = FORMATS = "lot", "m1v", "m2v", "mpg", "ts", "y4m"
MP4, MATROSKA = EXPORTS = "mp4", "mkv"
"""Written through PyAV, for players. They are what `decode` writes, and no codec of ours."""
EXTENSIONS = {name: name for name in FORMATS} | {"mpeg": PROGRAM, "mpv": MPEG2, "mpeg1": MPEG1, "mpeg2": MPEG2}
MPEG_KEY_INTERVAL, LAPPED_KEY_INTERVAL = 15, 64

_MOST_B_FRAMES = 7
_SLOWEST, _FASTEST = 1000, 10**10

# The step of a picture that nothing is predicted from. A quality gives both formats about the same PSNR.
_QUALITIES = (1, 10, 20, 35, 55, 75, 87, 94, 100)
_MPEG_STEPS = (150, 78, 50, 34, 23, 15, 9.5, 5.5, 1)
_LAPPED_STEPS = (190, 105, 68, 46, 31, 20, 12.5, 7.2, 1)


@dataclass(frozen=True)
class Reading:
    """None stands for the default. `codec.video.read` documents the fields."""

    partial: bool = False
    threads: int | None = None
    max_pixels: int | None = None
    start: float | str | None = None
    stream: int | None = None
    matrix: str | None = None
    subsampling: str | None = None
    """For a source in RGB."""
    with_sound: bool = True

    def __post_init__(self) -> None:
        pixel_limit(self.max_pixels)
        check_whole("the stream", self.stream, 0, 1 << 16)
        check_choice("matrix", self.matrix, MATRICES)
        _ = self.seconds, self.thread_count

    @property
    def thread_count(self) -> int:
        return thread_count(self.threads)

    @property
    def seconds(self) -> float:
        if self.start is None:
            return 0.0
        if isinstance(self.start, numbers.Real) and not isinstance(self.start, bool) and 0 <= self.start < 1e9:
            return float(self.start)
        if not (isinstance(self.start, str) and re.fullmatch(r"(\d{1,5}:){0,2}(\d{1,9}(\.\d*)?|\.\d+)", self.start)):
            raise OptionError(f"the start must be a time such as 90, 1:30 or 0:01:30.5, not {self.start!r}")
        return sum(float(part) * 60.0**n for n, part in enumerate(reversed(self.start.split(":"))))


@dataclass(frozen=True)
class Settings:
    """None stands for the default. `codec.video.write` documents the fields."""

    format: str = LOT
    quality: int | None = None
    bitrate: float | str | None = None
    preset: str | None = None
    transform: str | None = None
    key_interval: int | None = None
    frame_rate: Fraction | float | str | None = None
    subsampling: str | None = None
    threads: int | None = None
    mpeg: int | None = None
    b_frames: int | None = None
    audio: bool = True

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS + EXPORTS)
        check_whole("mpeg", self.mpeg, 1, 2)
        check_whole("the number of B pictures", self.b_frames, 0, _MOST_B_FRAMES)
        if not self.is_mpeg and (self.mpeg, self.b_frames) != (None, None):
            raise OptionError(
                f"{'b_frames' if self.mpeg is None else 'mpeg'} applies only to MPEG, not to .{self.format}"
            )
        if (self.format, self.mpeg) in ((MPEG1, 2), (MPEG2, 1)):
            raise OptionError(f"MPEG-{self.mpeg} contradicts .{self.format}")
        if self.quality is not None and self.bitrate is not None:
            raise OptionError("quality and bitrate contradict each other: give only one")
        check_whole("quality", self.quality, 1, 100)
        check_whole("the key interval", self.key_interval, 1, 1 << 30)
        check_choice("preset", self.preset, (None, *PRESETS))
        check_choice("subsampling", self.subsampling, (None, *self.subsamplings))
        thread_count(self.threads)
        _ = self.bits_a_second, self.new_frame_rate
        if self.format in (Y4M, *EXPORTS):
            for name in "quality", "bitrate", "preset", "transform", "key_interval":
                if getattr(self, name) is not None:
                    why = "Y4M, which is not compressed" if self.format == Y4M else f".{self.format}"
                    raise OptionError(f"{name} does not apply to {why}")
        elif self.format != LOT and self.transform not in (None, "dct-8"):
            raise OptionError("MPEG is always coded with dct-8; any other transform needs .lot")
        elif self.transform not in (None, *BANKS[1:]):
            _refuse_bank(self.transform)

    @property
    def subsamplings(self) -> tuple[str, ...]:
        """Those that the format can hold."""
        return SUBSAMPLINGS if self.format in (LOT, Y4M) else SUBSAMPLINGS[: 1 + self.is_mpeg2]

    @property
    def is_mpeg(self) -> bool:
        return self.format in (MPEG1, MPEG2, PROGRAM, TRANSPORT)

    @property
    def is_mpeg2(self) -> bool:
        return self.is_mpeg and self.format != MPEG1 and self.mpeg != 1

    @property
    def bits_a_second(self) -> int | None:
        if self.bitrate is None:
            return None
        match = re.fullmatch(r"(\d{1,20}(?:\.\d*)?) ?([kmg]?)", str(self.bitrate).lower())
        rate = round(float(match[1]) * 1000 ** ("", "k", "m", "g").index(match[2])) if match else 0
        if not _SLOWEST <= rate <= _FASTEST:
            raise OptionError(f"bitrate must be from 1k to 10G bits a second, such as 1500k, not {self.bitrate!r}")
        return rate

    @property
    def new_frame_rate(self) -> Fraction | None:
        try:
            return None if self.frame_rate is None else as_ratio("the frame rate", self.frame_rate)
        except CodecError as error:
            raise OptionError(str(error)) from None

    @property
    def longest_group(self) -> int:
        return int(self.key_interval or (LAPPED_KEY_INTERVAL if self.format == LOT else MPEG_KEY_INTERVAL))

    @property
    def step(self) -> float:
        return step_for_quality(self.quality or DEFAULT_QUALITY, self.format)


def _refuse_bank(name: object) -> NoReturn:
    from codec.banks import load, names
    from codec.lot.basis import basis_for

    if isinstance(name, str) and name in names():
        basis_for(load(name))  # says why no `.lot` file can use it
    raise OptionError(f"video needs the name of a stored bank, such as genlot-8-2 or dct-8, not {name!r}")


def step_for_quality(quality: float, format: str) -> float:
    steps, n = _LAPPED_STEPS if format == LOT else _MPEG_STEPS, max(bisect.bisect_left(_QUALITIES, quality), 1)
    share = (quality - _QUALITIES[n - 1]) / (_QUALITIES[n] - _QUALITIES[n - 1])
    return round(steps[n - 1] * math.pow(steps[n] / steps[n - 1], share), 3)
