import io
import itertools
import re
from fractions import Fraction

import av
import numpy as np
import pytest

import codec
from codec import video
from tests.clips import by_ffmpeg, clip_psnr, ffmpeg_warnings, moving, worst_psnr, written


def probed(data):
    with av.open(io.BytesIO(data)) as container:
        return container.streams.video[0].codec_context.sample_aspect_ratio, list(container.decode(video=0))


@pytest.mark.parametrize(
    ("kind", "format", "quality"),
    [
        ("m1v", {}, 75),
        ("m1v", {"width": 50, "height": 19}, 100),
        ("m2v", {"width": 101, "height": 67}, 100),
        ("m2v", {"subsampling": "4:2:2", "field_order": "bottom-first"}, 75),
        ("m2v", {"width": 1, "height": 1}, 75),
        ("mpg", {"frame_rate": "29.97"}, 75),
        ("mpg", {"count": 1}, 75),
    ],
)
def test_ffmpeg_decodes_our_streams_as_we_do_without_a_warning(kind, format, quality):
    frames = list(moving(**{"count": 20} | format))
    data = written(frames, kind, quality=quality)
    with ffmpeg_warnings() as said:
        judged = by_ffmpeg(data)
    assert not said
    assert worst_psnr(video.read(data), judged) > 55
    assert worst_psnr(frames, judged) > (44 if quality == 100 else 32)


@pytest.mark.parametrize("kind", ["m1v", "m2v"])
@pytest.mark.parametrize("quality", [1, 100])
def test_black_and_white_noise_stays_within_the_syntax(kind, quality, rng):
    format = video.Format(48, 32)
    frames = [
        video.Frame(tuple(255 * rng.integers(2, size=s, dtype=np.uint8) for s in format.shapes), format)
        for _ in range(5)
    ]
    data = written(frames, kind, quality=quality)
    assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55


def test_rate_aspect_and_field_order_reach_ffmpeg():
    format = {"frame_rate": "29.97", "aspect": Fraction(40, 27), "field_order": "top-first", "matrix": "bt709"}
    data = written(moving(**format), "mpg")
    aspect, frames = probed(data)
    assert (aspect, frames[0].interlaced_frame, frames[0].colorspace) == (Fraction(40, 27), True, 1)
    assert set(np.diff([frame.pts for frame in frames])) == {3003}
    assert video.info(data).format == video.Format(96, 80, siting="left", **format)


def test_a_frame_rate_that_mpeg_lacks_gets_the_nearest_named():
    with pytest.raises(codec.UnsupportedError, match="no frame rate of 48; the nearest is 50"):
        written(moving(frame_rate=48), "m2v")
    assert video.info(written(moving(frame_rate=48), "m2v", frame_rate=50)).format.frame_rate == 50


def test_a_scene_cut_gets_a_key_picture():
    _, frames = probed(written([*moving(count=8), *moving(count=20, name="coffee.png")], "m2v"))
    assert [n for n, frame in enumerate(frames) if frame.key_frame] == [0, 8, 23]
    assert {frame.pict_type for frame in frames} == {1, 2, 3}


@pytest.mark.parametrize(("kind", "rate"), [("m1v", 60_000), ("m2v", 200_000), ("m2v", 2_500_000)])
def test_a_bit_rate_is_met_within_the_buffer(kind, rate):
    still = next(moving(name="chelsea.png"))
    data = written([*moving(count=100), *[still] * 60, *moving(count=90, name="coffee.png")], kind, bitrate=rate)
    assert 8 * len(data) / 10 == pytest.approx(rate, rel=0.05)
    with ffmpeg_warnings() as said:
        assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55
    assert not said

    header = int.from_bytes(data[8:12], "big")  # H.262 6.2.2.1 and Annex C
    assert 400 * (header >> 14) == rate
    capacity, first = (header >> 3 & 0x3FF) * 16384, re.search(b"\0\0\1\0", data).end()
    fullness = 8 * first + rate * (int.from_bytes(data[first : first + 4], "big") >> 3 & 0xFFFF) / 90_000
    with av.open(io.BytesIO(data), format="mpegvideo") as container:
        sizes = [8 * packet.size for packet in container.demux() if packet.size]
    assert len(sizes) == 250
    for size in sizes:
        assert size <= fullness <= capacity
        fullness += rate / 25 - size


def test_a_bit_rate_out_of_reach_is_an_error():
    with pytest.raises(codec.LimitError, match="out of reach"):
        written(moving(count=30), "m2v", bitrate="1k")


@pytest.mark.parametrize("options", [{}, {"bitrate": "500k"}])
def test_threads_change_neither_bytes_nor_frames(options):
    frames = list(moving(320, 352, 8))
    data = written(frames, "m2v", threads=1, **options)
    assert written(frames, "m2v", threads=3, **options) == data
    assert clip_psnr(video.read(data, threads=1), video.read(data, threads=3)) == np.inf


def test_what_mpeg_cannot_hold_is_converted_with_a_note(caplog):
    for format, note in ({"subsampling": "4:4:4"}, "4:2:0"), ({"subsampling": "grey", "full_range": True}, "limited"):
        frame = next(moving(**format))
        back = next(video.read(written(itertools.repeat(frame, 2), "m2v", quality=95)))
        assert np.abs(np.atleast_3d(video.to_rgb(frame)).astype(int) - video.to_rgb(back)).mean() < 3
        assert note in caplog.text
