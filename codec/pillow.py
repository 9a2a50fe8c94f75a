"""Importing this lets Pillow open and save `.lot` files.

import codec.pillow
Image.open("photo.png").save("photo.lot", quality=80)
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import IO, Any

from PIL import Image, ImageFile

from codec import api
from codec.describe import bytes_of, describe
from codec.errors import CodecError
from codec.lot.container import SIGNATURE
from codec.media.metadata import EXIF_PREFIX, Metadata, Resolution
from codec.media.picture import Picture
from codec.media.reading import picture_of
from codec.media.view import FACTORS
from codec.settings import Settings

__all__: list[str] = []

_FORMAT = "LOT"
_MODES = {"grey": "L", "grey+alpha": "LA", "rgb": "RGB", "rgb+alpha": "RGBA", "cmyk": "CMYK"}
_OPTIONS = (
    *("quality", "bpp", "psnr", "score", "lossless", "max_error", "tune", "bits"),
    *("preset", "transform", "strip", "threads"),
)


class _LotFile(ImageFile.ImageFile):
    format, format_description = _FORMAT, "lapcodec picture"

    def _open(self) -> None:
        assert self.fp
        start, data = self.fp.tell(), self.fp.read()
        with _failing_as_pillow_does():
            found, metadata = describe(bytes_of(data))
            if found.colour not in _MODES:
                raise CodecError("the file holds no still picture")
        self._size = found.width, found.height
        self._mode = "I;16" if (found.colour, found.depth) == ("grey", 16) else _MODES[found.colour]
        self.info.update(_info_of(metadata))
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), start, (1, found.width * found.height))]

    def draft(self, mode: str | None, size: tuple[int, int] | None) -> tuple[str, tuple[int, int, float, float]] | None:
        """Decode at a half, a quarter or an eighth, if that leaves at least `size`. `thumbnail` calls this."""
        if not size or not self.tile or (arguments := _arguments(self.tile[0]))[0] != 1:
            return None
        (width, height), most = self.size, min(self.width // max(size[0], 1), self.height // max(size[1], 1))
        factor = max(factor for factor in FACTORS if factor <= max(most, 1))
        self._size = -(-width // factor), -(-height // factor)
        self.tile = [self.tile[0]._replace(extents=(0, 0, *self.size), args=(factor, arguments[1]))]
        return self.mode, (0, 0, width / factor, height / factor)

    def load(self) -> Any:
        if self.tile and self.fp is None:  # Pillow would fail an assertion
            raise ValueError("the image's file was closed before its pixels were loaded")
        return super().load()

    def verify(self) -> None:
        """Only decoding shows that no segment is missing."""
        if self.tile:
            if self.fp is None:
                raise ValueError("the image's file was closed before it was verified")
            self.fp.seek(self.tile[0].offset)
            try:
                with _failing_as_pillow_does():
                    api.decode(self.fp.read(), max_pixels=_arguments(self.tile[0])[1])
            finally:
                super().verify()


class _LotDecoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd
        factor, area = self.args[:2]  # Pillow has checked the area against its own limit
        with _failing_as_pillow_does():
            samples = api.decode(
                self.fd.read(), reduce=factor, partial=ImageFile.LOAD_TRUNCATED_IMAGES, max_pixels=area
            )
        picture = Picture(samples.reshape(*samples.shape[:2], -1))
        pixels = picture.pixels.astype("<u2", copy=False) if self.mode == "I;16" else picture.in_8_bits().pixels
        self.set_as_raw(pixels.tobytes())
        return -1, 0


def _arguments(tile: Any) -> tuple[int, int]:
    """For the decoder: the factor to reduce by, and the whole picture's area."""
    factor, area = tile.args
    return factor, area


def _info_of(metadata: Metadata) -> dict[str, Any]:
    """Under the keys of Pillow's PNG reader. "cicp" is ours."""
    info: dict[str, Any] = {name: getattr(metadata, name) for name in ("icc_profile", "xmp", "cicp")}
    info["exif"] = metadata.exif and EXIF_PREFIX + metadata.exif
    info["gamma"] = int.from_bytes(metadata.gamma[:4]) / 100_000
    if len(metadata.chromaticities) == 32:
        info["chromaticity"] = tuple(number / 100_000 for number in struct.unpack(">8I", metadata.chromaticities))
    if dots := Resolution.unpacked(metadata.resolution):
        info["dpi" if dots.has_unit else "aspect"] = dots[:2]
    return {name: value for name, value in info.items() if value}


def _save(image: Image.Image, file: IO[bytes], _: object) -> None:
    given = image.encoderinfo
    settings = Settings(**{name: given[name] for name in _OPTIONS if name in given})
    picture = picture_of(image, max(image.width * image.height, 1), settings.is_exact)
    replaced: dict[str, Any] = {
        name: _bytes_of(given[name]) for name in ("icc_profile", "exif", "xmp") if name in given
    }
    if "dpi" in given:
        replaced["resolution"] = (
            Resolution(float(given["dpi"][0]), float(given["dpi"][1])).packed if given["dpi"] else b""
        )
    picture = picture._replace(metadata=picture.metadata._replace(**replaced))
    file.write(api.encode_with(picture, settings))


def _bytes_of(field: bytes | str | Image.Exif | None) -> bytes:
    if isinstance(field, Image.Exif):
        field = field.tobytes() if field else b""
    return (field.encode() if isinstance(field, str) else field or b"").removeprefix(EXIF_PREFIX)


@contextlib.contextmanager
def _failing_as_pillow_does() -> Iterator[None]:
    try:
        yield
    except CodecError as error:
        raise OSError(str(error)) from error


Image.register_open(_FORMAT, _LotFile, lambda start: start.startswith(SIGNATURE))
Image.register_decoder(_FORMAT, _LotDecoder)
Image.register_save(_FORMAT, _save)
Image.register_extension(_FORMAT, ".lot")
