import numpy as np
import pytest

import codec
from tests.support import libjpeg_encode


@pytest.fixture(scope="module")
def data(photo):
    return codec.encode(photo[:40, :56], format="jpeg", restart=4)


def patched(data, marker, offset, new):
    start = data.index(marker) + offset
    return data[:start] + new + data[start + len(new) :]


def test_every_cut_before_the_last_block_is_an_error(data):
    for length in range(len(data) - 2):
        with pytest.raises(codec.FormatError):
            codec.decode(data[:length])


def test_a_missing_end_marker_loses_nothing_and_is_reported(data, caplog):
    assert (codec.decode(data[:-2]) == codec.decode(data)).all()
    assert "end marker" in caplog.text


def test_junk_between_segments_and_after_the_end_is_skipped(data):
    odd = data.replace(b"\xff\xc0", b"junk\xff\xff\xff\xc0").replace(b"\xff\xd0", b"\xff\xff\xd0") + b"trailer"
    assert (codec.decode(odd) == codec.decode(data)).all()


@pytest.mark.parametrize(
    ("offset", "new", "name"),
    [
        (1, b"\xc3", "lossless"),
        (1, b"\xc5", "hierarchical"),
        (1, b"\xc9", "arithmetic"),
        (4, b"\x0c", "12-bit"),
    ],
)
def test_unsupported_kinds_are_refused_by_name(data, offset, new, name):
    with pytest.raises(codec.UnsupportedError, match=name):
        codec.decode(patched(data, b"\xff\xc0", offset, new))


@pytest.mark.parametrize(
    ("marker", "offset", "new", "cause"),
    [
        (b"\xff\xc0", 7, b"\0\0", "impossible picture"),
        (b"\xff\xc0", 5, b"\0\0", "height is missing"),
        (b"\xff\xc0", 11, b"\x02", "impossible picture"),
        (b"\xff\xc0", 11, b"\x44", "more than 10 blocks"),
        (b"\xff\xc0", 12, b"\x03", "quantisation table is missing"),
        (b"\xff\xda", 5, b"\x09", "component that the frame lacks"),
        (b"\xff\xda", 6, b"\x33", "Huffman table is missing"),
        (b"\xff\xd1", 1, b"\xd2", "restart marker"),
        (b"\xff\xda", 14, b"\xff\x00" * 4, "damaged"),
    ],
)
def test_damage_is_named(data, marker, offset, new, cause):
    with pytest.raises(codec.FormatError, match=cause):
        codec.decode(patched(data, marker, offset, new))


def test_a_huge_size_is_refused_before_decoding(data):
    with pytest.raises(codec.LimitError, match="65535x65535"):
        codec.decode(patched(data, b"\xff\xc0", 5, b"\xff" * 4))


def test_info_describes_what_cannot_be_decoded(photo):
    found = codec.info(libjpeg_encode(photo[:30], progressive=True, subsampling="4:2:2"))
    assert (found.width, found.height, found.process, found.subsampling) == (512, 30, "progressive", "4:2:2")


def test_a_side_that_libjpeg_could_not_read_is_refused():
    with pytest.raises(codec.LimitError, match="limit"):
        codec.encode(np.zeros((1, 70000), np.uint8), format="jpeg")


def test_too_many_scans_are_refused(photo):
    data = libjpeg_encode(photo[:8, :8, 0], progressive=True)
    start = data.index(b"\xff\xda")
    end = data.index(b"\xff\xc4", start)
    with pytest.raises(codec.LimitError, match="1000 scans"):
        codec.decode(data[:start] + data[start:end] * 1001 + data[end:])
