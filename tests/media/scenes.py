"""Small files of other people's types, written without the code under test."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">a title</x:xmpmeta>'
PQ = bytes([9, 16, 0, 1])
WIDE = imagecodecs.cms_profile("adobergb")
LINEAR_GREY = imagecodecs.cms_profile("gray", whitepoint=[0.3127, 0.329, 1], gamma=1.0)
GEO_TAGS = {
    33550: ("d", (30.0, 30.0, 0.0)),
    33922: ("d", (0.0, 0.0, 0.0, 500000.25, 4000000.0, 0.0)),
    34735: ("H", (1, 1, 0, 1, 3072, 0, 1, 32633)),
    34736: ("d", (298.257223563,)),
    34737: ("s", "WGS 84 / UTM zone 33N|"),
}


def scene(channels=3):
    """From 0 to 1, with both ends. No two channels, and no mirror images, are alike."""
    y, x = np.mgrid[:18, :23] / np.array([17, 22])[:, None, None]
    return np.dstack([(x + y * y) / 2, y, 1 - x, (x * y) ** 0.5, 1 - y][:channels])


def in_bits(values, bits=8):
    return np.rint(values * (2**bits - 1)).astype(np.uint8 if bits <= 8 else np.uint16)


def by_pillow(pixels, kind, **options):
    file = io.BytesIO()
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(file, kind, **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def tiff(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, **options)
    return file.getvalue()


def geotiff(samples, more=(), **options):
    tags = [(code, kind, 0 if kind == "s" else len(value), value) for code, (kind, value) in GEO_TAGS.items()]
    return tiff(samples, extratags=[*tags, *more], **options)


def png_with(*chunks, pixels=None, at_end=False):
    data = bytes(imagecodecs.png_encode(in_bits(scene()) if pixels is None else pixels))
    added = b"".join(struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in chunks)
    place = -12 if at_end else 33
    return data[:place] + added + data[place:]


def raw_profile(name, payload):
    """ImageMagick's chunk."""
    text = f"\n{name}\n{len(payload):8}\n{payload.hex(chr(10), -36)}\n"
    return f"zTXtRaw profile type {name}\0\0".encode() + zlib.compress(text.encode())


def box(name, payload):
    return struct.pack(">I", 8 + len(payload)) + name + payload


def jp2_with(pixels, colour=None, header=b"", after=b""):
    data = bytes(imagecodecs.jpeg2k_encode(pixels, codecformat="jp2", reversible=True, planar=False))
    start, at = data.index(b"jp2h") - 4, data.index(b"colr") - 4
    end = start + int.from_bytes(data[start : start + 4])
    colour = box(b"colr", colour) if colour else data[at : at + 15]
    return (
        data[:start] + box(b"jp2h", data[start + 8 : at] + colour + data[at + 15 : end] + header) + data[end:] + after
    )


def fits(stored, first="SIMPLE", **cards):
    bits = 8 * stored.itemsize * (-1 if stored.dtype.kind == "f" else 1)
    axes = {f"NAXIS{n}": length for n, length in enumerate(stored.shape[::-1], 1)}
    cards = {first: "T" if first == "SIMPLE" else "'IMAGE   '", "BITPIX": bits, "NAXIS": stored.ndim} | axes | cards
    header = "".join(f"{name:8}= {value:>20}".ljust(80) for name, value in cards.items()) + "END"
    array = stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    return header.ljust(2880).encode() + array + bytes(-len(array) % 2880)


def heic(pixels, **options):
    import pillow_heif

    mode = {1: "L", 3: "RGB", 4: "RGBA"}[np.atleast_3d(pixels).shape[2]] + ";16" * (pixels.itemsize == 2)
    file = io.BytesIO()
    image = pillow_heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes())
    image.save(file, quality=-1, chroma=444, enc_params={"x265:pools": "none"}, **options)
    return file.getvalue()


def shown(image):
    """In sRGB, as Pillow's colour management shows it."""
    profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
    return np.asarray(ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB"))


def srgb_of_linear(values):
    """IEC 61966-2-1."""
    return 255 * np.where(values <= 0.0031308, 12.92 * values, 1.055 * values ** (1 / 2.4) - 0.055)
