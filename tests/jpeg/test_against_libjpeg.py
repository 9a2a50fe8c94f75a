import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, JpegImagePlugin

import codec
from codec.metrics.bjontegaard import bd_rate
from tests.support import libjpeg_decode, libjpeg_encode, psnr

SUBSAMPLINGS = ["4:4:4", "4:2:2", "4:2:0"]
CASES = {
    "height": st.integers(1, 70),
    "width": st.integers(1, 300),
    "subsampling": st.sampled_from([*SUBSAMPLINGS, "grey"]),
    "restart": st.sampled_from([0, 0, 1, 2, 7, 1000]),
    "quality": st.sampled_from([1, 30, 75, 100]),
}


def crop(photo, height, width, subsampling):
    part = photo[330 : 330 + height, 100 : 100 + width]
    return (part[:, :, 1], {}) if subsampling == "grey" else (part, {"subsampling": subsampling})


@given(**CASES)
def test_libjpeg_reads_ours(photo, height, width, subsampling, restart, quality):
    pixels, options = crop(photo, height, width, subsampling)
    data = codec.encode(pixels, format="jpeg", quality=quality, restart=restart, **options)
    theirs = libjpeg_decode(data)
    assert psnr(theirs, codec.decode(data)) > 45
    own = libjpeg_decode(libjpeg_encode(pixels, quality=quality, **options))
    assert min(psnr(pixels, theirs), 40) > min(psnr(pixels, own), 40) - 1.5


@given(**CASES, optimize=st.booleans())
def test_we_read_libjpegs(photo, height, width, subsampling, restart, quality, optimize):
    pixels, options = crop(photo, height, width, subsampling)
    data = libjpeg_encode(pixels, quality=quality, restart_marker_blocks=restart, optimize=optimize, **options)
    assert psnr(libjpeg_decode(data), codec.decode(data)) > 45


@pytest.mark.parametrize("subsampling", SUBSAMPLINGS)
@pytest.mark.parametrize("restart", [None, 0, 5, 121, 242])
def test_strips_and_threads_leave_no_trace(large, subsampling, restart):
    options = {"format": "jpeg", "subsampling": subsampling, "restart": restart}
    data = codec.encode(large, threads=1, **options)
    assert codec.encode(large, threads=3, **options) == data
    decoded = codec.decode(data, threads=1)
    assert (codec.decode(data, threads=3) == decoded).all()
    assert np.abs(decoded.astype(int) - libjpeg_decode(data)).max() <= 4
    assert psnr(large, decoded) > 33


def test_saturated_noise_survives_the_finest_quantiser(rng):
    noise = rng.choice(np.array([0, 255], np.uint8), (40, 56, 3))
    data = codec.encode(noise, format="jpeg", quality=100, subsampling="4:4:4")
    assert psnr(noise, libjpeg_decode(data)) > 50
    assert psnr(codec.decode(data), libjpeg_decode(data)) > 55


@pytest.mark.parametrize("quality", [1, 7, 49, 50, 75, 100])
def test_quality_scales_the_tables_as_libjpeg_does(photo, quality):
    files = codec.encode(photo, format="jpeg", quality=quality), libjpeg_encode(photo, quality=quality)
    ours, theirs = (Image.open(io.BytesIO(data)) for data in files)
    assert ours.quantization == theirs.quantization
    assert JpegImagePlugin.get_sampling(ours) == JpegImagePlugin.get_sampling(theirs)
    assert ours.info["jfif_version"] == (1, 1)


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "camera"])
def test_ours_are_no_larger_at_equal_psnr(pictures, name):
    pixels = np.asarray(Image.open(pictures / f"{name}.png"))

    def curve(encode):
        return [(len(data), psnr(pixels, libjpeg_decode(data))) for data in map(encode, (10, 35, 75, 94))]

    theirs = curve(lambda quality: libjpeg_encode(pixels, quality=quality, optimize=True))
    assert bd_rate(theirs, curve(lambda quality: codec.encode(pixels, format="jpeg", quality=quality))) < 0


def test_rgb_without_a_colour_transform_is_told_apart(photo):
    data = libjpeg_encode(photo, keep_rgb=True, quality=90)
    assert psnr(libjpeg_decode(data), codec.decode(data)) > 55


@pytest.mark.parametrize("options", [{"progressive": True}, {"progressive": True, "restart": 5}, {"preset": "best"}])
@pytest.mark.parametrize("shape", [(1, 1, 3), (37, 53, 3), (701, 1931, 3), (150, 99, 1)])
def test_libjpeg_reads_our_progressive_and_best_files(large, options, shape):
    pixels = large[: shape[0], : shape[1], : shape[2]].reshape(shape if shape[2] == 3 else shape[:2])
    data = codec.encode(pixels, format="jpeg", **options)
    assert psnr(libjpeg_decode(data), codec.decode(data)) > 50
    assert data == codec.encode(pixels, format="jpeg", threads=1, **options)
    if "progressive" in options:
        assert codec.info(data).process == "progressive"
        assert (libjpeg_decode(data) == libjpeg_decode(codec.encode(pixels, format="jpeg"))).all()


def test_best_needs_five_percent_fewer_bits_than_libjpeg(photo):
    def curve(encode):
        return [(len(data), psnr(photo, libjpeg_decode(data))) for data in map(encode, (20, 45, 70, 85, 93))]

    theirs = curve(lambda quality: libjpeg_encode(photo, quality=quality, optimize=True))
    assert (
        bd_rate(theirs, curve(lambda quality: codec.encode(photo, format="jpeg", quality=quality, preset="best"))) < -5
    )


@pytest.mark.parametrize("options", [{}, {"preset": "best"}, {"subsampling": "4:4:4"}])
def test_libjpeg_reads_our_cmyk(photo, options):
    inks = np.dstack([photo, photo[::-1, :, 0]])[:203, :301]
    data = codec.encode(Image.frombytes("CMYK", (301, 203), inks.tobytes()), format="jpeg", quality=92, **options)
    assert psnr(libjpeg_decode(data), inks) > 35
    assert psnr(libjpeg_decode(data), codec.decode(data)) > 50


@pytest.mark.filterwarnings("ignore")
def test_public_files_are_read_right_and_repacked_or_refused_by_name(corpus):
    read = 0
    for path in sorted(corpus("jpeg").rglob("*.jpg")):
        if not (data := path.read_bytes()).startswith(b"\xff\xd8"):  # one is a PNG under this name
            continue
        try:
            ours = codec.decode(data)
        except codec.UnsupportedError as error:
            assert re.search("arithmetic|lossless|12-bit", str(error)), path
            continue
        if "dnl" not in path.name and "partial" not in path.name:  # libjpeg refuses the one, and smooths the other
            assert psnr(libjpeg_decode(data), ours) > 45, path
        assert codec.unpack_jpeg(codec.pack_jpeg(data)) == data, path
        read += 1
    assert read > 200
