"""How a picture shows travels with it, or a note names what is dropped."""

import io
import json
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import codec
from codec.cli import run
from codec.media.metadata import NAMES, Metadata, Resolution, exif_with_only
from codec.media.picture import Picture
from codec.media.writing import picture_bytes
from codec.picture_files import read_any
from tests.media import scenes
from tests.media.scenes import PQ, WIDE, XMP, by_pillow, in_bits, opened, png_with, scene, shown, srgb_of_linear

PIXELS = in_bits(scene())
LINEAR = b"gAMA" + struct.pack(">I", 100_000)
ADOBE_POINTS = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)


@pytest.fixture
def through(tmp_path, monkeypatch, capsys):
    """Takes a file through each step in turn, and gives the last output and all notes. A step is a name and options."""
    monkeypatch.chdir(tmp_path)

    def convert(data, *steps):
        Path(source := "in").write_bytes(data)
        for name, *options in map(str.split, steps):
            is_coded = name.endswith((".lot", ".jpg")) and not (options == [] and source.endswith(".lot"))
            assert run(["encode" if is_coded else "decode", source, name, "--threads", "1", *options]) == 0
            source = name
        lines = capsys.readouterr().err.splitlines()
        return Path(source).read_bytes(), "\n".join(line for line in lines if "compiling" not in line)

    return convert


FINE = "a.lot -q 100 --preset fast"


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP", "AVIF", "JPEG2000", "BMP", "PPM", "GIF", "jpeg", "lot"])
def test_each_field_arrives_or_is_named(kind, caplog):
    exif = exif_with_only(6)[:-8] + b"\0\1" + bytes(6)  # upright
    fields = Metadata(
        WIDE, exif, XMP, b"<more/>", PQ, LINEAR[4:], ADOBE_POINTS, bytes(range(8)), bytes(range(24)),
        Resolution(300, 300).packed, read_any(scenes.geotiff(PIXELS)).metadata.geotiff,
    )  # fmt: skip
    for field, name in NAMES.items():
        caplog.clear()
        picture = Picture(PIXELS, Metadata(**{field: getattr(fields, field)}))
        if kind.islower():
            data = codec.api.encode_with(picture, codec.api.Settings(kind, 75, preset="fast"))
        else:
            data = picture_bytes(picture, kind)
        arrived = getattr(read_any(data).metadata, field)
        assert bool(arrived) != (f"the {name}" in caplog.text) or (field, kind) == ("exif", "AVIF"), field
        assert kind != "lot" or arrived == getattr(fields, field)


def test_hdr_stays_tagged_in_png_and_avif(through):
    light = b"cLLI" + struct.pack(">II", 10_000_000, 4_000_000)
    data, notes = through(png_with(b"cICP" + PQ, light, pixels=in_bits(scene(), 16)), FINE, "b.png")
    assert (b"cICP" + PQ in data, light in data, notes) == (True, True, "")
    avif, notes = through(data, FINE, "b.avif")
    assert b"nclx\0\x09\0\x10" in avif
    assert "cICP" not in notes
    assert np.abs(np.asarray(opened(avif)) / 255 - scene()).mean() < 0.02
    assert b"cICP" + PQ in through(avif, FINE, "c.png")[0]
    assert "cICP" in through(data, "a.jpg")[1]
    stripped, notes = through(data, f"{FINE} --strip", "b.png")
    assert (b"cICP" + PQ in stripped, "kept the cICP" in notes) == (True, True)


def test_the_colour_tags_of_avif_and_heic_are_read():
    deep = imagecodecs.avif_encode(in_bits(scene(4), 10), bitspersample=10, primaries=9, transfer=18, speed=10)
    assert read_any(deep).metadata.cicp == bytes([9, 18, 0, 1])
    assert read_any(by_pillow(PIXELS, "AVIF")).metadata == Metadata()
    pytest.importorskip("pillow_heif", reason="the extra heic is not installed")
    tags = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
    assert read_any(scenes.heic(in_bits(scene(), 16), save_nclx_profile=True, **tags)).metadata.cicp == PQ


