import io

import numpy as np
import pytest
from PIL import Image, ImageFile, ImageOps

import codec
import codec.pillow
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


@pytest.mark.parametrize("options", [{"quality": 30}, {"bpp": 0.7}, {"psnr": 33}, {"transform": "dct-8"}])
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
