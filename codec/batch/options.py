"""What `encode` and `decode` were asked to do with each file, and what came of it. Both travel between processes."""

import dataclasses
from typing import Any, NamedTuple

from codec.batch.notes import SILENT, Reporter
from codec.errors import OptionError

_SHARED = {"format", "strip", "partial", "threads", "max_pixels", "start", "frames", "stream", "matrix", "no_audio"}
_FOR_DECODING: set[str] = {"reduce", "region"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The command's flags; None stands for one that was not given."""

    format: str | None = None
    quality: int | None = None
    bpp: float | None = None
    psnr: float | None = None
    score: float | None = None
    tune: str | None = None
    lossless: bool | None = None
    max_error: int | None = None
    bits: int | None = None
    page: int | None = None
    reduce: int | None = None
    region: tuple[int, int, int, int] | None = None
    clip: bool | None = None
    start: str | float | None = None
    frames: int | None = None
    stream: int | None = None
    matrix: str | None = None
    no_audio: bool | None = None
    mpeg: int | None = None
    b_frames: int | None = None
    bitrate: str | None = None
    preset: str | None = None
    transform: str | None = None
    subsampling: str | None = None
    restart: int | None = None
    progressive: bool | None = None
    key_interval: int | None = None
    fps: str | None = None
    strip: bool = False
    partial: bool = False
    threads: int | None = None
    max_pixels: int | None = None
    reporter: Reporter = SILENT

    @classmethod
    def of(cls, given: dict[str, Any], is_decoding: bool = False) -> "Options":
        """From a caller's keyword arguments."""
        fields = {field.name for field in dataclasses.fields(cls)} - {"reporter"}
        known = fields & (_SHARED | _FOR_DECODING) if is_decoding else fields - _FOR_DECODING
        if unknown := sorted(given.keys() - known):
            raise OptionError(f"there is no option {unknown[0]!r}; there are {', '.join(sorted(known))}")
        return cls(**given)

    def refuse(self, why: str, *names: str) -> None:
        """Raise an error if any of these options was given."""
        refuse(why, **{name: getattr(self, name) for name in names})

    def without(self, *names: str) -> "Options":
        unset: dict[str, Any] = dict.fromkeys(names)
        return dataclasses.replace(self, **unset)


class Written(NamedTuple):
    """One output."""

    length: int
    figures: dict[str, Any]
    """What `--json` prints."""
    summary: str = ""
    """The figures in words."""


def refuse(why: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise OptionError(f"--{name.replace('_', '-')} {why}")