@pytest.mark.parametrize("output", ["b.jpg -q 100 --subsampling 4:4:4", "b.tif", "b.webp", "b.avif"])
@pytest.mark.parametrize("chunk", [LINEAR, b"cICP\1\x08\0\1"], ids=["gAMA", "cICP"])
@pytest.mark.parametrize("channels", [1, 3])
def test_linear_samples_get_a_profile_that_shows_them_right(through, output, chunk, channels):
    values = 0.1 + 0.9 * scene(channels)
    data, notes = through(png_with(chunk, pixels=in_bits(values)), FINE, output)
    if (output, chunk[:4]) == ("b.avif", b"cICP"):
        assert b"nclx\0\1\0\x08" in data
    else:
        assert np.abs(shown(opened(data)) - srgb_of_linear(values)).mean() < 3
        assert "as a colour profile" in notes


def test_gamma_and_chromaticities_stay_in_png_and_mean_what_a_profile_would(through):
    original = png_with(b"gAMA" + struct.pack(">I", 45471), b"cHRM" + ADOBE_POINTS)
    data, notes = through(original, FINE, "b.png")
    assert (opened(data).info, notes) == (opened(original).info, "")
    expected = shown(opened(by_pillow(PIXELS, "PNG", icc_profile=WIDE)))
    assert np.abs(shown(opened(through(original, FINE, "b.tif")[0])).astype(int) - expected).mean() < 1


def test_the_gamma_that_stands_for_srgb_makes_no_profile_and_no_note(through):
    data, notes = through(png_with(b"gAMA" + struct.pack(">I", 45455)), "a.jpg")
    assert ("icc_profile" in opened(data).info, notes) == (False, "")


@pytest.mark.parametrize("dpi", [(300, 300), (204, 98)])
@pytest.mark.parametrize("output", ["png", "jpg", "tif", "bmp", "jp2"])
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "BMP"])
def test_the_resolution_is_kept(through, kind, output, dpi):
    data, notes = through(by_pillow(PIXELS, kind, dpi=dpi), FINE, f"b.{output}")
    assert opened(data).info["dpi"] == pytest.approx(dpi, abs=0.02)
    assert "resolution" not in notes


def test_the_resolution_in_other_units_and_places(through):
    metric = scenes.tiff(PIXELS, resolution=(100, 100), resolutionunit="centimeter")
    assert opened(through(metric, "a.jpg")[0]).info["dpi"] == (254, 254)
    assert opened(through(png_with(b"pHYs" + struct.pack(">IIB", 2, 1, 0)), "a.jpg")[0]).info["jfif_density"] == (2, 1)
    inks = by_pillow(Image.new("CMYK", (9, 9)), "TIFF", dpi=(300, 300))
    assert opened(through(inks, "a.jpg")[0]).info["photoshop"][1005]["XResolution"] == 300
    halved = through(by_pillow(PIXELS, "PNG", dpi=(300, 300)), FINE, "b.tif --reduce 2")[0]
    assert opened(halved).info["dpi"] == (150, 150)


def test_geotiff_tags_return_to_tiff_unless_they_no_longer_fit(through):
    original = scenes.geotiff(PIXELS)
    before, after = (tifffile.TiffFile(io.BytesIO(data)) for data in (original, through(original, FINE, "b.tif")[0]))
    assert all(after.pages[0].tags[code].value == before.pages[0].tags[code].value for code in scenes.GEO_TAGS)
    for step in "b.png", "b.tif --region 2,2,9,9":
        assert "dropped the GeoTIFF tags" in through(original, FINE, step)[1]
    assert read_any(through(original, f"{FINE} --strip")[0]).metadata == Metadata()


def exif_of_a_maker():
    exif = Image.Exif()
    exif[271] = "Maker"
    return exif.tobytes()


def jpeg_with(segment, at_end=False):
    data = by_pillow(PIXELS, "JPEG")
    place = -2 if at_end else 2
    return data[:place] + segment[:2] + struct.pack(">H", len(segment)) + segment[2:] + data[place:]


def resource(number, payload):
    return b"8BIM" + struct.pack(">HHI", number, 0, len(payload)) + payload + bytes(len(payload) % 2)


