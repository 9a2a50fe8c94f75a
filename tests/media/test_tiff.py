"""Every TIFF is read right or refused by name."""

import io
import itertools
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import codec
from codec.media.writing import picture_bytes
from codec.picture_files import pages_of, read_any
from tests.media.scenes import GEO_TAGS, XMP, by_pillow, geotiff, in_bits, opened, scene, tiff

FORMATS = [("?", 1), *(("u1", n) for n in (2, 4, 6, 8)), *(("u2", n) for n in (10, 12, 14, 16)), ("u4", 32), ("u8", 64)]
FORMATS += [(name, 8 * int(name[1:])) for name in ("i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8")]
COLOURS = {"minisblack": 1, "miniswhite": 1, "rgb": 3, "separated": 4, "palette": 1, "ycbcr": 3, "cielab": 3}
COLOURS |= {"cfa": 1, "linear_raw": 3, "icclab": 3, "mask": 1}
ALPHAS = None, "unassalpha", "assocalpha", "unspecified"


def stored_as(values, dtype, bits):
    """From 0 to 1 over the type's range."""
    if dtype.kind in "fc":
        return values.astype(dtype)
    span = 2.0**bits - 1 if bits < 64 else 2.0**64 - 4096
    return (np.rint(values * span) - (2.0 ** (bits - 1) if dtype.kind == "i" else 0)).astype(dtype)


def one_case(name, bits, photometric, alpha):
    """The samples, tifffile's options, and what a viewer shows, from 0 to 1. None where the type has no such scene."""
    dtype, steps = np.dtype(name), 2 ** min(bits, 16) - 1
    colours, opacity = np.rint(scene(COLOURS[photometric]) * steps) / steps, np.rint(scene(5)[..., 4:] * steps) / steps
    if alpha == "assocalpha":
        opacity = np.maximum(opacity, np.ceil(steps / 2) / steps)
    values, options = colours * (opacity if alpha == "assocalpha" else 1), {}
    expected = 1 - colours if photometric == "miniswhite" else colours
    if photometric == "palette":
        ramp = np.linspace(0, 1, 2 ** (8 if bits <= 8 else 16))
        options["colormap"] = in_bits(np.stack([ramp, 1 - ramp, ramp**2]), 16)
        index = colours * steps / (len(ramp) - 1)
        expected = np.dstack([index, 1 - index, index**2])
    elif photometric in ("ycbcr", "cielab"):
        converted = np.asarray(Image.fromarray(in_bits(colours)).convert("YCbCr" if photometric == "ycbcr" else "LAB"))
        values = converted / 255
        options = {"subsampling": (1, 1)} if photometric == "ycbcr" else {}
    if alpha:
        values, options["extrasamples"] = np.dstack([values, opacity]), [alpha]
        expected = expected if alpha == "unspecified" else np.dstack([expected, opacity])
    if bits != 8 * dtype.itemsize and name != "?":
        options["bitspersample"] = bits
    return stored_as(values, dtype, bits), options, expected


@pytest.mark.parametrize(("name", "bits"), FORMATS)
def test_no_combination_is_misread(name, bits):
    read = set()
    for photometric, alpha, order, planes in itertools.product(COLOURS, ALPHAS, "<>", ("contig", "separate")):
        samples, options, expected = one_case(name, bits, photometric, alpha)
        if samples.shape[2] == 1:
            samples = samples[..., 0]
        else:
            samples = np.moveaxis(samples, 2, 0) if planes == "separate" else samples
            options["planarconfig"] = planes
        try:
            data = tiff(samples, photometric=photometric, byteorder=order, **options)
            if not np.array_equal(tifffile.imread(io.BytesIO(data)), samples):
                continue
        except (ValueError, NotImplementedError):  # tifffile does not write it
            continue
        case = photometric, alpha, order, planes
        try:
            picture = read_any(data)
        except codec.UnsupportedError as error:
            assert "supported" in str(error), case
            continue
        found = picture.pixels / np.iinfo(picture.pixels.dtype).max
        tolerance = 1e-3 if name == "f2" else 0.51 / 255 if bits < 8 else 2e-5
        tolerance += 1.6 / (2 ** min(bits, 16) - 1) * (alpha == "assocalpha" and bits > 1)
        assert found.shape == expected.shape, case
        error = np.abs(found - expected)
        assert error.mean() < 0.01 if photometric in ("ycbcr", "cielab") else error.max() <= tolerance, case
        assert picture.is_cmyk == (photometric == "separated"), case
        read.add((photometric, alpha))
    wanted = itertools.product(["minisblack", "miniswhite", "rgb"], ALPHAS[: 1 if name[0] == "i" else 3])
    assert read >= (set() if name == "c8" else {("minisblack", None)} if name == "?" else set(wanted))


