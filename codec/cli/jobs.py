"""What `encode` and `decode` were asked to do with each file, and what came of it. Both travel between processes."""

import dataclasses
from typing import Any, NamedTuple

from codec.errors import OptionError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The command's flags; None stands for one that was not given."""

    format: str | None = None
    quality: int | None = None
    bpp: float | None = None
    psnr: float | None = None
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
    shows_progress: bool = True

    def refuse(self, why: str, *names: str) -> None:
        refuse(why, **{name: getattr(self, name) for name in names})

    def without(self, *names: str) -> "Options":
        unset: dict[str, Any] = dict.fromkeys(names)
        return dataclasses.replace(self, **unset)


class Written(NamedTuple):
    length: int
    figures: dict[str, Any]
    summary: str = ""
    """The figures in words."""


def refuse(why: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise OptionError(f"--{name.replace('_', '-')} {why}")