GIF, EXIF = by_pillow(PIXELS, "GIF"), exif_of_a_maker()
HIDING_PLACES = {
    "xmp": [
        png_with(scenes.raw_profile("xmp", XMP)),
        png_with(b"iTXtXML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(XMP), at_end=True),
        png_with(b"tEXtXML:com.adobe.xmp\0" + XMP),
        scenes.jp2_with(PIXELS, after=scenes.box(b"uuid", bytes.fromhex("be7acfcb97a942e89c71999491e3afac") + XMP)),
        GIF[:-1] + b"\x21\xff\x0bXMP DataXMP" + XMP + b"\1" + bytes(range(255, -1, -1)) + b"\0;",
        jpeg_with(b"\xff\xe1http://ns.adobe.com/xap/1.0/\0" + XMP, at_end=True),
        jpeg_with(b"\xff\xedPhotoshop 3.0\0" + resource(1028, b"odd") + resource(1060, XMP)),
    ],
    "exif": [
        *(png_with(scenes.raw_profile(name, EXIF), at_end=True) for name in ("exif", "APP1")),
        png_with(b"eXIf" + EXIF[6:], pixels=in_bits(scene(), 16), at_end=True),
        scenes.jp2_with(PIXELS, after=scenes.box(b"uuid", b"JpgTiffExif->JP2" + EXIF[6:])),
    ],
    "icc_profile": [png_with(scenes.raw_profile("icc", WIDE)), scenes.jp2_with(PIXELS, b"\2\0\0" + WIDE)],
}


@pytest.mark.parametrize(
    ("field", "n"), [(field, n) for field in HIDING_PLACES for n in range(len(HIDING_PLACES[field]))]
)
def test_metadata_is_found_wherever_a_writer_put_it(through, field, n):
    data = through(HIDING_PLACES[field][n], FINE, "b.png")[0]
    assert opened(data).info[field] == {"xmp": XMP, "exif": EXIF, "icc_profile": WIDE}[field]


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (png_with(b"tEXtAuthor\0someone"), "text chunks"),
        (png_with(b"neWs?"), "neWs chunk"),
        (by_pillow(PIXELS, "JPEG", comment="words"), "comment"),
        (jpeg_with(b"\xff\xebJP\0\0"), "APP11"),
        (HIDING_PLACES["xmp"][-1], "IPTC"),
        (scenes.tiff(PIXELS, extratags=[(65001, "s", 0, "lens")]), "TIFF tag 65001"),
        (scenes.jp2_with(PIXELS, after=scenes.box(b"xml ", b"<a/>")), "'xml' box"),
        (scenes.fits(PIXELS[..., 0], OBJECT="'M31'"), "FITS header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_no_output_carries_is_named_unless_stripped(through, data, name):
    assert name in through(data, FINE)[1]
    assert name in through(data, "a.jpg")[1]
    assert not through(data, f"{FINE} --strip")[1]


@pytest.mark.parametrize(
    "steps", [["a.jpg -q 100 --subsampling 4:4:4 --strip"], [f"{FINE} --strip", "b.png"], [FINE, "b.png --strip"]]
)
@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_stripping_converts_to_srgb(through, steps, mode):
    profile = WIDE if mode == "RGB" else scenes.LINEAR_GREY
    original = by_pillow(Image.fromarray(in_bits(0.2 + 0.7 * scene())).convert(mode), "JPEG", icc_profile=profile)
    data, notes = through(original, *steps)
    expected = shown(opened(original)).astype(int)
    assert np.abs(np.asarray(opened(data).convert("RGB")) - expected).mean() < 1
    assert np.abs(np.asarray(opened(original).convert("RGB")) - expected).mean() > 4
    assert ("icc_profile" in opened(data).info, "converted to sRGB" in notes) == (False, True)


def test_stripping_keeps_depth_and_alpha_and_leaves_srgb_alone(caplog):
    pixels = in_bits(scene(4), 16)
    assert (Picture(pixels, Metadata(imagecodecs.cms_profile("srgb"))).stripped().pixels == pixels).all()
    assert not caplog.text
    stripped = read_any(png_with(LINEAR, pixels=pixels)).stripped().pixels
    assert np.abs(stripped[..., :3] / 257 - srgb_of_linear(scene())).max() < 0.5
    assert (stripped[..., 3] == pixels[..., 3]).all()


def test_stripping_keeps_the_profile_where_samples_must_not_change(through, caplog):
    original = by_pillow(PIXELS, "JPEG", icc_profile=WIDE, xmp=XMP)
    data, notes = through(original, "a.lot --strip", "b.jpg")
    assert (opened(data).info["icc_profile"], XMP in data, "profile was kept" in notes) == (WIDE, False, True)
    assert np.array_equal(opened(data), opened(original))
    kept = Picture(PIXELS, Metadata(WIDE, xmp=XMP)).stripped(keeps_samples=True)
    assert (kept.pixels is PIXELS, kept.metadata) == (True, Metadata(WIDE))
    assert "kept the colour profile" in caplog.text


@pytest.mark.parametrize("output", ["b.webp", "b.avif", "b.png", "b.tif", "b.jpg"])
@pytest.mark.parametrize(
    ("mode", "profile"),
    [("L", scenes.LINEAR_GREY), ("LA", scenes.LINEAR_GREY), ("RGB", scenes.LINEAR_GREY), ("L", WIDE)],
    ids=["L", "LA", "RGB", "L with RGB's"],
)
def test_a_profile_always_fits_its_pixels(through, mode, profile, output):
    original = by_pillow(Image.new("L", (16, 16), 64).convert(mode), "PNG", icc_profile=profile)
    image = opened(through(original, FINE, output)[0])
    assert image.info["icc_profile"][16:20] == (b"RGB " if image.mode.startswith("RGB") else b"GRAY")
    light = (64 / 255) ** (563 / 256 if profile is WIDE else 1)
    assert np.abs(shown(image.convert(image.mode.removesuffix("A"))) - srgb_of_linear(light)).max() < 2


MOTION = b'<rdf:Description GCamera:MicroVideo="1" GCamera:MicroVideoOffset="99" dc:title="kept"/>'
GAIN_MAP = jpeg_with(b"\xff\xe2urn:iso:std:iso:ts:21496:-1\0")


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize(
    ("trailer", "name"),
    [
        (b"\0\0\0\x1cftypisom", "video clip"),
        (GAIN_MAP, "gain map"),
        (jpeg_with(b"\xff\xfe"), "pictures"),
        (b"abc", "other data (3 B)"),
    ],
    ids=["clip", "gain map", "picture", "other"],
)
def test_what_follows_a_jpeg_is_named_when_it_is_dropped(through, trailer, name, progressive):
    plain = by_pillow(PIXELS, "JPEG", xmp=MOTION, progressive=progressive, restart_marker_blocks=1)
    for steps in [FINE], ["a.jpg --strip"], ["a.lot --strip"], ["a.lot", "b.png"]:
        data, notes = through(plain + trailer, *steps)
        assert name in notes
    assert opened(data).info["xmp"] == b'<rdf:Description dc:title="kept"/>'
    assert through(plain + trailer, "a.lot", "b.jpg") == (plain + trailer, "")
    assert not through(plain + bytes(99), FINE)[1]


def test_the_summary_of_a_stripped_jpeg_does_not_claim_no_loss(tmp_path, capsys):
    (tmp_path / "a.jpg").write_bytes(by_pillow(PIXELS, "JPEG") + GAIN_MAP)
    assert run(["encode", str(tmp_path / "a.jpg"), str(tmp_path / "a.lot"), "--strip"]) == 0
    assert "no loss" not in capsys.readouterr().out


def test_info_shows_what_is_carried(through, capsys):
    through(png_with(b"cICP" + PQ, LINEAR, b"pHYs" + struct.pack(">IIB", 11811, 5906, 1)), FINE)
    assert run(["info", "a.lot", "--json"]) == 0
    expected = {"dpi": [300, 150], "cicp": [9, 16, 0, 1], "gamma": 1, "geotiff_bytes": None}
    assert json.loads(capsys.readouterr().out).items() >= expected.items()


@pytest.mark.parametrize("flag", ["--lossless", "--max-error 1"])
def test_an_exact_file_names_its_mode_and_is_not_converted_by_stripping(through, flag, capsys):
    data, notes = through(by_pillow(PIXELS, "PNG", icc_profile=WIDE), f"a.lot {flag} --strip --preset fast")
    assert np.abs(codec.decode(data).astype(int) - PIXELS).max() <= (flag != "--lossless")
    assert (codec.info(data).icc_profile, "kept the colour profile" in notes) == (WIDE, True)
    assert run(["encode", "in", "b.lot", "--preset", "fast", *flag.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mode"] == codec.info(data).mode != "lapped"
    Path("in").write_bytes(scenes.tiff(scene().astype("f4"), photometric="rgb"))
    assert run(["encode", "in", "c.lot", *flag.split()]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "floating-point samples cannot be coded exactly" in message
