"""`restore`, and what `banks` and `design` do for it."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import codec
from codec import picture_files, restore
from codec.banks.store import FOLDER
from codec.media.picture import Picture
from codec.media.writing import picture_bytes

LOST = np.random.default_rng(0).random((48, 64)) < 0.2


@pytest.fixture(autouse=True)
def small(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo[80:128, 190:254]).save("in.png")
    Image.fromarray(LOST).save("mask.png")
    return photo[80:128, 190:254]


def read(name):
    return picture_files.read_any(Path(name).read_bytes())


def test_each_option_reaches_its_method_with_progress(lapcodec, small):
    out, messages = lapcodec("restore in.png out.png --noise 12 --dictionary genlot-8-2")
    assert np.array_equal(read("out.png").pixels, restore.denoise(small, 12, dictionary="genlot-8-2"))
    assert (out, messages[-1]) == ("out.png: removed noise of sigma 12\n", "lapcodec: restoring: 2 of 2")
    assert json.loads(lapcodec("restore in.png out.tif --blur 1.5 --json")[0]) == {"output": "out.tif", "blur": 1.5}
    assert np.array_equal(read("out.tif").pixels, restore.deblur(small, 1.5))
    estimate = json.loads(lapcodec("restore in.png out.png --noise auto --json")[0])["noise"]
    assert estimate == pytest.approx(restore.estimate_noise(small), abs=1e-3)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "CMYK", "I;16", "white first"])
def test_a_mask_reads_the_same_however_it_was_saved(lapcodec, small, mode):
    if mode == "white first":
        mask = Image.fromarray((~LOST).astype(np.uint8))
        mask.putpalette([255, 255, 255, 0, 0, 0])
    else:
        mask = Image.fromarray(LOST * np.uint16(65535)) if mode == "I;16" else Image.fromarray(LOST).convert(mode)
    mask.save("mask.tif")
    assert json.loads(lapcodec("restore in.png out.png --mask mask.tif --json")[0])["lost_pixels"] == LOST.sum()
    assert np.array_equal(read("out.png").pixels, restore.inpaint(small, LOST))
    assert np.array_equal(read("out.png").pixels, restore.inpaint(small, mask))


def test_depth_alpha_and_metadata_are_kept(lapcodec, small, rng):
    pixels = np.dstack([small, small[::-1, :, 0]]) * np.uint16(256) + rng.integers(256, size=(48, 64, 4), dtype="u2")
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = Picture(pixels, read("in.png").metadata._replace(icc_profile=profile, xmp=b"<x:xmpmeta/>"))
    Path("deep.png").write_bytes(picture_bytes(picture, "PNG"))
    lapcodec("restore deep.png out.png --mask mask.png")
    result = read("out.png")
    assert result.metadata == picture.metadata
    assert np.array_equal(result.pixels[~LOST], pixels[~LOST])
    assert np.array_equal(result.pixels[:, :, 3], pixels[:, :, 3])
    assert not np.array_equal(result.pixels, pixels)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_mask_lies_over_the_picture_as_a_viewer_shows_it(lapcodec, small, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    for name, samples in ("in.png", small), ("mask.png", LOST):
        Image.fromarray(samples).save(name, exif=exif)
    with Image.open("mask.png") as mask:
        ImageOps.exif_transpose(mask).save("shown.png")
    for name in "mask.png", "shown.png":
        lapcodec(f"restore in.png out.png --mask {name}")
        assert np.array_equal(read("out.png").pixels, restore.inpaint(small, LOST))


def test_a_lossy_output_is_our_own_and_says_so(lapcodec, small):
    assert "with loss" in lapcodec("restore in.png out.jpg --noise 5")[1][-1]
    assert Path("out.jpg").read_bytes() == codec.encode(restore.denoise(small, 5), format="jpeg", quality=95)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("out.png", 2, "one of"),
        ("out.png --noise 3 --blur 1", 2, "one of"),
        ("out.png --noise -3", 2, "not negative"),
        ("out.png --noise 1,5", 2, "number or auto"),
        ("out.png --blur nan", 2, "finite"),
        ("out.png --noise 3 --dictionary nothing", 2, "nearest names"),
        ("out.png --mask white.png", 1, "white.png: the mask loses every pixel"),
        ("out.png --mask short.png", 1, "short.png: the mask is 64x47"),
        ("out.png --mask none.png", 1, "No such file"),
        ("out.xyz --noise 3", 2, "cannot write"),
        ("out.png --noise 3 --format tif", 2, "contradicts"),
        ("mask.png --mask mask.png", 2, "its own input"),
        ("- --noise 3 --format png --json", 2, "both"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(lapcodec, line, status, cause):
    Image.new("L", (64, 48), 255).save("white.png")
    Image.fromarray(LOST[1:]).save("short.png")
    out, (message,) = lapcodec(f"restore in.png {line}", status)
    assert cause in message
    assert not out
    assert not list(Path().glob("out*"))


def test_banks_reports_in_json(lapcodec):
    listed = {bank["name"]: bank for bank in json.loads(lapcodec("banks --json")[0])}
    assert list(listed) == codec.banks.names()
    assert listed["dct-8"]["coding_gain"] == pytest.approx(8.825, abs=0.002)
    assert listed["nsolt-5-2"].items() >= {"redundancy": 1.75, "coding_gain": None, "support": [10, 10]}.items()
    drawn = json.loads(lapcodec("banks quincunx-frame --json")[0])
    assert drawn == listed["quincunx-frame"] | {"drawing": "quincunx-frame.png"}
    assert Path("quincunx-frame.png").read_bytes().startswith(b"\x89PNG")


def test_a_designed_nsolt_restores_a_picture(lapcodec):
    report = json.loads(lapcodec("design nsolt --channels 3+3 --order 2 --starts 2 -o mine.json --json")[0])
    assert report == {"output": "mine.json", **codec.banks.load("mine.json").design}
    lapcodec("restore in.png out.png --noise 5 --dictionary mine.json")
    assert "redundant" in lapcodec("encode in.png out.lot --transform mine.json", 2)[1][0]


def test_a_sigma_meant_for_8_bits_gets_a_note_on_16(lapcodec, small):
    Image.fromarray(small[:, :, 1] * np.uint16(257)).save("deep.png")
    assert "--noise 5140" in lapcodec("restore deep.png out.png --noise 20")[1][0]
    assert "16 bits" not in str(lapcodec("restore deep.png out.png --noise 5140")[1])


@pytest.mark.parametrize(("angle", "model"), [("30", "directional"), ("NaN", "isotropic"), ("1e999", "isotropic")])
def test_banks_measures_a_file_whatever_its_record_of_the_design(lapcodec, angle, model):
    Path("mine.json").write_text(
        (FOLDER / "dirlot-2-30.json").read_text().replace('"angle": 30.0', f'"angle": {angle}')
    )
    facts = json.loads(lapcodec("banks mine.json --json")[0])
    assert facts["model"] == f"{model} 0.95"
    assert 0 < facts["coding_gain"] < 20