@pytest.mark.parametrize("compression", ["lzw", "zlib", "packbits", "zstd", "lzma", "png", "jpeg2000"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 5}, {"tile": (16, 16), "bigtiff": True}])
def test_compressed_strips_and_tiles(compression, layout):
    pixels = in_bits(scene(), 16)
    assert (read_any(tiff(pixels, photometric="rgb", compression=compression, **layout)).pixels == pixels).all()


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        *(("1", {"compression": name}) for name in ("group3", "group4", "tiff_ccitt", "packbits")),
        ("1", {"compression": "group3", "tiffinfo": {292: 1, 262: 0}}),
        ("1", {"compression": "group4", "tiffinfo": {266: 2, 262: 0}}),
        *((mode, {"compression": "jpeg"}) for mode in ("L", "RGB", "YCbCr", "CMYK")),
        *((mode, {"compression": "tiff_lzw"}) for mode in ("P", "PA", "YCbCr", "LAB")),
    ],
    ids=str,
)
def test_what_libtiff_writes_is_read_as_libtiff_reads_it(photo, mode, options):
    data = by_pillow(Image.fromarray(photo[:70, 200:301]).convert(mode), "TIFF", **options)
    seen_as = {"1": "L", "L": "L", "CMYK": "CMYK", "PA": "RGBA"}.get(mode, "RGB")
    assert np.abs(read_any(data).samples.astype(int) - np.asarray(opened(data).convert(seen_as))).max() <= 1


@pytest.mark.parametrize("photometric", ["rgb", "ycbcr"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_picture_is_turned_upright(orientation, photometric):
    options = {"photometric": photometric, "subsampling": (1, 1) if photometric == "ycbcr" else None}
    plain = Image.fromarray(read_any(tiff(in_bits(scene()), **options)).pixels)
    plain.getexif()[274] = orientation
    picture = read_any(tiff(in_bits(scene()), extratags=[(274, "H", 1, orientation)], resolution=(100, 200), **options))
    assert np.array_equal(picture.pixels, np.asarray(ImageOps.exif_transpose(plain)))
    assert picture.metadata.orientation == 1
    assert picture.metadata.any_resolution[:2] == ((200, 100) if orientation > 4 else (100, 200))


@pytest.mark.parametrize(
    ("low", "high", "white"),
    [(0, 1.02, 1.02), (0, 0.9, 1), (0, 250, 255), (0, 3, 3), (0, 1e-6, 1e-6), (-0.1, 1.1, 1.1)],
)
def test_floats_keep_the_picture_whatever_their_range(low, high, white, caplog):
    values = low + scene(1) * (high - low)
    found = read_any(tiff(values[..., 0].astype("f4"))).pixels
    assert np.abs(found / 65535 - (values - low) / (white - low)).max() < 1e-4
    assert f"{low:g} as black and {white:g} as white" in caplog.text


@pytest.mark.parametrize("blank", ["-3.4028234663852886e+38", "-9999", "nan"])
def test_samples_without_data_do_not_set_the_scale(blank, caplog):
    values = scene(1)[..., 0].astype("f4")
    values[0, 0] = float(blank)
    picture = read_any(geotiff(values, [(42113, "s", 0, blank)]))
    assert np.abs(picture.pixels / 65535 - scene(1)).max() < 1e-4
    assert "no data" in caplog.text
    assert 42113 not in tifffile.TiffFile(io.BytesIO(picture_bytes(picture, "TIFF"))).pages[0].tags


def test_signed_samples_get_an_offset_that_is_named(caplog):
    values = (scene(1)[..., 0] * 4000 - 1024).astype("i2")
    assert (read_any(tiff(values)).samples == values.astype(int) + 32768).all()
    assert "offset of 32768" in caplog.text


def with_preview(**full):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(in_bits(scene())[::4, ::4], subfiletype=1, subifds=1, extratags=full.pop("extratags", None))
        writer.write(in_bits(scene(1), 16)[..., 0], **full)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        with_preview(extratags=[(50706, "B", 4, b"\1\4\0\0")]),
        with_preview(photometric="cfa"),
        b"II*\0\x10\0\0\0CR\2\0" + bytes(99),
        b"\0\0\0\x18ftypcrx " + bytes(99),
        *(start + bytes(99) for start in (b"IIRO", b"IIU\0", b"FUJIFILMCCD-RAW ")),
    ],
    ids=["dng", "nef", "cr2", "cr3", "orf", "rw2", "raf"],
)
def test_camera_raw_is_refused(data):
    with pytest.raises(codec.UnsupportedError, match="camera raw"):
        read_any(data)


