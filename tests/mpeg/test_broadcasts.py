"""The faults of real recordings, made by editing FFmpeg's streams."""

import io
import re
from fractions import Fraction

import av
import numpy as np
import pytest

import codec
from codec import video
from codec.measure.video_peers import ffmpeg_encode
from codec.mpeg.programmes import crc_of
from tests.clips import by_ffmpeg, clip_psnr, moving, played, recording, sound_of, sound_packets, worst_psnr, written

MPEG2 = {"g": "6", "bf": "2"}
CODING_EXTENSION = re.compile(rb"\x00\x00\x01\xb5[\x80-\x8f]")


def broadcast(seconds=2, sound=None, muxer="mpegts", **details):
    return recording(muxer, "mpeg2video", sound, seconds, **{"options": MPEG2} | details)


def bare(count=24, rate="30000/1001", **options):
    return b"".join(ffmpeg_encode(moving(48, 32, count, frame_rate=rate), "mpeg2video", MPEG2 | options))


def packets_of(data):
    return [data[at : at + 188] for at in range(0, len(data), 188)]


def pid_of(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


def several(*streams, **muxing):
    file = io.BytesIO()
    with av.open(file, "w", format="mpegts", container_options=muxing) as output:
        made = [output.add_stream(name, 25, width=width, height=48) for name, width in streams]
        for n in range(10):
            for stream in made:
                frame = av.VideoFrame.from_ndarray(np.full((72, stream.width), 20 * n, np.uint8), "yuv420p")
                output.mux(stream.encode(frame))
        output.mux([packet for stream in made for packet in stream.encode()])
    return file.getvalue()


def with_flags(data, flags):
    """Set the bits of top_field_first (0x80) and repeat_first_field (2), and progressive_frame, by place in display."""
    data, starts = bytearray(data), [match.start() for match in re.finditer(b"\0\0\1\0", data)]
    first = 0
    for count, (at, extension) in enumerate(zip(starts, CODING_EXTENSION.finditer(bytes(data)), strict=True)):
        first = count if data[at + 5] >> 3 & 7 == 1 else first
        bits, is_progressive = flags(first + (int.from_bytes(data[at + 4 : at + 6]) >> 6))
        data[extension.end() + 2] = data[extension.end() + 2] & 0x7D | bits
        data[extension.end() + 3] = data[extension.end() + 3] & 0x7F | is_progressive << 7
    return bytes(data)


def test_the_crc_is_that_of_annex_a():
    assert crc_of(b"123456789").hex() == "0376e6e7"


@pytest.mark.parametrize(("first", "last"), [(13, 14), (14, 15), (10, 17), (16, 17), (16, 16)])
def test_lost_packets_are_an_error_or_cost_only_their_own_group(first, last, caplog):
    """The packets of the pictures from `first` up to `last` are lost; or if those are equal, one of that picture's."""
    data = broadcast(sound="mp2", size=(96, 80))
    packets = packets_of(data)
    opens = [n for n, packet in enumerate(packets) if pid_of(packet) == 256 and packet[1] & 0x40]
    lost = range(opens[first], opens[last]) if last > first else [opens[first] + 1]
    damaged = b"".join(packet for n, packet in enumerate(packets) if n not in lost or pid_of(packet) != 256)
    with pytest.raises(codec.FormatError, match=r"continuity counter.*--partial"):
        list(video.read(damaged))
    frames, whole = list(video.read(damaged, partial=True)), by_ffmpeg(data)
    assert len(frames) == video.info(damaged).frames == 50
    assert worst_psnr(frames[:9] + frames[30:], whole[:9] + whole[30:]) > 55
    assert "packets of the video are lost" in caplog.text
    assert sound_of(frames) == sound_packets(data)


def test_a_repeated_packet_and_counters_that_stand_still_are_no_loss(caplog):
    packets = packets_of(data := broadcast())
    twice = b"".join(packet * (1 + (n % 7 == 0)) for n, packet in enumerate(packets))
    still = b"".join(packet[:3] + bytes([packet[3] & 0xF0]) + packet[4:] for packet in packets)
    for changed in twice, still:
        assert clip_psnr(video.read(changed), video.read(data)) == np.inf
    assert not caplog.text


@pytest.mark.parametrize(
    "muxing",
    [
        {},
        {"mpegts_start_pid": "300"},
        {"mpegts_service_id": "7", "mpegts_pmt_start_pid": "99", "mpegts_start_pid": "300"},
    ],
)
def test_joined_recordings_are_followed_to_their_new_pids_with_their_sound_in_step(muxing):
    parts = broadcast(sound="mp2"), broadcast(sound="mp2", muxing=muxing)
    frames = list(video.read(b"".join(parts)))
    assert worst_psnr(frames, by_ffmpeg(parts[0]) + by_ffmpeg(parts[1])) > 55
    assert played(written(frames, "ts"))[1] == pytest.approx([0, 0], abs=0.02)


def test_a_stream_with_no_tables_or_with_time_stamps_that_wrap_is_read():
    data = broadcast(sound="mp2")
    wrapping = broadcast(sound="mp2", muxing={"output_ts_offset": str(2**33 / 90_000 - 1)})
    for changed in b"".join(packet for packet in packets_of(data) if pid_of(packet) in (256, 257)), wrapping:
        assert worst_psnr(video.read(changed), by_ffmpeg(data)) > 55
        assert sound_of(video.read(changed)) == sound_packets(data)


@pytest.mark.parametrize("start", [0, 30])
def test_a_scrambled_stream_is_refused_as_such(start):
    packets = enumerate(packets_of(broadcast()))
    data = b"".join(p[:3] + bytes([p[3] | 0x80 * (pid_of(p) == 256 and n >= start)]) + p[4:] for n, p in packets)
    with pytest.raises(codec.UnsupportedError, match="scrambled"):
        list(video.read(data))


def test_streams_are_listed_and_chosen_and_ours_is_preferred(caplog):
    data = several(("libx264", 32), ("mpeg2video", 64), ("mpeg2video", 96))
    assert [(each.codec, each.programme, each.id) for each in video.info(data).streams] == [
        ("h264", 1, 256), ("mpeg", 1, 257), ("mpeg", 1, 258)
    ]  # fmt: skip
    for number, width in (None, 64), (0, 32), (2, 96):
        assert [frame.format.width for frame in video.read(data, stream=number)] == [width] * 10
    assert "--stream 0 gives h264" in caplog.text
    with pytest.raises(codec.CodecError, match="no video stream 3"):
        next(video.read(data, stream=3))


def test_a_new_aspect_ratio_gets_a_note_that_names_the_frame(caplog):
    def wide(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    assert len(list(video.read(broadcast(1) + broadcast(1, prepare=wide)))) == 50
    assert "aspect ratio changes at frame 26, from 4:3 to 16:9" in caplog.text


def test_with_partial_a_new_size_is_scaled_to_the_first(caplog):
    frames = list(video.read(broadcast(1) + broadcast(1, size=(128, 96)), partial=True))
    assert [frame.planes[0].shape for frame in frames] == [(48, 64)] * 50
    assert worst_psnr(frames[:1], frames[25:26]) > 25
    assert "size changes at frame 26" in caplog.text


def test_the_b_pictures_after_a_broken_link_are_replaced(caplog):
    data = bare()
    _, second, third = [match.start() for match in re.finditer(b"\0\0\1\xb3", data)][:3]
    rest = bytearray(data[third:])
    rest[rest.index(b"\0\0\1\xb8") + 7] |= 0x20
    whole = by_ffmpeg(data)
    assert worst_psnr(video.read(data[:second] + rest), whole[:4] + [whole[3]] * 2 + whole[12:]) > 55
    assert "broken_link" in caplog.text


@pytest.mark.parametrize(("progressive", "order"), [(1, "top-first"), (10, "top-first"), (23, "progressive")])
def test_the_field_order_is_not_that_of_the_first_frame_alone(progressive, order):
    data = with_flags(bare(flags="+ildct"), lambda n: (0x80, n < progressive))
    assert video.info(data).format.field_order == next(video.read(data)).format.field_order == order


@pytest.mark.parametrize(
    ("options", "cadence"),
    [
        ({"flags": "+ildct"}, (0x82, 0x00, 0x02, 0x80)),
        ({"flags": "+ildct"}, (0x80, 0x82, 0x00, 0x02)),
        ({"rate": "60000/1001"}, (0x82, 0x02)),
    ],
)
def test_film_with_pulldown_plays_at_its_own_rate(options, cadence, caplog):
    plain = bare(160, **options)
    data = with_flags(plain, lambda n: (cadence[n % len(cadence)], True))
    frames = list(video.read(data))
    assert (frames[0].format.frame_rate, frames[0].format.field_order) == (Fraction(24000, 1001), "progressive")
    assert worst_psnr(frames, by_ffmpeg(plain)) > 55
    assert clip_psnr(video.read(data, start=6.006), frames[144:]) == np.inf
    assert not caplog.text


def test_video_after_film_keeps_its_duration(caplog):
    data = with_flags(bare(220, flags="+ildct"), lambda n: ((0x82, 0, 2, 0x80)[n % 4] if n < 120 else 0x80, n < 120))
    assert video.info(data).frames == 120 + 80
    assert "at frame 123 the frame rate is variable" in caplog.text


@pytest.mark.parametrize(("muxer", "count"), [("mpegts", 50), ("matroska", 75)])
def test_pauses_in_the_stamps_are_filled_to_keep_the_sound_in_step(muxer, count):
    numbers = [*range(20), *range(45, 75)]
    data = broadcast(3, "mp2", muxer, times=numbers, unit=Fraction(1, 25))
    assert len(list(video.read(data))) == video.info(data).frames == count
    seconds, lateness = played(written(video.read(data), "mpg"))
    assert (seconds, *lateness) == pytest.approx((3, 0, 0), abs=0.015)


def test_the_public_faults_give_their_right_results(corpus):
    folder = corpus("faults/video")
    counts = {"pulldown.mpg": 48, "mpeg2.mxf": 25, "clip.wmv": 25, "sony_xavc.mp4": 25, "raw.h264": 25}
    for name, count in (counts | {"phone_10bit.mov": 15, "webcam.mjpeg": 10, "anim.gif": 10}).items():
        assert len(list(video.read(folder / name))) == count, name
    assert len(list(video.read(folder / "lost_pictures.ts", partial=True))) == 50
    assert [each.programme for each in video.info(folder / "two_programmes.ts").streams] == [1, 2]
    assert next(video.read(folder / "two_programmes.ts", stream=1)).planes[0].shape == (144, 176)
    assert next(video.read(folder / "scope_709.mp4")).format.matrix == "bt709"
