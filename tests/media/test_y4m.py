from fractions import Fraction

import numpy as np
import pytest

import codec
from codec import video
from tests.clips import by_ffmpeg, clip_psnr, moving, written

FRAME = b"FRAME\n" + bytes(range(12))


@pytest.mark.parametrize("subsampling", ["4:2:0", "4:2:2", "4:4:4", "grey"])
def test_ffmpeg_and_we_read_what_we_write(subsampling):
    siting = "left" if subsampling == "4:2:2" else "centre"
    format = {"frame_rate": "23.976", "aspect": "8:9", "field_order": "bottom-first", "full_range": True}
    frames = list(moving(37, 21, 3, subsampling=subsampling, siting=siting, **format))
    data = written(frames, "y4m")
    assert clip_psnr(by_ffmpeg(data), frames) == clip_psnr(video.read(data), frames) == np.inf
    assert video.info(data) == video.Info(codec="y4m", format=frames[0].format, frames=3, bytes=len(data))


@pytest.mark.parametrize("tags", ["W4 H2 F30:1", "F30:1 XNEW=1 H2 Zz  W4 C420", "W4 H2 F60:2 I? A0:0"])
def test_tags_may_be_in_any_order_unknown_or_missing(tags):
    frames = list(video.read(f"YUV4MPEG2 {tags}\n".encode() + FRAME + FRAME.replace(b"E\n", b"E Ip\n")))
    assert [frame.format for frame in frames] == [video.Format(4, 2, frame_rate=Fraction(30))] * 2
    assert frames[1].planes[2].tolist() == [[10, 11]]


@pytest.mark.parametrize(
    ("rest", "error", "cause"),
    [
        (b" W4\n", codec.FormatError, "no valid height"),
        (b" W4 H-2\n", codec.FormatError, "no valid height"),
        (b" W4 H2 Fx\n", codec.FormatError, "no valid frame rate"),
        (b" W4 H2", codec.FormatError, "cut short"),
        (b" W4 H2\n", codec.FormatError, "no frame"),
        (b" W4 H2 C410\n", codec.UnsupportedError, "410"),
        (b" W99999 H2\n", codec.LimitError, "16383"),
        (b" W16000 H16000\n", codec.LimitError, "past the limit"),
        (b" W2 H2\n" + FRAME * 2, codec.FormatError, "frame 2 does not start"),
        (b" W4 H2\n" + FRAME + FRAME[:-1], codec.FormatError, "ends inside frame 2"),
    ],
)
def test_a_bad_file_gets_its_cause_named(rest, error, cause):
    with pytest.raises(error, match=cause):
        list(video.read(b"YUV4MPEG2" + rest))


def test_partial_gives_the_whole_frames_of_a_cut_file(caplog):
    assert len(list(video.read(b"YUV4MPEG2 W4 H2\n" + FRAME * 2 + FRAME[:9], partial=True))) == 2
    assert "frame 3" in caplog.text


@pytest.mark.parametrize("end", [b"\n", b"\r\n\r\n", b"  "])
def test_white_space_after_the_last_frame_is_no_frame(end):
    assert len(list(video.read(b"YUV4MPEG2 W4 H2\n" + FRAME * 2 + end))) == 2


@pytest.mark.parametrize(
    ("tags", "order"), [("ttt", "top-first"), ("1bb", "bottom-first"), ("111", "progressive"), ("1TT", "top-first")]
)
def test_a_mixed_clip_has_the_field_order_of_its_frames(tags, order):
    frames = b"".join(FRAME.replace(b"E\n", f"E I{tag}ii\n".encode()) for tag in tags)
    assert [frame.format.field_order for frame in video.read(b"YUV4MPEG2 W4 H2 Im\n" + frames)] == [order] * 3


@pytest.mark.parametrize("depth", [10, 12, 16])
def test_deep_samples_are_rounded_with_a_note(depth, caplog):
    samples = (np.array([0, 16, 16.25, 16.5, 128, 235, 255, 255.75, 1, 2, 3, 4]) * (1 << depth - 8)).astype("<u2")
    (frame,) = video.read(f"YUV4MPEG2 W4 H2 C420p{depth}\nFRAME\n".encode() + samples.tobytes())
    assert frame.planes[0].tolist() == [[0, 16, 16, 17], [128, 235, 255, 255]]
    assert f"{depth} bits" in caplog.text


@pytest.mark.parametrize(("colour", "length", "subsampling"), [("411", 12, "4:2:2"), ("444alpha", 32, "4:4:4")])
def test_rarer_colour_types_are_widened(colour, length, subsampling):
    frames = list(video.read(f"YUV4MPEG2 W4 H2 C{colour}\n".encode() + (b"FRAME\n" + b"\x50" * length) * 2))
    assert [frame.format.subsampling for frame in frames] == [subsampling] * 2
    assert [(plane.shape, plane.max()) for plane in frames[1].planes] == [(s, 80) for s in frames[1].format.shapes]
