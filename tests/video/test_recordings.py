"""Other people's formats in and out, through PyAV, and the sound."""

import io
import itertools
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

import codec
from codec import video
from codec.batch.kinds import Kind, kind_of
from codec.lot.container import read_chunks, write_chunks
from codec.mpeg import decoder
from tests.clips import (
    by_ffmpeg,
    clip_psnr,
    ffmpeg_warnings,
    moving,
    played,
    recording,
    sound_of,
    sound_packets,
    worst_psnr,
    written,
)
from tests.support import libjpeg_encode, psnr
from tests.video.test_seeking import Pipe


@pytest.fixture(scope="module")
def phone():
    return recording()


def shown_by_ffmpeg(data):
    with av.open(io.BytesIO(data)) as container:
        return [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]


def animation(kind, delays):
    file, images = io.BytesIO(), [Image.new("RGB", (24, 16), (20 * n, 0, 0)) for n in range(len(delays))]
    images[0].save(file, kind, save_all=True, append_images=images[1:], duration=delays, lossless=True)
    return file.getvalue()


@pytest.mark.parametrize(
    ("muxer", "name", "pixels"),
    [
        ("mp4", "libx264", "yuv420p"),
        ("mov", "prores", "yuv422p10le"),
        ("mov", "qtrle", "rgb24"),
        ("matroska", "ffv1", "yuv444p16le"),
        ("matroska", "ffv1", "yuv411p"),
        ("matroska", "ffv1", "yuva420p"),
        ("matroska", "ffv1", "gray16le"),
        ("matroska", "ffv1", "gbrp10le"),
        ("avi", "libx264", "yuv420p"),
        ("avi", "mjpeg", "yuvj422p"),
        ("avi", "rawvideo", "yuyv422"),
        ("asf", "wmv2", "yuv420p"),
        ("flv", "flv", "yuv420p"),
        ("mpegts", "libx264", "yuv420p"),
        ("mpeg", "libx264", "yuv420p"),
        ("h264", "libx264", "yuv420p10le"),
        ("m4v", "mpeg4", "yuv420p"),
        ("mjpeg", "mjpeg", "yuvj420p"),
    ],
)
def test_any_clip_shows_as_in_ffmpeg(muxer, name, pixels, caplog):
    data = recording(muxer, name, None, 0.8, pixels=pixels)
    for source in data, Pipe(data):
        for frame, expected in zip(video.read(source), shown_by_ffmpeg(data), strict=True):
            assert psnr(np.broadcast_to(np.atleast_3d(video.to_rgb(frame)), expected.shape), expected) > 33
    assert (video.info(data).frames, frame.format.frame_rate) == (20, 25)
    assert [record.getMessage()[:17] for record in caplog.records] == ["the samples have "] * 3 * pixels.endswith("le")


@pytest.mark.parametrize("muxer", ["mxf", "mov", "matroska", "avi"])
def test_mpeg_in_another_container_goes_through_our_decoder(muxer, monkeypatch):
    data, calls, decode = recording(muxer, "mpeg2video", None, 1, options={"bf": "2"}), [], decoder.decode_slices
    monkeypatch.setattr(decoder, "decode_slices", lambda *args: calls.append(0) or decode(*args))
    assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55
    assert len(calls) == 25


def test_dv_is_bottom_field_first():
    data = recording("dv", "dvvideo", None, 0.08, size=(720, 576))
    assert [frame.format.field_order for frame in video.read(data)] == ["bottom-first"] * 2


@pytest.mark.parametrize("order", ["top-first", "bottom-first", "progressive"])
@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_the_format_goes_out_and_comes_back(kind, order):
    format = {"frame_rate": "29.97", "aspect": "4:3", "matrix": "bt709", "full_range": True, "siting": "left"}
    frames = list(moving(count=6, field_order=order, **format))
    back = list(video.read(written(frames, kind)))
    assert back[0].format == frames[0].format
    assert worst_psnr(back, frames) > 33


def test_an_odd_size_is_padded_for_h264(caplog):
    assert [frame.planes[0].shape for frame in by_ffmpeg(written(moving(33, 17, 2), "mp4"))] == [(18, 34)] * 2
    assert "repeated to 34x18" in caplog.text


