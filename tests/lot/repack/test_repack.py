import imagecodecs
import numpy as np
import pytest

import codec
from codec.lot.repack import packing
from tests.jpeg import plain
from tests.support import libjpeg_encode

each_coder = pytest.mark.parametrize("preset", ["balanced", "best"])


@pytest.mark.parametrize("options", [{"optimize": True}, {"progressive": True}, {"quality": 95, "subsampling": 1}])
def test_it_saves_two_points_more_than_jpeg_xl(photo, options):
    data = libjpeg_encode(photo, **options)
    assert len(codec.pack_jpeg(data)) < len(imagecodecs.jpegxl_encode_jpeg(data)) - 0.02 * len(data)


def test_best_is_smaller_still(photo):
    data = libjpeg_encode(photo)
    best, default = codec.pack_jpeg(data, preset="best"), codec.pack_jpeg(data)
    assert len(best) < len(default) - 0.02 * len(data)
    assert (codec.info(best).preset, codec.info(default).preset) == ("best", "balanced")
    assert codec.pack_jpeg(data, preset="fast") == default


@each_coder
def test_the_bytes_do_not_depend_on_the_threads(large, preset):
    data = libjpeg_encode(large)
    packed = codec.pack_jpeg(data, preset=preset, threads=1)
    assert packed == codec.pack_jpeg(data, preset=preset, threads=3)
    assert codec.unpack_jpeg(packed, threads=3) == data


def test_info_describes_the_jpeg_inside(photo):
    data = libjpeg_encode(photo[:30], progressive=True, icc_profile=b"profile")
    found = codec.info(codec.pack_jpeg(data))
    assert (found.format, found.height, found.process) == ("lot", 30, "progressive")
    assert (found.jpeg_bytes, found.icc_profile) == (len(data), b"profile")


@pytest.mark.parametrize("progressive", [False, True])
def test_a_truncated_file_is_kept_as_it_is_and_still_shrinks(photo, caplog, progressive):
    data = libjpeg_encode(photo, progressive=progressive)[:25000]
    packed = codec.pack_jpeg(data)
    assert "kept as it is" in caplog.text
    assert codec.unpack_jpeg(packed) == data
    assert len(packed) < 0.97 * len(data)
    assert (codec.decode(packed, partial=True) == codec.decode(data, partial=True)).all()


@each_coder
def test_levels_past_all_reason_survive(rng, preset, caplog):
    data = plain.write(rng.integers(-20000, 20000, (16, 24, 1)) // 8 + 3500, [(1, 1)], step=1)
    assert codec.unpack_jpeg(codec.pack_jpeg(data, preset=preset)) == data
    assert not caplog.text


def test_a_round_trip_that_fails_leaves_plain_bytes(photo, monkeypatch, caplog):
    data, encode = libjpeg_encode(photo), packing.ans_code.encode
    monkeypatch.setitem(packing._ENCODERS, packing.QUICK, lambda *given: encode(*given)[:-9])
    assert codec.unpack_jpeg(codec.pack_jpeg(data)) == data
    assert "plain bytes" in caplog.text


def test_the_wrong_kind_of_file_is_named(photo):
    with pytest.raises(codec.FormatError, match="not a JPEG"):
        codec.pack_jpeg(codec.encode(photo[:8]))
    with pytest.raises(codec.UnsupportedError, match="not a repacked JPEG"):
        codec.unpack_jpeg(codec.encode(photo[:8]))
    with pytest.raises(codec.UnsupportedError, match="arithmetic"):
        codec.pack_jpeg(libjpeg_encode(np.zeros((8, 8), np.uint8)).replace(b"\xff\xc0", b"\xff\xc9"))
