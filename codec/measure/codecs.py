"""What every measured codec looks like, our own among them, and the measuring of one file."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from codec import api, picture_files
from codec.banks import load
from codec.errors import CodecError, FormatError, OptionError
from codec.lot.basis import basis_for
from codec.metrics.squared_error import psnr
from codec.metrics.ssimulacra import SMALLEST_SIDE, ssimulacra2
from codec.metrics.structure import ms_ssim
from codec.runtime.memory import Array
from codec.settings import Settings

Result = TypeVar("Result")


class Named(Protocol):
    @property
    def name(self) -> str:
        """Fit for a file name."""

    @property
    def title(self) -> str: ...


class Codec(Named, Protocol):
    """A codec as a study runs it, on one thread."""

    @property
    def sweep(self) -> tuple[float, ...]:
        """The settings that give about 0.15 to 2.5 bpp on a photograph."""

    def encode(self, pixels: Array, setting: float) -> bytes: ...

    def decode(self, data: bytes, like: Array) -> Array: ...


class _Ours(ABC):
    @property
    @abstractmethod
    def options(self) -> dict[str, Any]: ...

    def encode(self, pixels: Array, setting: float) -> bytes:
        return api.encode(pixels, quality=int(setting), threads=1, **self.options)

    def encode_at_rate(self, pixels: Array, bpp: float) -> bytes:
        return api.encode(pixels, bpp=bpp, **self.options)

    def decode(self, data: bytes, like: Array) -> Array:
        return api.decode(data, threads=1)


@dataclass(frozen=True)
class OurJpeg(_Ours):
    preset: str | None = None
    tune: str | None = None
    sweep = 10, 20, 35, 55, 75, 87, 94

    @property
    def name(self) -> str:
        return "lapcodec-jpeg" + (f"-{self.preset}" if self.preset else "")

    @property
    def title(self) -> str:
        return "lapcodec JPEG" + (f" {self.preset}" if self.preset else "")

    @property
    def options(self) -> dict[str, Any]:
        return {"format": "jpeg", "preset": self.preset, "tune": self.tune}


@dataclass(frozen=True)
class Lot(_Ours):
    preset: str
    transform: str | None = None
    """A stored bank's name, or the path of a bank file."""
    tune: str | None = None

    @property
    def sweep(self) -> tuple[float, ...]:
        return (10, 20, 35, 55, 75, 87, 94) if self.tune == "eye" else (5, 10, 20, 35, 55, 75, 87, 94, 95, 96)

    @property
    def name(self) -> str:
        return f"lot-{self.preset}" + (f"-{Path(self.transform).name.removesuffix('.json')}" if self.transform else "")

    @property
    def title(self) -> str:
        return f".lot {self.preset}" + (f", {Path(self.transform).name}" if self.transform else "")

    @property
    def options(self) -> dict[str, Any]:
        return {"preset": self.preset, "transform": self.transform, "tune": self.tune}


def lots(presets: list[str], transforms: list[str], tune: str | None = None) -> list[Lot]:
    """Each preset with each transform. They are checked, so that a bad one stops a run before it starts."""
    for preset in presets:
        Settings(preset=preset, tune=tune)
    for transform in transforms:
        basis_for(load(transform))
    codecs = [Lot(preset, transform or None, tune) for preset in presets for transform in transforms or [""]]
    if len({codec.name for codec in codecs}) < len(codecs):
        raise OptionError("two of the transforms have the same name, so their results would share a file")
    return codecs


class Point(NamedTuple):
    """One real file, really decoded."""

    setting: float
    bytes: int
    bpp: float
    psnr: float
    ms_ssim: float
    encode_time: float
    decode_time: float
    ssimulacra2: float = math.nan
    """NaN for clips, and for pictures too small to be scored."""

    @property
    def ms_ssim_db(self) -> float:
        return math.inf if self.ms_ssim >= 1 else -10 * math.log10(1 - self.ms_ssim)


def comparable(data: bytes) -> Array:
    """A picture file's pixels as every codec takes them: 8-bit, grey or RGB."""
    return picture_files.read_any(data).without_cmyk().without_alpha().in_8_bits().samples


@contextlib.contextmanager
def blaming(codec: Named) -> Iterator[None]:
    """Turn whatever a codec raises into one line that names it. Each peer refuses a size in its own way."""
    try:
        yield
    except (FormatError, MemoryError):
        raise
    except Exception as error:
        raise CodecError(f"{codec.title} failed: {error}") from error


def measure_point(codec: Codec, pixels: Array, setting: float) -> Point:
    data, encode_time = timed(lambda: codec.encode(pixels, setting))
    decoded, decode_time = timed(lambda: codec.decode(data, pixels))
    return point_of(pixels, setting, data, decoded, encode_time, decode_time)


def point_of(
    pixels: Array, setting: float, data: bytes, decoded: Array, encode_time: float, decode_time: float
) -> Point:
    bpp = 8 * len(data) / (pixels.shape[0] * pixels.shape[1])
    score = ssimulacra2(*np.atleast_3d(pixels, decoded)) if min(pixels.shape[:2]) >= SMALLEST_SIDE else math.nan
    return Point(
        setting, len(data), bpp, psnr(pixels, decoded), ms_ssim(pixels, decoded), encode_time, decode_time, score
    )


def timed(job: Callable[[], Result], runs: int = 1) -> tuple[Result, float]:
    """The result, and the seconds of the quickest run."""
    best = math.inf
    for _ in range(runs):
        start = time.perf_counter()
        result = job()
        best = min(best, time.perf_counter() - start)
    return result, best