@pytest.mark.parametrize(("degrees", "pixels"), [(90, "yuv420p"), (180, "yuv420p"), (-90, "yuv422p")])
def test_a_turned_clip_comes_upright(degrees, pixels):
    data = recording(
        sound=None, seconds=0.2, pixels=pixels, prepare=lambda stream: stream.set_display_rotation(degrees)
    )
    assert psnr(video.to_rgb(next(video.read(data))), np.rot90(shown_by_ffmpeg(data)[0], degrees // 90)) > 33


@pytest.mark.parametrize("kind", ["ts", "mpg", "mp4", "mkv"])
@pytest.mark.parametrize(
    ("muxer", "name", "sound", "sample_rate"),
    [
        ("mp4", "libx264", "aac", 44100),
        ("matroska", "mpeg4", "libopus", 48000),
        ("matroska", "mpeg4", "flac", 22050),
        ("mov", "mpeg4", "pcm_s16be", 8000),
        ("mpegts", "libx264", "aac", 48000),
        ("mpegts", "mpeg2video", "eac3", 48000),
        ("vob", "mpeg2video", "ac3", 44100),
        ("vob", "mpeg2video", "pcm_dvd", 48000),
        ("mpeg", "mpeg1video", "libmp3lame", 22050),
    ],
)
def test_the_sound_stays_in_step_through_lot(muxer, name, sound, sample_rate, kind):
    source = recording(muxer, name, sound, 1.6, sample_rate=sample_rate, size=(32, 32))
    data = written(video.read(written(video.read(source), preset="fast")), kind)
    with ffmpeg_warnings() as said:
        seconds, lateness = played(data)
    assert not [entry for entry in said if entry[0] <= av.logging.ERROR]
    assert (seconds, *lateness) == pytest.approx((1.6, 0, 0), abs=0.015)


def test_lot_and_mp4_keep_the_packets_untouched_and_a_reader_may_skip_them(phone):
    data = written(video.read(phone))
    assert sound_of(video.read(data)) == sound_packets(written(video.read(data), "mp4")) == sound_packets(phone)
    assert write_chunks(read_chunks(memoryview(data), "VKRE")) == written(video.read(phone), audio=False)


def test_a_transport_stream_carries_aac_as_it_is(phone):
    assert [packet[7:] for packet in sound_packets(written(video.read(phone), "ts"))] == sound_packets(phone)


@pytest.mark.parametrize(
    ("kind", "options", "note"), [("m2v", {}, "cannot hold sound"), ("lot", {"frame_rate": 30}, "speed")]
)
def test_dropped_sound_gets_a_note(phone, kind, options, note, caplog):
    assert video.info(written(video.read(phone), kind, **options)).sound == ()
    assert note in caplog.text


@pytest.mark.parametrize(("muxer", "name"), [("mp4", "libx264"), ("matroska", "libx264")])
def test_a_variable_rate_becomes_constant_in_step_with_the_sound(muxer, name, caplog):
    times = [*range(0, 1000, 40), *range(1000, 2400, 140), *range(2400, 3000, 40)]
    frames = list(video.read(recording(muxer, name, seconds=3, times=times, unit=Fraction(1, 1000))))
    assert (len(frames), frames[0].format.frame_rate) == (75, 25)
    assert played(written(frames, "ts"))[1] == pytest.approx([0, 0], abs=0.005)
    assert "at frame 26 the frame rate is variable" in caplog.text


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_an_animation_keeps_its_timing(kind):
    frames = list(video.read(animation(kind, [50, 50, 150, 50, 100])))
    assert frames[0].format.frame_rate == Fraction(20)
    assert [round(video.to_rgb(frame)[0, 0, 0] / 20) for frame in frames] == [0, 1, 2, 2, 2, 3, 4, 4]


def test_a_jpeg_with_a_smaller_one_after_it_is_one_picture(photo):
    assert len(list(video.read(libjpeg_encode(photo[:64, :64]) + libjpeg_encode(photo[:16, :16])))) == 1


def test_heif_pictures_are_not_taken_for_mp4(tmp_path, photo, phone):
    Image.fromarray(photo[:32, :32]).save(tmp_path / "a.avif")
    assert next(video.read(tmp_path / "a.avif")).sound is None
    files = {"b.heic": b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "c.mp4": phone, "d": phone, "e.m4a": phone}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    kinds = [kind_of(path) for path in sorted(tmp_path.iterdir())]
    assert kinds == [Kind.PICTURE, Kind.PICTURE, Kind.RECORDING, Kind.RECORDING, None]
    assert [kind for kind in Kind if kind.needs_clip_flag] == [Kind.RECORDING]


@pytest.mark.parametrize(
    "text", ["ffconcat version 1.0\nfile 'a.mp4'\n", "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\na.mp4\n"]
)
def test_a_playlist_is_not_followed(text, phone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.mp4").write_bytes(phone)
    (tmp_path / "list.mp4").write_text(text)
    with pytest.raises(codec.CodecError):
        next(video.read("list.mp4"))


def test_a_cut_file_is_an_error_or_gives_what_is_there():
    data = recording(muxing={"movflags": "frag_keyframe+empty_moov"}, options={"g": "10"}, sound=None, size=(160, 128))
    cut = data[: data.rindex(b"mdat") + 300]
    with pytest.raises(codec.FormatError, match="--partial"):
        list(video.read(cut))
    assert clip_psnr(itertools.islice(video.read(cut, partial=True), 30), by_ffmpeg(data)[:30]) == np.inf


def test_a_size_past_the_limit_is_refused_before_decoding(phone):
    with pytest.raises(codec.LimitError, match="64x48"):
        next(video.read(phone, max_pixels=1000))


def test_without_pyav_our_own_formats_work_and_others_name_the_extra(phone, monkeypatch, caplog):
    broadcast, newer = recording("mpegts", "mpeg2video", "mp2"), recording("mpegts")
    expected, lot = sound_packets(broadcast), written(video.read(phone), preset="fast")
    monkeypatch.setitem(sys.modules, "av", None)
    assert sound_of(video.read(written(video.read(written(video.read(broadcast))), "mpg"))) == expected
    assert video.info(written(video.read(lot), "mpg")).sound == ()
    assert "converting aac to mp2 needs the extra `video`" in caplog.text
    for name, call in {
        "MP4": lambda: next(video.read(phone)),
        "h264": lambda: video.info(newer),
        "mkv": lambda: written(moving(), "mkv"),
    }.items():
        with pytest.raises(codec.UnsupportedError, match=rf"{name}.*lapcodec\[video\]"):
            call()
