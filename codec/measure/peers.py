"""The codecs that we are measured against, with the settings that suit PSNR, or the eye."""

import importlib.util
import io
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from PIL import Image, features

from codec.runtime.memory import Array


class _ThroughPillow(ABC):
    name: str
    title: str
    sweep: tuple[float, ...]
    feature: str

    @abstractmethod
    def options(self, setting: float, image: Image.Image) -> dict[str, Any]: ...

    @property
    def needs(self) -> str:
        return f"a Pillow that is built with {self.title}"

    def is_installed(self) -> bool:
        return bool(features.check(self.feature))

    def save(self, image: Image.Image, setting: float) -> bytes:
        file = io.BytesIO()
        image.save(file, self.name.upper(), **self.options(setting, image))
        return file.getvalue()

    def open(self, data: bytes) -> Image.Image:
        image = Image.open(io.BytesIO(data))
        image.load()
        return image

    def encode(self, pixels: Array, setting: float) -> bytes:
        return self.save(Image.fromarray(pixels), setting)

    def decode(self, data: bytes, like: Array) -> Array:
        image, mode = self.open(data), "L" if like.ndim == 2 else "RGB"
        return np.asarray(image if image.mode == mode else image.convert(mode))


class Libjpeg(_ThroughPillow):
    name, feature = "jpeg", "jpg"
    title = "libjpeg-turbo" if features.check_feature("libjpeg_turbo") else "libjpeg"
    sweep: tuple[float, ...] = 10, 20, 35, 55, 75, 87, 94

    def options(self, setting: float, image: Image.Image) -> dict[str, Any]:
        return {"quality": int(setting), "optimize": True}


class Jpeg2000(_ThroughPillow):
    name, title, feature = "jpeg2000", "JPEG 2000", "jpg_2000"
    sweep = 160, 80, 44, 24, 14, 8  # ratios to 24 bpp

    def options(self, setting: float, image: Image.Image) -> dict[str, Any]:
        channels = len(image.getbands())
        layers = [setting * channels / 3]
        return {"irreversible": True, "no_jp2": True, "mct": int(channels == 3), "quality_layers": layers}


class WebP(_ThroughPillow):
    name, title, feature = "webp", "WebP", "webp"
    sweep = 2, 15, 40, 70, 86, 95

    def options(self, setting: float, image: Image.Image) -> dict[str, Any]:
        return {"quality": setting, "method": 6}


class Avif(_ThroughPillow):
    name, title, feature = "avif", "AVIF", "avif"
    sweep: tuple[float, ...] = 15, 30, 45, 60, 75, 88
    tune = "psnr"

    def options(self, setting: float, image: Image.Image) -> dict[str, Any]:
        tuned = {"speed": 6, "subsampling": "4:4:4", "max_threads": 1, "advanced": {"tune": self.tune}}
        return {"quality": int(setting), **tuned}


class AvifForTheEye(Avif):
    sweep, tune = (28, 45, 62, 78, 92), "iq"


class Jpegli(Libjpeg):
    """Its files are decoded as a browser would: by libjpeg."""

    name, title, needs = "jpegli", "jpegli", "the package pyjpegli"
    sweep = 20, 45, 70, 85, 93, 97

    def is_installed(self) -> bool:
        return bool(importlib.util.find_spec("pyjpegli"))

    def save(self, image: Image.Image, setting: float) -> bytes:
        return bytes(
            importlib.import_module("pyjpegli").encode(image.convert("RGB").tobytes(), *image.size, int(setting))
        )


class JpegXl:
    name, title, needs = "jpegxl", "JPEG XL", "an imagecodecs that is built with it"
    sweep: tuple[float, ...] = 14, 8, 4.5, 2.5, 1.4, 0.7  # distances

    def is_installed(self) -> bool:
        import imagecodecs

        return bool(imagecodecs.JPEGXL.available)

    def encode(self, pixels: Array, setting: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.jpegxl_encode(pixels, distance=setting, lossless=False, effort=7, numthreads=1))

    def decode(self, data: bytes, like: Array) -> Array:
        import imagecodecs

        return np.asarray(imagecodecs.jpegxl_decode(data, numthreads=1)).reshape(like.shape)


class JpegXlForTheEye(JpegXl):
    """It is always tuned so; only the sweep differs."""

    sweep = 7, 4.5, 2.6, 1.5, 0.8


Peer = _ThroughPillow | JpegXl

_ALL: tuple[Peer, ...] = Libjpeg(), Jpeg2000(), WebP(), Avif(), JpegXl(), Jpegli()
PEERS: dict[str, Peer] = {peer.name: peer for peer in _ALL}
PEERS_FOR_THE_EYE: dict[str, Peer] = PEERS | {"avif": AvifForTheEye(), "jpegxl": JpegXlForTheEye()}
