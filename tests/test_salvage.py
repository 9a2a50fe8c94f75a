"""`partial=True` on truncated and damaged files of every kind."""

import re

import numpy as np
import pytest

import codec
from tests.support import libjpeg_encode, psnr

KINDS = {
    "jpeg": lambda pixels: libjpeg_encode(pixels, restart_marker_blocks=11),
    "fast": lambda pixels: codec.encode(pixels, preset="fast"),
    "balanced": codec.encode,
    "repacked": lambda pixels: codec.pack_jpeg(libjpeg_encode(pixels)),
    "repacked best": lambda pixels: codec.pack_jpeg(libjpeg_encode(pixels), preset="best"),
}

DAMAGES = {
    "a changed stretch": lambda data, at: data[:at] + b"\xff\0" * 20 + data[at + 40 :],
    "a blank sector": lambda data, at: data[:at] + bytes(4096) + data[at + 4096 :],
    "a missing stretch": lambda data, at: data[:at] + data[at + 3000 :],
    "false markers": lambda data, at: data[:at] + b"\xff\xe1\xff\xc2\xff\xd9" + data[at + 6 :],
}


@pytest.fixture(scope="module", params=KINDS)
def data(request, large):
    return KINDS[request.param](large)


def salvaged(data, caplog):
    with pytest.raises(codec.FormatError, match="--partial"):
        codec.decode(data)
    pixels = codec.decode(data, partial=True)
    assert re.search("lost|wrong|opaque", caplog.text)
    return pixels


def test_a_sound_file_is_the_same_and_gets_no_note(data, caplog):
    assert (codec.decode(data, partial=True) == codec.decode(data)).all()
    assert not caplog.text


def test_a_truncated_file_gives_its_top(data, caplog):
    assert (salvaged(data[: len(data) * 3 // 5], caplog)[:200] == codec.decode(data)[:200]).all()


@pytest.mark.parametrize("damage", DAMAGES)
def test_decoding_resumes_after_damage(data, damage, caplog):
    pixels, whole = salvaged(DAMAGES[damage](data, len(data) // 2), caplog), codec.decode(data)
    assert (pixels[:200] == whole[:200]).all()
    assert (pixels[-200:] == whole[-200:]).all()


def test_a_truncated_progressive_file_gives_all_of_a_coarser_picture(photo, caplog):
    data = libjpeg_encode(photo, progressive=True)
    assert psnr(salvaged(data[: len(data) // 2], caplog), photo) > 27
    assert "ends inside scan" in caplog.text


@pytest.mark.parametrize("kind", ["fast", "balanced", "repacked"])
def test_a_segment_that_is_cut_short_gives_what_it_holds(grey, kind, caplog):
    data = KINDS[kind](grey[:256])
    assert psnr(salvaged(data[: len(data) * 3 // 4], caplog)[:64], grey[:64]) > 28


def test_lost_alpha_leaves_the_colours(photo, caplog):
    data = codec.encode(np.dstack([photo, (photo[:, :, 0] > 99) * np.uint8(255)]))
    pixels = salvaged(DAMAGES["a changed stretch"](data, 500), caplog)
    assert (pixels[:, :, :3] == codec.decode(data)[:, :, :3]).all()
