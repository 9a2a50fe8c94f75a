"""Any picture in and out through the command: depth, alpha, colours and metadata."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

import codec
from codec import api, picture_files
from codec.cli import run
from tests.support import psnr

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">a title</x:xmpmeta>'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def small(photo):
    return photo[100:160, 150:250]


def convert(source, *targets):
    """Through each target in turn. A target is a name and its options."""
    for name, *options in map(str.split, targets):
        assert run(["encode" if name.endswith((".lot", ".jpg")) else "decode", str(source), name, *options]) == 0
        source = name
    with open(source, "rb") as file:  # noqa: PTH123
        return file.read()


def opened(data):
    return Image.open(io.BytesIO(data))


def exif_with(orientation):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Orientation: orientation, ExifTags.Base.Make: "Maker"})
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: "2001:02:03 04:05:06"}
    return exif


@pytest.mark.parametrize(
    ("mode", "kind", "seen_as"),
    [("1", "TIFF", "L"), ("P", "GIF", "RGB"), ("LA", "PNG", "LA"), ("RGBA", "TGA", "RGBA"), ("LAB", "TIFF", "RGB")],
)
def test_each_mode_is_told_by_content(small, mode, kind, seen_as):
    Image.fromarray(small).convert(mode).save("in.dat", kind)
    with Image.open("in.dat") as image:
        expected = np.asarray(image.convert(seen_as))
    assert psnr(np.asarray(opened(convert("in.dat", "a.lot -q 100", "b.png"))), expected) > 48


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "I;16"])
def test_a_colour_key_becomes_alpha(mode):
    image = Image.new(mode, (9, 7), 1)
    image.putpixel((2, 3), 0)
    image.save("in.png", transparency=(0, 0, 0) if mode == "RGB" else 0)
    alpha = codec.decode(convert("in.png", "a.lot"))[:, :, -1]
    assert np.argwhere(alpha < np.iinfo(alpha.dtype).max).tolist() == [[3, 2]]
    assert alpha[3, 2] == 0


@pytest.mark.parametrize(("dtype", "scale", "offset"), [(np.float32, 1 / 255, 0), (np.int32, 1000, -5000)])
def test_wider_samples_are_scaled_to_16_bits_with_a_note(dtype, scale, offset, capsys):
    ramp = np.arange(256).reshape(16, 16)
    Image.fromarray((ramp * scale + offset).astype(dtype)).save("in.tif")
    assert psnr(codec.decode(convert("in.tif", "a.lot -q 100")), ramp * 257) > 65
    assert "as black" in capsys.readouterr().err


@pytest.mark.parametrize(("kind", "channels"), [("png", 2), ("png", 3), ("tif", 3), ("tif", 4), ("ppm", 3), ("jp2", 3)])
def test_16_bit_colour_keeps_its_depth(rng, kind, channels, tmp_path, capsys):
    pixels = rng.integers(0, 65536, (20, 30, channels), np.uint16)
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    first = codec.decode(convert("in.png", "a.lot -q 100"))
    assert psnr(first, pixels) > 65
    written = convert("a.lot", f"b.{kind}")
    assert (picture_files.read_any(written).pixels == first).all()
    assert np.abs(np.asarray(opened(written))[:, :, 0] - first[:, :, 0] / 257).max() < 2
    assert "8 bits" not in capsys.readouterr().err


def test_a_planar_compressed_tiff_of_16_bits_is_read_whole(rng):
    pixels = rng.integers(0, 65536, (3, 20, 30), np.uint16)
    data = imagecodecs.tiff_encode(pixels, photometric="rgb", planarconfig="separate", compression="lzw")
    assert (picture_files.read_any(data).pixels == pixels.transpose(1, 2, 0)).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "options", [{"quality": 5}, {"preset": "fast"}, {"preset": "best", "psnr": 33}, {"bpp": 2}], ids=str
)
@pytest.mark.parametrize("is_soft", [False, True])
def test_opaque_and_clear_pixels_stay_so(photo, dtype, options, is_soft):
    y, x = np.mgrid[:300, :400]
    alpha = (120 - np.hypot(y - 150, x - 200)).clip(0, 1) * (photo[:300, :400, 1] / 250).clip(not is_soft, 1)
    pixels = (np.dstack([photo[:300, :400] / 255, alpha]) * np.iinfo(dtype).max).round().astype(dtype)
    data = codec.encode(pixels, **options)
    decoded = codec.decode(data)
    for extreme in 0, np.iinfo(dtype).max:
        assert ((decoded[:, :, 3] == extreme) == (pixels[:, :, 3] == extreme)).all()
    assert (decoded[:, :, 3] == pixels[:, :, 3]).all() != is_soft
    assert codec.info(data).colour == "rgb+alpha"
    if "psnr" in options:  # which counts the hidden colour too
        assert psnr(decoded, pixels) == pytest.approx(options["psnr"], abs=0.1)
    assert psnr(decoded[alpha > 0], pixels[alpha > 0]) > 20
    assert "bpp" not in options or 1.96 <= 8 * len(data) / alpha.size <= 2


def test_jpeg_lays_alpha_on_white_and_says_so(capsys):
    Image.new("RGBA", (16, 16), (0, 0, 255, 51)).save("in.png")
    assert np.abs(np.asarray(opened(convert("in.png", "a.jpg")))[0, 0] - np.array([204, 204, 255])).max() < 3
    assert "laid on white" in capsys.readouterr().err


def test_further_frames_are_named(small, capsys):
    Image.fromarray(small).save("in.gif", save_all=True, append_images=[Image.fromarray(small[::-1])])
    convert("in.gif", "a.lot")
    assert "frames" in capsys.readouterr().err


def test_cmyk_stays_cmyk_where_the_output_allows(small, capsys):
    inks = Image.fromarray(small).convert("CMYK")
    inks.save("in.tif")
    assert codec.info(convert("in.tif", "a.lot -q 100")).colour == "cmyk"
    assert psnr(np.asarray(opened(convert("a.lot", "b.tif"))), np.asarray(inks)) > 48
    assert "converted" not in capsys.readouterr().err
    assert psnr(np.asarray(opened(convert("a.lot", "b.png"))), small) > 45
    assert "converted to RGB" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["jpg", "png", "tif", "webp", "avif"])
@pytest.mark.parametrize("first", ["a.lot", "a.lot -q 90", "a.jpg --preset best"])
def test_metadata_travels_out_and_in_again(small, first, kind):
    Image.fromarray(small).save("in.jpg", icc_profile=PROFILE, exif=exif_with(1), xmp=XMP)
    for data in convert("in.jpg", first, f"b.{kind}"), convert(f"b.{kind}", "c.lot -q 90", "d.png"):
        image = opened(data)
        assert (image.info["icc_profile"], image.info["xmp"]) == (PROFILE, XMP)
        assert image.getexif()[ExifTags.Base.Make] == "Maker"
        assert image.getexif().get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal].startswith("2001")


@pytest.mark.parametrize("kind", ["png", "tif"])
def test_metadata_travels_with_16_bit_colour(small, kind, tmp_path):
    metadata = picture_files.read_any(convert_to_jpeg(small)).metadata
    picture = picture_files.read_any(imagecodecs.png_encode(small * np.uint16(257)))._replace(metadata=metadata)
    (tmp_path / "a.lot").write_bytes(api.encode_with(picture, api.Settings(quality=100)))
    back = picture_files.read_any(convert("a.lot", f"b.{kind}"))
    assert (back.metadata.icc_profile, back.metadata.xmp) == (PROFILE, XMP)
    assert psnr(back.stripped().pixels, np.rot90(picture.pixels, -1)) > 65


def convert_to_jpeg(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", icc_profile=PROFILE, exif=exif_with(6), xmp=XMP)
    return file.getvalue()


def test_metadata_too_long_for_one_segment(small, rng):
    image = Image.fromarray(small)
    image.info |= {"icc_profile": rng.bytes(200_000), "xmp": XMP * 3000}
    data = codec.encode(image, format="jpeg")
    assert opened(data).info["icc_profile"] == image.info["icc_profile"]
    assert codec.info(data).xmp == XMP * 3000


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    "steps",
    [
        ("a.lot", "b.png"),
        ("a.lot --strip", "b.png"),
        ("a.lot -q 95", "b.tif", "c.lot -q 95", "d.webp"),
        ("a.lot -q 95", "b.png --strip"),
        ("a.jpg -q 95 --strip",),
        ("a.jpg -q 95", "b.bmp"),
    ],
    ids=" ".join,
)
def test_a_rotated_photograph_stays_upright(small, orientation, steps):
    Image.fromarray(small).save("in.jpg", exif=exif_with(orientation), icc_profile=PROFILE, xmp=XMP)
    with Image.open("in.jpg") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    result = opened(convert("in.jpg", *steps))
    assert psnr(np.asarray(ImageOps.exif_transpose(result)), upright) > 35
    if "--strip" in " ".join(steps):
        assert not result.info.keys() & {"icc_profile", "xmp"}
        assert ExifTags.Base.Make not in result.getexif()


def test_decode_gives_the_samples_as_stored_and_info_the_orientation(small):
    data = convert_to_jpeg(small)
    for file in data, codec.pack_jpeg(data), codec.encode(opened(data)):
        assert codec.decode(file).shape == small.shape
        assert codec.info(file).orientation == 6


@pytest.mark.parametrize("options", [{}, {"progressive": True, "restart_marker_blocks": 2}])
def test_a_repacked_jpeg_comes_back_the_same_or_stripped(small, options, tmp_path):
    Image.fromarray(small).save("in.jpg", exif=exif_with(1), comment="secret", **options)
    original = (tmp_path / "in.jpg").read_bytes() + b"secret"
    (tmp_path / "in.jpg").write_bytes(original)
    convert("in.jpg", "a.lot")
    assert run(["decode", "a.lot", "b.jpg"]) == run(["decode", "a.lot", "c.jpg", "--strip"]) == 0
    assert (tmp_path / "b.jpg").read_bytes() == original
    stripped = (tmp_path / "c.jpg").read_bytes()
    assert b"secret" not in stripped
    assert b"Maker" not in stripped
    assert (np.asarray(opened(stripped)) == np.asarray(opened(original))).all()


def test_the_limit_on_pixels_can_be_moved(small, capsys):
    Image.fromarray(small).save("in.png")
    convert("in.png", "a.lot --max-pixels 6000", "a.jpg")
    convert("a.jpg", "b.lot")
    for command in "encode in.png x.lot", "decode a.lot x.png", "encode a.jpg x.lot", "decode b.lot x.jpg":
        assert run([*command.split(), "--max-pixels", "5999"]) == 1
        assert "--max-pixels raises it" in capsys.readouterr().err


def test_pngsuite_keeps_alpha_and_depth_or_gets_an_error(corpus, capsys):
    paths = sorted(corpus("pngsuite").glob("*.png"))
    for path in paths:
        if run(["encode", str(path), "a.lot", "-q", "100"]):
            assert path.name.startswith("x")
            assert capsys.readouterr().err.splitlines()[-1].startswith(f"lapcodec: {path}: ")
            continue
        sound = path.with_name("basn0g01.png") if path.name.startswith("x") else path
        expected, found = (imagecodecs.png_decode(data) for data in (sound.read_bytes(), convert("a.lot", "b.png")))
        assert found.dtype == expected.dtype, path
        assert psnr(found, expected) > (65 if found.dtype == np.uint16 else 48), path
    assert len(paths) > 150
