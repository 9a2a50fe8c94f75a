import io
import string

import numpy as np
import pytest
from PIL import Image, ImageFile, ImageOps

import codec
import codec.pillow
from codec.lot.container import read_chunks, write_chunks
from tests.media.scenes import WIDE
from tests.support import libjpeg_encode, psnr


def saved(image, **options):
    file = io.BytesIO()
    image.save(file, "LOT", **{"preset": "fast"} | options)
    return file.getvalue()


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "CMYK", "I;16"])
def test_a_mode_comes_back(photo, tmp_path, mode):
    image = Image.fromarray(photo[:99, :77, 0] * np.uint16(257) if mode == "I;16" else photo[:99, :77]).convert(mode)
    image.save(tmp_path / "a.LOT", quality=100, preset="fast")
    with Image.open(tmp_path / "a.LOT") as back:
        assert (back.format, back.mode, back.size) == ("LOT", mode, (77, 99))
        assert psnr(np.asarray(image), np.asarray(back)) > 50


@pytest.mark.parametrize(
    "options", [{"quality": 30}, {"bpp": 0.7}, {"psnr": 33}, {"transform": "dct-8"}, {"tune": "eye"}, {"max_error": 2}]
)
def test_the_options_are_those_of_encode(photo, options):
    assert saved(Image.fromarray(photo), optimize=True, **options) == codec.encode(photo, preset="fast", **options)


def test_profile_and_exif_are_kept_replaced_or_dropped(photo):
    exif = Image.Exif()
    exif[0x0112] = 6
    back = Image.open(io.BytesIO(saved(Image.fromarray(photo[:20, :40]), exif=exif, icc_profile=b"inks", xmp="<x/>")))
    assert (back.info["icc_profile"], back.info["xmp"], back.getexif()[0x0112]) == (b"inks", b"<x/>", 6)
    assert codec.info(saved(back)).orientation == 6
    assert codec.info(saved(back, icc_profile=None)).icc_profile is None
    for upright in saved(ImageOps.exif_transpose(back)), saved(back, strip=True):
        assert (codec.info(upright).orientation, codec.info(upright).width) == (1, 20)


def test_repacked_and_deep_files_open(photo):
    assert psnr(np.asarray(Image.open(io.BytesIO(codec.pack_jpeg(libjpeg_encode(photo))))), photo) > 30
    deep = codec.encode(photo * np.uint16(257), quality=100, preset="fast")
    assert (np.asarray(Image.open(io.BytesIO(deep))) == photo).all()


def test_damage_is_an_os_error_unless_pillow_is_told_to_go_on(photo, monkeypatch):
    cut = saved(Image.fromarray(photo))[:-500]
    with pytest.raises(OSError, match="cut short"):
        Image.open(io.BytesIO(cut)).load()
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    assert psnr(np.asarray(Image.open(io.BytesIO(cut)))[:100], photo[:100]) > 30


GPS, CAMERA, SERIAL = 0x8825, 0x8769, 0xA431


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "LOT"])
@pytest.mark.parametrize(
    ("edit", "left"),
    [
        (lambda exif: None, [b"Maker", b"secret place", b"serial"]),
        (lambda exif: exif.pop(GPS), [b"Maker", b"serial"]),
        (lambda exif: exif.get_ifd(GPS) and exif.__delitem__(GPS), [b"Maker", b"serial"]),
        (lambda exif: exif.get_ifd(GPS).clear(), [b"Maker", b"serial"]),
        (lambda exif: exif.get_ifd(CAMERA).pop(SERIAL), [b"Maker", b"secret place"]),
        (lambda exif: exif.update({271: "Other"}), [b"secret place", b"serial"]),
        (lambda exif: exif.clear(), []),
    ],
)
def test_exif_that_was_deleted_stays_deleted(kind, edit, left):
    exif, file = Image.Exif(), io.BytesIO()
    exif.update({271: "Maker", GPS: {18: "secret place"}, CAMERA: {SERIAL: "serial"}})
    Image.new("RGB", (8, 8)).save(file, kind, exif=exif)
    image = Image.open(file)
    edit(image.getexif())
    for data in saved(image), codec.encode(image, preset="fast"):
        written = codec.info(data).exif or b""
        assert [word for word in (b"Maker", b"secret place", b"serial") if word in written] == left
        assert len(left) < 3 or written == image.info["exif"][6:]
    del image.info["exif"]
    assert codec.info(saved(image)).exif is None


def test_verify_finds_a_file_that_is_cut_anywhere(large):
    data = saved(Image.fromarray(large), quality=5)
    Image.open(io.BytesIO(data)).verify()
    *chunks, _ = read_chunks(memoryview(data), string.ascii_letters)
    for cut in data[:-1], data[: len(data) // 2], write_chunks(chunks):
        with pytest.raises(OSError, match=r"cut short|ends|missing|lacks"):
            Image.open(io.BytesIO(cut)).verify()


def test_a_closed_image_says_so(tmp_path):
    for name in "a.lot", "a.png":
        Image.new("L", (8, 8)).save(tmp_path / name)
        with Image.open(tmp_path / name) as left:
            closed = Image.open(tmp_path / name)
        closed.close()
        for image in left, closed:
            for use in (codec.encode, saved, np.asarray)[: 3 if name == "a.lot" else 1]:
                with pytest.raises(ValueError, match="closed"):
                    use(image)


@pytest.mark.parametrize(("size", "factor"), [((200, 200), 1), ((100, 50), 2), ((50, 25), 4), ((1, 1), 8)])
def test_draft_decodes_at_a_fraction(photo, size, factor):
    data = saved(Image.fromarray(photo[:101, :203]))
    image = Image.open(io.BytesIO(data))
    assert image.draft(None, size) == ("RGB", (0, 0, 203 / factor, 101 / factor))
    assert np.array_equal(image, codec.decode(data, reduce=factor))


def test_a_thumbnail_is_decoded_reduced(photo, monkeypatch):
    quick, plain = (Image.open(io.BytesIO(saved(Image.fromarray(photo)))) for _ in range(2))
    plain.thumbnail((60, 60), reducing_gap=None)
    factors, decode = [], codec.api.decode
    monkeypatch.setattr(codec.api, "decode", lambda data, **how: factors.append(how["reduce"]) or decode(data, **how))
    quick.thumbnail((60, 60))
    assert factors == [4]
    assert psnr(np.asarray(quick), np.asarray(plain)) > 30


def test_resolution_and_gamma_go_through_pillow():
    image = Image.new("RGB", (8, 8))
    image.info |= {"gamma": 1.0, "dpi": (299.9994, 299.9994)}
    assert Image.open(io.BytesIO(saved(image))).info == {"gamma": 1.0, "dpi": (300, 300)}
    assert Image.open(io.BytesIO(saved(image, dpi=(72, 96)))).info["dpi"] == (72, 96)


def test_floats_are_refused_for_exact_coding():
    with pytest.raises(codec.UnsupportedError, match="floating-point samples cannot be coded exactly"):
        saved(Image.new("F", (8, 8), 0.5), lossless=True)


def test_lossless_keeps_every_sample_even_when_stripped(photo):
    image = Image.fromarray(photo[:40, :56])
    back = Image.open(io.BytesIO(saved(image, lossless=True, strip=True, icc_profile=WIDE, xmp="<x/>")))
    assert np.array_equal(back, image)
    assert back.info == {"icc_profile": WIDE}
