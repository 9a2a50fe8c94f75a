"""Importing this lets Pillow open and save `.lot` files.

import codec.pillow
Image.open("photo.png").save("photo.lot", quality=80)
"""

import contextlib
from collections.abc import Iterator
from typing import IO, Any

from PIL import Image, ImageFile

from codec import api, picture_files
from codec.describe import info
from codec.errors import CodecError
from codec.lot.container import SIGNATURE
from codec.media.metadata import EXIF_PREFIX
from codec.media.reading import picture_of
from codec.settings import Settings

__all__: list[str] = []

_FORMAT = "LOT"
_MODES = {"grey": "L", "grey+alpha": "LA", "rgb": "RGB", "rgb+alpha": "RGBA", "cmyk": "CMYK"}
_OPTIONS = "quality", "bpp", "psnr", "preset", "transform", "strip", "threads"


class _LotFile(ImageFile.ImageFile):
    format, format_description = _FORMAT, "lapcodec picture"

    def _open(self) -> None:
        assert self.fp
        start, data = self.fp.tell(), self.fp.read()
        with _failing_as_pillow_does():
            found = info(data)
            if found.colour not in _MODES:
                raise CodecError("the file holds no still picture")
        self._size = found.width, found.height
        self._mode = "I;16" if (found.colour, found.depth) == ("grey", 16) else _MODES[found.colour]
        carried = {"icc_profile": found.icc_profile, "exif": found.exif and EXIF_PREFIX + found.exif, "xmp": found.xmp}
        self.info.update((name, field) for name, field in carried.items() if field)
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), start, ())]


class _LotDecoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd
        area = self.state.xsize * self.state.ysize  # Pillow has checked it against its own limit
        with _failing_as_pillow_does():
            picture = picture_files.read_ours(self.fd.read(), None, area, ImageFile.LOAD_TRUNCATED_IMAGES)
        pixels = picture.pixels.astype("<u2", copy=False) if self.mode == "I;16" else picture.in_8_bits().pixels
        self.set_as_raw(pixels.tobytes())
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], _: object) -> None:
    given = image.encoderinfo
    settings = Settings(**{name: given[name] for name in _OPTIONS if name in given})
    picture = picture_of(image, max(image.width * image.height, 1))
    replaced = {name: _bytes_of(given[name]) for name in ("icc_profile", "exif", "xmp") if name in given}
    file.write(api.encode_with(picture._replace(metadata=picture.metadata._replace(**replaced)), settings))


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
