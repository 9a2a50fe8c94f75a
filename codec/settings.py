"""The options of `encode`, checked once."""

import math
import numbers
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from codec.errors import OptionError
from codec.jpeg.frame import SUBSAMPLINGS
from codec.lot.ids import PRESETS
from codec.media.limits import MOST_PIXELS
from codec.quantize.search import Target
from codec.runtime.threads import thread_count

if TYPE_CHECKING:
    from codec.banks import Bank

    Transform = str | os.PathLike[str] | Bank

FORMATS = ("lot", "jpeg")
DEFAULT_QUALITY = 75
DEFAULT_PRESET = "balanced"
DEFAULT_TRANSFORM = "genlot-8-2"
DEFAULT_SUBSAMPLING = "4:2:0"


@dataclass(frozen=True)
class Settings:
    """None stands for the default. `codec.encode` documents the fields."""

    format: str = "lot"
    quality: int | None = None
    bpp: float | None = None
    psnr: float | None = None
    preset: str | None = None
    transform: "Transform | None" = None
    subsampling: str | None = None
    restart: int | None = None
    progressive: bool | None = None
    strip: bool = False
    threads: int | None = None

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS)
        targets = [name for name in ("quality", "bpp", "psnr") if getattr(self, name) is not None]
        if len(targets) > 1:
            raise OptionError(f"{' and '.join(targets)} contradict each other: give only one")
        check_whole("quality", self.quality, 1, 100)
        _check_positive("bpp", self.bpp)
        _check_positive("psnr", self.psnr)
        check_choice("preset", self.preset, (None, *PRESETS))
        check_choice("subsampling", self.subsampling, (None, *SUBSAMPLINGS))
        check_whole("restart", self.restart, 0, 65535)
        thread_count(self.threads)
        if self.format == "jpeg" and getattr(self.transform, "name", self.transform) not in (None, "dct-8"):
            raise OptionError("JPEG is always coded with dct-8; any other transform needs .lot")
        for name in "progressive", "strip":
            if getattr(self, name) not in (None, False, True):
                raise OptionError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in "subsampling", "restart", "progressive":
            if self.format != "jpeg" and getattr(self, name) is not None:
                raise OptionError(f"{name} applies only to JPEG")

    @property
    def target(self) -> Target:
        if self.bpp or self.psnr:
            return Target(bpp=float(self.bpp or 0), psnr=float(self.psnr or 0))
        return Target(quality=int(self.quality or DEFAULT_QUALITY))

    @property
    def bank(self) -> "Bank | None":
        """The bank that `transform` names. With None, the encoder chooses."""
        if self.transform is None:
            return None
        from codec.banks import Bank, load

        return self.transform if isinstance(self.transform, Bank) else load(self.transform)


def pixel_limit(max_pixels: int | None) -> int:
    check_whole("max_pixels", max_pixels, 1, 1 << 63)
    return MOST_PIXELS if max_pixels is None else int(max_pixels)


def check_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(filter(None, choices))}, not {value!r}")


def check_whole(name: str, value: object, low: int, high: int) -> None:
    if value is not None and not (_is_number(value) and low <= value <= high and value % 1 == 0):  # type: ignore[operator]
        raise OptionError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def _check_positive(name: str, value: float | None) -> None:
    if value is not None and not (_is_number(value) and 0 < value < math.inf):
        raise OptionError(f"{name} must be a positive number, not {value!r}")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
