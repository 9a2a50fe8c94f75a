"""The samples of the types other than TIFF are read whole, or refused by name."""

import io
import struct
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import codec
from codec.picture_files import pages_of, read_any
from tests.media.scenes import WIDE, by_pillow, fits, heic, in_bits, jp2_with, opened, scene, tiff


def error_of(data, expected):
    pixels = read_any(bytes(data)).pixels
    assert pixels.shape == expected.shape
    return np.abs(pixels / np.iinfo(pixels.dtype).max - expected).max()


@pytest.mark.parametrize("container", ["jp2", "j2k"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("bits", [4, 8, 10, 12, 16])
def test_jpeg_2000_of_any_depth_keeps_its_white(bits, channels, container):
    stored = in_bits(scene(channels), bits)
    data = imagecodecs.jpeg2k_encode(stored, codecformat=container, reversible=True, bitspersample=bits, planar=False)
    assert error_of(data, stored / (2**bits - 1)) < 1e-5


@pytest.mark.parametrize("dtype", ["i1", "i2"])
def test_signed_jpeg_2000_keeps_its_order(dtype):
    bits = 8 * np.dtype(dtype).itemsize
    stored = (in_bits(scene(1), bits).astype(int) - 2 ** (bits - 1)).astype(dtype)
    assert error_of(imagecodecs.jpeg2k_encode(stored[..., 0], reversible=True), scene(1)) < 0.51 / (2**bits - 1)


@pytest.mark.parametrize("bits", [8, 16])
def test_jpeg_2000_is_not_converted_by_its_profile(bits):
    picture = read_any(jp2_with(in_bits(scene(), bits), b"\2\0\0" + WIDE))
    assert (picture.pixels == in_bits(scene(), bits)).all()
    assert picture.metadata.icc_profile == WIDE


def test_jpeg_2000_in_other_colour_spaces():
    inks = read_any(jp2_with(in_bits(scene(4)), struct.pack(">B2xI", 1, 12)))
    assert inks.is_cmyk
    assert (inks.pixels == in_bits(scene(4))).all()
    assert error_of(by_pillow(Image.fromarray(in_bits(scene())).convert("YCbCr"), "JPEG2000"), scene()) < 0.02
    with pytest.raises(codec.UnsupportedError, match="colour space"):
        read_any(jp2_with(in_bits(scene()), struct.pack(">B2xI", 1, 14)))


@pytest.mark.parametrize(("bits", "channels"), [(8, 3), (10, 1), (10, 3), (12, 3), (12, 4), (10, 2)])
def test_avif_keeps_its_depth(bits, channels):
    stored = in_bits(scene(channels), bits)
    data = imagecodecs.avif_encode(stored.squeeze(), level=100, bitspersample=bits, speed=10, numthreads=1)
    assert error_of(data, imagecodecs.avif_decode(data).reshape(stored.shape) / (2**bits - 1)) < 1e-5


@pytest.mark.parametrize(("bits", "channels"), [(8, 3), (8, 4), (16, 3)])
def test_heic_is_read_at_its_depth(bits, channels):
    pytest.importorskip("pillow_heif", reason="the extra heic is not installed")
    data = heic(in_bits(scene(channels), bits))
    assert error_of(data, scene(channels)) < (0.012 if bits == 8 else 0.004)
    assert read_any(data).pixels.itemsize == bits // 8


def test_heic_is_turned_once():
    pytest.importorskip("pillow_heif", reason="the extra heic is not installed")
    exif = Image.Exif()
    exif.update({274: 6, 271: "Maker"})
    picture = read_any(heic(in_bits(scene()), exif=exif.tobytes(), icc_profile=WIDE))
    assert np.abs(picture.upright().pixels / 255 - np.rot90(scene(), -1)).max() < 0.012
    assert (b"Maker" in picture.metadata.exif, picture.metadata.icc_profile) == (True, WIDE)


def test_heic_without_its_extra_is_refused_by_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(codec.UnsupportedError, match=r"HEIC .*lapcodec\[heic\]"):
        read_any(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")


@pytest.mark.parametrize(
    ("dtype", "zero", "scale"), [("u1", 0, 1), ("i2", 32768, 1), ("i2", 0, 1), ("i4", 1 << 31, 1), ("i4", 0, 1)]
)
def test_fits_gives_the_physical_values_from_the_bottom_up(dtype, zero, scale):
    physical = in_bits(scene(1)[..., 0], 8 if dtype == "u1" else 16 if zero else 15).astype(int)
    data = fits((physical[::-1] - zero).astype(dtype), BZERO=zero, BSCALE=scale)
    assert (read_any(data).samples == physical).all()


def test_fits_with_floats_a_scale_and_several_arrays():
    values = scene(1)
    blanked = np.where(values == 0, np.nan, values)
    assert error_of(fits(blanked[::-1, :, 0].astype("f4")), values) < 1e-4
    assert error_of(fits(np.rint(values[::-1, :, 0] * 1000 - 500).astype("i2"), BZERO=0.5, BSCALE=0.001), values) < 1e-3
    cube = np.moveaxis(in_bits(scene()), 2, 0)
    pages = pages_of(fits(cube[:2, ::-1]) + fits(cube[2, ::-1], "XTENSION"), 1, None, False)
    assert np.array_equal([pages.read(n).samples for n in range(pages.total)], cube)


@pytest.mark.parametrize("white", [1, 15, 100, 255, 1023, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_pgm_and_ppm_with_any_white(kind, white):
    stored = np.rint(scene(3 if kind % 3 == 0 else 1) * white).astype("u1" if white < 256 else ">u2")
    body = stored.tobytes() if kind > 3 else " ".join(map(str, stored.ravel())).encode() + b"\n"
    data = b"P%d\n# a comment\n23 18\n%d\n" % (kind, white) + body
    assert error_of(data, stored / white) < (0.51 / 255 if white == 100 else 1e-5)
    with pytest.raises(codec.FormatError, match="cut short"):
        read_any(data[:-20])


def test_pfm_in_grey_and_colour():
    assert error_of(by_pillow(scene(1)[..., 0].astype("f4"), "PPM"), scene(1)) < 1e-4
    assert error_of(b"PF\n23 18\n1.0\n" + scene()[::-1].astype(">f4").tobytes(), scene()) < 1e-4


def dds_of_10_bits():
    data = bytearray(by_pillow(in_bits(scene(4)), "DDS"))
    struct.pack_into("<4I", data, 92, 0x3FF, 0x3FF << 10, 0x3FF << 20, 3 << 30)
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (by_pillow(in_bits(scene()), "SGI", bpc=2), "SGI"),
        (dds_of_10_bits(), "DDS"),
        (b"8BPS\0\1" + struct.pack(">6xHIIHH", 3, 2, 2, 16, 3) + bytes(99), "Photoshop"),
        (b"\xff\x0a" + bytes(99), "JPEG XL"),
        (b"\x76\x2f\x31\x01" + bytes(99), "OpenEXR"),
        (bytes(128) + b"DICM" + bytes(99), "DICOM"),
        (b'<?xml version="1.0"?>\n<svg/>', "SVG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_narrowed_or_cannot_be_read_is_named(data, name):
    with pytest.raises(codec.UnsupportedError, match=name):
        read_any(data)


INEXACT = {
    "floating-point": tiff(scene(1)[..., 0].astype("f4")),
    "32-bit integer": tiff(in_bits(scene(1)[..., 0], 16) * np.uint32(9)),
    "signed": tiff(in_bits(scene(1)[..., 0]).view("i1")),
    "premultiplied": tiff(in_bits(scene(4)), photometric="rgb", extrasamples=["assocalpha"]),
    "extra channels": tiff(in_bits(scene(4)), photometric="rgb", extrasamples=["unspecified"]),
    "LAB": by_pillow(Image.fromarray(in_bits(scene())).convert("LAB"), "TIFF"),
}


def test_an_exact_file_takes_12_bits_since_their_scaling_can_be_undone(caplog):
    stored = in_bits(scene(1)[..., 0], 12)
    samples = pages_of(tiff(stored, bitspersample=12), 1, None, False, is_exact=True).read(0).samples
    assert np.array_equal(samples >> 4, stored)
    assert "scaled to 16 bits" in caplog.text


@pytest.mark.parametrize("cause", INEXACT)
def test_samples_that_reading_would_change_are_refused_for_exact_coding(cause, caplog):
    with pytest.raises(codec.UnsupportedError, match=f"{cause}.* cannot be coded exactly"):
        pages_of(INEXACT[cause], 1, None, False, is_exact=True).read(0)
    assert not caplog.text


@pytest.mark.parametrize(("mode", "kind"), [("1", "TIFF"), ("1", "PNG"), ("P", "GIF"), ("P", "TIFF"), ("I", "TIFF")])
def test_palettes_and_single_bits_count_as_exact(mode, kind):
    data = by_pillow(Image.fromarray(in_bits(scene())).convert(mode), kind)
    expected = opened(data).convert("RGB" if mode == "P" else "L")
    assert np.array_equal(pages_of(data, 1, None, False, is_exact=True).read(0).samples, expected)


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP", "TIFF"])
def test_each_frame_is_a_page(kind):
    frames, file = [Image.new("RGB", (9, 7), (80 * n, 0, 9)) for n in range(3)], io.BytesIO()
    frames[0].save(file, kind, save_all=True, append_images=frames[1:], lossless=True)
    pages = pages_of(file.getvalue(), 1, None, False)
    assert [pages.read(n).pixels[0, 0, 0] for n in range(pages.total)] == [0, 80, 160]
    assert pages.is_animation == (kind != "TIFF")
