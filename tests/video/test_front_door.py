import collections
import io
import itertools
import tracemalloc

import av
import numpy as np
import pytest
from PIL import Image

import codec
from codec import video
from tests.clips import moving, samples, written
from tests.support import psnr

BARS = np.array([[255, 255, 255], [0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255]], np.uint8)


@pytest.mark.parametrize(
    ("height", "levels"),
    [  # the colour bars of BT.601 and BT.709
        (576, [[235, 128, 128], [16, 128, 128], [81, 90, 240], [145, 54, 34], [41, 240, 110]]),
        (720, [[235, 128, 128], [16, 128, 128], [63, 102, 240], [173, 42, 26], [32, 240, 118]]),
    ],
)
def test_colour_bars_have_the_standards_levels(height, levels):
    frame = video.from_rgb(np.tile(BARS, (height, 1, 1)), subsampling="4:4:4")
    assert np.dstack(frame.planes)[0].tolist() == levels
    assert np.abs(video.to_rgb(frame).astype(int) - BARS).max() <= 1


@pytest.mark.parametrize(("matrix", "theirs"), [("bt601", "ITU601"), ("bt709", "ITU709")])
@pytest.mark.parametrize("full_range", [False, True])
def test_rgb_follows_the_matrix_and_range_as_in_ffmpeg(matrix, theirs, full_range):
    frame = next(moving(subsampling="4:4:4", matrix=matrix, full_range=full_range))
    judge = av.VideoFrame.from_ndarray(samples(frame).reshape(3, 80, 96), "yuv444p")
    judge = judge.reformat(format="rgb24", src_colorspace=theirs, src_color_range="JPEG" if full_range else "MPEG")
    assert psnr(video.to_rgb(frame), judge.to_ndarray()) > 50


@pytest.mark.parametrize(
    ("format", "down", "across"),
    [
        ({"siting": "centre"}, [0.5, 2.5], 0.5),
        ({"siting": "left"}, [0.5, 2.5], 0),
        ({"siting": "top-left"}, [0, 2], 0),
        ({"siting": "left", "field_order": "top-first"}, [0.5, 2.5], 0),
    ],
)
def test_chroma_is_taken_from_where_it_is_sited(format, down, across):
    def ramps(y, x):
        return np.broadcast_to(8 * y[:, None], (len(y), len(x))), np.broadcast_to(8 * x, (len(y), len(x)))

    halved = ramps(np.add.outer(4 * np.arange(8), down).ravel(), 2 * np.arange(16) + across)
    frame = video.Frame((np.zeros((32, 32), np.uint8), *np.uint8(halved)), video.Format(32, 32, **format))
    whole = next(video.read(written([frame], "y4m", subsampling="4:4:4")))
    errors = np.array(whole.planes[1:]) - np.array(ramps(np.arange(32), np.arange(32)))
    assert np.abs(errors[:, 8:-8, 8:-8]).max() == 0


def test_numbered_pictures_go_out_and_come_back_in_the_order_of_their_numbers(tmp_path, caplog):
    frames = list(moving(count=11))
    video.write(tmp_path / "f%d.png", frames)
    assert (np.asarray(Image.open(tmp_path / "f11.png")) == video.to_rgb(frames[10])).all()
    (tmp_path / "f3.png").unlink()
    for frame, back in zip(frames[:2] + frames[3:], video.read(tmp_path / "f%d.png"), strict=True):
        assert psnr(video.to_rgb(frame), video.to_rgb(back)) > 36
    assert "1 of the numbers from 1 to 11 have no picture" in caplog.text


@pytest.mark.parametrize("kind", ["BMP", "TGA", "TIFF"])
def test_a_picture_whose_pixels_look_like_mpeg_is_still_a_picture(kind):
    file, line = io.BytesIO(), np.frombuffer(b"\0\0\1\0abcd\0\0\1\1", np.uint8)
    Image.fromarray(np.tile(line, (40, 4))).save(file, kind)
    assert [frame.format.width for frame in video.read(file.getvalue())] == [48]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quality": 0}, "quality must"),
        ({"quality": 50, "bitrate": "1M"}, "contradict"),
        ({"bitrate": "fast"}, "bitrate must"),
        ({"key_interval": 0}, "key interval"),
        ({"frame_rate": "1/0"}, "frame rate"),
        ({"transform": "haar"}, "8 to 16 channels"),
        ({"transform": "mine.json"}, "stored bank"),
        ({"transform": "nsolt-5-2"}, "redundant"),
        ({"format": ["lot"]}, "format must"),
        ({"format": "avi"}, "format must"),
        ({"format": "m2v", "transform": "genlot-8-2"}, "always coded with dct-8"),
        ({"format": "m1v", "subsampling": "4:2:2"}, "subsampling must"),
        ({"format": "y4m", "quality": 50}, "not compressed"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(codec.CodecError, match=cause):
        written(moving(), **options)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (lambda: [], "no frames"),
        (lambda: [np.zeros((8, 8, 3), np.uint8)], "from_rgb"),
        (lambda: [*moving(), *moving(32, 32)], "size changes at frame 11"),
        (lambda: [video.Frame((np.zeros((8, 8)),), video.Format(8, 8, "grey"))], "uint8 planes"),
    ],
)
def test_bad_frames_leave_the_old_file_as_it_was(frames, cause, tmp_path):
    (tmp_path / "a.m2v").write_bytes(b"old")
    with pytest.raises(codec.CodecError, match=cause):
        video.write(tmp_path / "a.m2v", frames())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_size_may_be_in_numpys_integers():
    assert written(moving(np.int16(96), np.int16(80), 1), "m2v") == written(moving(96, 80, 1), "m2v")


def test_the_still_functions_say_where_video_goes():
    with pytest.raises(codec.UnsupportedError, match=r"codec\.video"):
        codec.decode(written(moving(count=1)))


@pytest.mark.parametrize("kind", ["mpg", "lot"])
def test_memory_does_not_grow_with_the_clip(kind, tmp_path):
    frames, path = list(moving(count=32)), tmp_path / f"a.{kind}"

    def peaks(count):
        tracemalloc.start()
        video.write(path, itertools.islice(itertools.cycle(frames + frames[::-1]), count), quality=99, threads=1)
        writing = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        collections.deque(video.read(path, threads=1), 0)
        reading = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([writing, reading])

    list(video.read(written(frames, kind)))  # loads the kernels
    longer = np.minimum(peaks(500), peaks(500))  # one of the interpreter's own tables may grow in either
    assert (longer - peaks(150)).max() < 400_000  # the extra frames take 4 MB, and over 1 MB when coded