def test_a_preview_is_no_page_and_a_volumes_slices_are():
    pages = pages_of(with_preview(), 1, None, False)
    assert (pages.total, pages.read(0).pixels.shape) == (1, (18, 23, 1))
    volume = np.moveaxis(in_bits(scene(5)), 2, 0)
    pages = pages_of(tiff(volume, volumetric=True, tile=(16, 16, 16), photometric="minisblack"), 1, None, False)
    assert np.array_equal([pages.read(n).samples for n in range(pages.total)], volume)


def test_damage_is_never_silent(caplog):
    with pytest.raises(codec.FormatError, match="cut short"):
        read_any(tiff(in_bits(scene()), rowsperstrip=2)[:-100])
    data = bytearray(tiff(in_bits(scene())))
    struct.pack_into("<I", data, 10 + 12 * data[8], 1 << 30)  # where the next page would be
    assert (read_any(bytes(data)).pixels == in_bits(scene())).all()
    assert "damaged" in caplog.text


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"bigtiff": True}, {"bigtiff": True, "byteorder": ">"}])
def test_tags_come_back_and_the_old_layout_does_not(options):
    planes, more = (
        np.moveaxis(in_bits(scene(), 16), 2, 0),
        [(700, "B", len(XMP), XMP), (33432, "s", 0, "© Zoë".encode())],
    )
    picture = read_any(geotiff(planes, more, photometric="rgb", planarconfig="separate", **options))
    data = picture_bytes(picture, "TIFF")
    tags = tifffile.TiffFile(io.BytesIO(data)).pages[0].tags
    for code, (_, value) in GEO_TAGS.items():
        assert np.array_equal(np.ravel(tags[code].value), np.ravel(value))
    assert [tags[code].dtype for code in GEO_TAGS] == [12, 12, 3, 12, 2]
    assert (tags[700].value, tags[33432].value) == (XMP, "© Zoë")
    assert np.array_equal(tifffile.imread(io.BytesIO(data)), in_bits(scene(), 16))


@pytest.mark.parametrize(("bits", "channels"), list(itertools.product([8, 16], [1, 2, 3, 4])))
def test_libtiff_reads_what_we_write(bits, channels):
    picture = read_any(imagecodecs.png_encode(in_bits(scene(channels), bits)))
    assert np.array_equal(imagecodecs.tiff_decode(picture_bytes(picture, "TIFF")), picture.samples)
