"""Each legal oddity, in a generated file: decoded as libjpeg decodes it, and repacked to the same bytes."""

import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import codec
from tests.jpeg import plain
from tests.support import libjpeg_decode, libjpeg_encode, psnr

FULL, HALVED = [(1, 1)] * 3, [(2, 2), (1, 1), (1, 1)]
BANDS = [((0, 1, 2), 0, 0), *(((n,), *band) for n in range(3) for band in ((9, 63), (1, 8)))]

WRITTEN = {
    "one scan a component": (HALVED, {"scans": [((n,), 0, 63) for n in (2, 0, 1)]}),
    "luma apart from chroma": (HALVED, {"scans": [((0,), 0, 63), ((1, 2), 0, 63)], "restart": 3}),
    "16-bit steps": (FULL, {"step": 300}),
    "4:1:1": ([(4, 1), (1, 1), (1, 1)], {}),
    "4:4:0": ([(1, 2), (1, 1), (1, 1)], {}),
    "thirds": ([(3, 2), (1, 1), (1, 2)], {}),
    "Cb and Cr differ": ([(2, 2), (2, 1), (1, 2)], {}),
    "chroma finer than luma": ([(1, 1), (2, 2), (2, 2)], {}),
    "all 2x1": ([(2, 1)] * 3, {}),
    "RGB by labels": (FULL, {"labels": b"RGB"}),
    "RGB by Adobe": (FULL, {"head": plain.adobe(0)}),
    "YCbCr by Adobe": (FULL, {"head": plain.adobe(1), "labels": b"RGB"}),
    "CMYK": ([(1, 1)] * 4, {}),
    "CMYK by Adobe": ([(2, 2), (1, 1), (1, 1), (1, 1)], {"head": plain.adobe(0)}),
    "YCCK": ([*HALVED, (2, 2)], {"head": plain.adobe(2)}),
    "grey": ([(1, 1)], {}),
    "a restart at the end": (HALVED, {"restart": 4, "last_restart": True}),
    "fill bytes": (HALVED, {"restart": 1, "before_restart": b"\xff\xff"}),
    "zeros as padding": (HALVED, {"restart": 1, "fill": "0"}),
    "mixed padding": (HALVED, {"restart": 2, "fill": "01"}),
    "needless runs of zeros": (HALVED, {"step": 30, "needless_zeros": 1}),
    "progressive without runs, with empty tables": (HALVED, {"scans": BANDS, "step": 30, "restart": 7}),
}


@pytest.fixture(scope="module")
def planes(photo):
    return np.dstack([photo, photo[::-1, :, 0]])[100:175, 150:253]


def check(data, expected=None):
    pixels, packed = codec.decode(data), codec.pack_jpeg(data)
    assert psnr(libjpeg_decode(data) if expected is None else expected, pixels) > 48
    assert codec.unpack_jpeg(packed) == data == codec.unpack_jpeg(codec.pack_jpeg(data, preset="best"))
    assert (codec.decode(packed) == pixels).all()
    return len(packed) / len(data)


@pytest.mark.parametrize("name", WRITTEN)
def test_odd_layouts(planes, name, caplog):
    sampling, options = WRITTEN[name]
    assert check(plain.write(planes[:, :, : len(sampling)], sampling, **options)) < 0.9
    assert not caplog.text


def test_a_height_given_by_dnl(planes):
    data = plain.write(planes[:, :, :3], HALVED, dnl=True, restart=5)
    check(data, libjpeg_decode(plain.write(planes[:, :, :3], HALVED)))
    assert codec.info(data).height == len(planes)


def test_grey_declared_as_two_by_two(planes):
    check(libjpeg_encode(planes[:, :, 0]).replace(b"\x01\x01\x11\x00", b"\x01\x01\x22\x00"))


def test_motion_jpeg_has_no_huffman_tables(photo):
    data = libjpeg_encode(photo, quality=100)
    bare = data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]
    assert check(bare, libjpeg_decode(data)) < 0.85


def test_several_pictures_junk_and_trailing_data(planes, rng):
    file, image = io.BytesIO(), Image.fromarray(planes[:, :, :3])
    image.save(file, "MPO", save_all=True, append_images=[image.rotate(90)])
    check(
        file.getvalue().replace(b"\xff\xc0", b"junk\xff\xff\xff\xc0", 1) + rng.bytes(500),
        libjpeg_decode(file.getvalue()),
    )


def test_a_progressive_file_may_leave_out_bands(planes):
    data = plain.write(planes[:, :, :1], [(1, 1)], scans=[((0,), 0, 0), ((0,), 1, 40)])
    check(data)


def test_a_progressive_file_that_lacks_a_scan_decodes_with_a_note(photo, caplog):
    data = libjpeg_encode(photo, progressive=True)
    starts = [found.start() for found in re.finditer(b"\xff\xc4", data)]
    assert psnr(codec.decode(data[: starts[3]] + data[starts[4] :]), photo) > 20
    assert "lacks some of its scans" in caplog.text


@given(
    height=st.integers(1, 70),
    width=st.integers(1, 300),
    quality=st.integers(1, 100),
    subsampling=st.integers(0, 2),
    progressive=st.booleans(),
    restart=st.integers(0, 9),
)
def test_whatever_libjpeg_writes(photo, height, width, restart, **options):
    check(libjpeg_encode(photo[200 : 200 + height, :width], restart_marker_blocks=restart, **options))


def test_long_runs_of_blocks_and_of_corrections_are_modelled(large, rng, caplog):
    """libjpeg cuts a run at 32,767 blocks, and whenever it holds about a thousand correction bits."""
    blank = np.pad(large[:100, :, 0], [(0, 1200), (0, 0)])
    waves = np.tile(rng.choice([0, 255], (8, 8)).astype(np.uint8), (40, 40))
    for pixels, quality in (blank, 75), (waves, 20), (large, 98):
        assert check(libjpeg_encode(pixels, quality=quality, progressive=True)) < 0.95
    assert not caplog.text
