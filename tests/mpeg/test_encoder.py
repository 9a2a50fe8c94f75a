import io
import itertools
import re
from fractions import Fraction

import av
import numpy as np
import pytest

import codec
from codec import video
from codec.measure.video_peers import PEERS, ffmpeg_encode
from codec.metrics.bjontegaard import bd_rate
from tests.clips import by_ffmpeg, clip_psnr, ffmpeg_warnings, interlaced, moving, recording, worst_psnr, written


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
        ("ts", {"frame_rate": "15"}, 75),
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


@pytest.mark.parametrize(
    ("kind", "rate", "stated", "count"),
    [
        *(("m2v", rate, rate, 12) for rate in ("15", "25/2", "48", "15000/1001", "10")),
        ("m1v", "15", "30", 24),
        ("m1v", "10", "30", 36),
        ("m1v", "20", "60", 36),
        ("m2v", "1", "3", 36),
        ("m2v", "120", "60", 6),
        ("m2v", "293/10", "30000/1001", 12),
    ],
)
def test_any_frame_rate_plays_at_its_own_speed(kind, rate, stated, count, caplog):
    data = written(moving(32, 32, 12, frame_rate=rate), kind)
    with av.open(io.BytesIO(data), format="mpegvideo") as container:
        assert len(list(container.decode(video=0))) == count
        assert container.streams.video[0].codec_context.framerate == Fraction(stated)
    assert ("has no rate of" in caplog.text) == (rate != stated)


@pytest.mark.parametrize("kind", ["mpg", "ts"])
def test_mpeg_1_without_b_pictures_is_as_small_players_need_it(kind):
    data = written(video.read(recording(seconds=1)), kind, mpeg=1, b_frames=0)
    with ffmpeg_warnings() as said, av.open(io.BytesIO(data)) as container:
        assert {frame.pict_type for frame in container.decode(video=0)} == {1, 2}
        assert [stream.codec_context.name for stream in container.streams if stream.type == "audio"] == ["mp2"]
    assert not said
    assert video.info(data).codec == "mpeg1"
    assert kind == "ts" or data[4] >> 4 == 2  # the pack header of 11172-1


@pytest.mark.parametrize(("noise", "b_frames", "most"), [(0, None, 4), (8, None, 2), (0, 2, 2), (8, 4, 4)])
def test_only_a_calm_scene_gets_more_b_pictures_unasked(rng, photo, noise, b_frames, most):
    pictures = ((photo[:64, :96] + rng.normal(0, noise, (64, 96, 1))).clip(0, 255).astype(np.uint8) for _ in range(31))
    with av.open(io.BytesIO(written(map(video.from_rgb, pictures), "m2v", b_frames=b_frames))) as container:
        kinds = "".join("?IPB"[frame.pict_type] for frame in container.decode(video=0))
    assert "B" * most in kinds
    assert "B" * (most + 1) not in kinds


def test_interlaced_video_needs_fewer_bits_than_ffmpegs_with_field_tools():
    frames = list(interlaced(176, 144, 12))
    options = [PEERS["mpeg2"].options(scale, 15) | {"flags": "+ildct+ilme"} for scale in PEERS["mpeg2"].sweep]
    theirs = [b"".join(ffmpeg_encode(frames, "mpeg2video", each)) for each in options]
    ours = [written(frames, "m2v", quality=quality) for quality in (20, 50, 80, 95)]
    curves = ([(len(data), clip_psnr(frames, by_ffmpeg(data))) for data in files] for files in (theirs, ours))
    assert bd_rate(*curves) < -5


@pytest.mark.parametrize(("subsampling", "quality"), [("4:2:0", 30), ("4:2:0", 95), ("4:2:2", 75)])
def test_ffmpeg_decodes_our_field_prediction_as_we_do(subsampling, quality):
    frames = list(interlaced(99, 70, 16, subsampling=subsampling))
    data = written(frames, "m2v", quality=quality)
    with ffmpeg_warnings() as said:
        assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55
    assert not said
    assert worst_psnr(frames, video.read(data)) > 28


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
