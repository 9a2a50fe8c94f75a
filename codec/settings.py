"""The options of `encode`, checked once."""

import logging
import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from codec.errors import CodecError, OptionError
from codec.jpeg.frame import SUBSAMPLINGS
from codec.lot.ids import PRESETS, TUNINGS
from codec.media.limits import MOST_PIXELS
from codec.media.view import FACTORS, Box, View
from codec.quantize.search import Target
from codec.runtime.threads import thread_count

if TYPE_CHECKING:
    from codec.banks import Bank
    from codec.media.picture import Picture

    Transform = str | os.PathLike[str] | Bank

FORMATS = ("lot", "jpeg")
DEFAULT_QUALITY = 75
DEFAULT_PRESET = "balanced"
DEFAULT_TRANSFORM = "genlot-8-2"
DEFAULT_SUBSAMPLING = "4:2:0"

_TARGETS = "quality", "bpp", "psnr", "score", "max_error"

_log = logging.getLogger("codec")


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
    score: float | None = None
    tune: str | None = None
    lossless: bool | None = None
    max_error: int | None = None
    bits: int | None = None

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS)
        targets = [name for name in _TARGETS if getattr(self, name) is not None]
        targets += ["lossless"] * (self.lossless is not None and bool(self.lossless))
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
        for name in "progressive", "strip", "lossless":
            if getattr(self, name) not in (None, False, True):
                raise OptionError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in "subsampling", "restart", "progressive":
            if self.format != "jpeg" and getattr(self, name) is not None:
                raise OptionError(f"{name} applies only to JPEG")
        check_whole("bits", self.bits, 1, 16)
        self._check_tuning()
        self._check_exactness()

    def _check_tuning(self) -> None:
        check_choice("tune", self.tune, (None, *TUNINGS))
        if self.score is not None and not (_is_number(self.score) and 0 < self.score <= 100):
            raise OptionError(f"score must be a number above 0 and at most 100, not {self.score!r}")
        if self.score and self.tune == "psnr":
            raise OptionError("score and tune psnr contradict each other: a score is always tuned for the eye")

    def _check_exactness(self) -> None:
        check_whole("max_error", self.max_error, 0, 65535)
        if self.is_exact:
            name = "lossless" if self.lossless else "max_error"
            if self.format == "jpeg":
                raise OptionError(f"{name} needs .lot: JPEG cannot bound the error of a sample")
            for other in "tune", "transform":
                if getattr(self, other) is not None:
                    raise OptionError(f"{name} and {other} contradict each other: exact coding predicts each sample")

    @property
    def is_exact(self) -> bool:
        return bool(self.lossless) or self.max_error is not None

    @property
    def asks_for_loss(self) -> bool:
        """If not, a JPEG file that goes into `.lot` is repacked."""
        return any((self.quality, self.bpp, self.psnr, self.score))

    def target_for(self, picture: "Picture") -> Target:
        if self.is_exact:
            return Target(max_error=int(self.max_error or 0))
        bits = _checked_bits(picture, int(self.bits or 0))
        bpp, psnr, score = float(self.bpp or 0), float(self.psnr or 0), float(self.score or 0)
        quality = 0 if bpp or psnr or score else int(self.quality or DEFAULT_QUALITY)
        # Deep samples and inks are more often measurements than photographs, and a plain JPEG keeps libjpeg's tables.
        is_for_people = self.format == "lot" and picture.pixels.itemsize == 1 and not picture.is_cmyk
        tune = self.tune or ("eye" if score or (is_for_people and not self.asks_for_loss) else "psnr")
        if psnr and bits:
            psnr += 20 * math.log10((256**picture.pixels.itemsize - 1) / (2**bits - 1))
        elif psnr and picture.pixels.itemsize == 2 and (used := _bits_in_use(picture)) <= 14:
            _log.warning(
                "the PSNR is against a peak of 65535, but the samples use %d bits; bits=%d sets their peak", used, used
            )
        return Target(quality, bpp, psnr, score, None, tune, bits)

    @property
    def bank(self) -> "Bank | None":
        """The bank that `transform` names. With None, the encoder chooses."""
        if self.transform is None:
            return None
        from codec.banks import Bank, load

        return self.transform if isinstance(self.transform, Bank) else load(self.transform)


def _bits_in_use(picture: "Picture") -> int:
    return max(int(picture.pixels[:, :, : -1 if picture.has_alpha else None].max()).bit_length(), 1)


def _checked_bits(picture: "Picture", bits: int) -> int:
    """0 where the samples may use their whole type."""
    if bits > (held := 8 * picture.pixels.itemsize):
        raise CodecError(f"bits is {bits}, but the samples have only {held}")
    if bits and (used := _bits_in_use(picture)) > bits:
        raise CodecError(f"bits is {bits}, but the samples use {used}")
    return bits % held


def pixel_limit(max_pixels: int | None) -> int:
    check_whole("max_pixels", max_pixels, 1, 1 << 63)
    return MOST_PIXELS if max_pixels is None else int(max_pixels)


def view_of(reduce: int | None, region: Any) -> View:
    """The options of `decode`, checked as far as they can be without the picture's size."""
    if reduce is not None and not (_is_number(reduce) and reduce in FACTORS):
        raise OptionError(f"reduce must be 1, 2, 4 or 8, not {reduce!r}")
    if region is None:
        return View(int(reduce or 1))
    edges = list(region) if isinstance(region, Iterable) else []
    if len(edges) != 4 or not all(_is_number(edge) and edge % 1 == 0 for edge in edges):
        raise OptionError(f"region must be four whole numbers (left, top, right, bottom), not {region!r}")
    box = Box(*map(int, edges))
    if not (0 <= box.left < box.right and 0 <= box.top < box.bottom):
        fault = "starts outside the picture" if min(box) < 0 else "is empty"
        raise OptionError(f"the region {','.join(map(str, box))} {fault}; give left, top, right and bottom")
    return View(int(reduce or 1), box)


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
