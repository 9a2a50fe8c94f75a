import numpy as np
import pytest

from codec import video
from codec.motion import layout
from tests.clips import by_ffmpeg, moving, recording, worst_psnr, written
from tests.mpeg.conformance import check_program, check_transport, check_video


def noise(count, width=176, height=144, **format):
    format, rng = video.Format(width, height, **format), np.random.default_rng(0)
    planes = (tuple(255 * rng.integers(2, size=shape, dtype=np.uint8) for shape in format.shapes) for _ in range(count))
    return [video.Frame(each, format) for each in planes]


@pytest.mark.parametrize("quality", [1, 50, 90, 100])
def test_noise_at_any_quality_keeps_the_level_that_it_declares(quality, caplog):
    data = written(noise(12, 256, 208), "m2v", quality=quality)
    assert vars(check_video(data)) == {"level": 0x48, "rate": 15_000_000, "buffer": 1_835_008}
    assert quality < 100 or "below the quality asked for" in caplog.text
    assert quality > 50 or not caplog.text
    assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55


def test_the_quality_comes_back_after_a_hard_part_and_threads_change_nothing():
    easy = list(moving(256, 208, 24))
    data = written(easy[:4] + noise(7, 256, 208) + easy, "m2v", quality=95, threads=1)
    check_video(data)
    assert worst_psnr(list(video.read(data))[-4:], easy[-4:]) > 41
    assert written(easy[:4] + noise(7, 256, 208) + easy, "m2v", quality=95, threads=3) == data


@pytest.mark.parametrize(
    ("rate", "format", "level"),
    [
        (100_000, {}, 0x48),
        (12_000_000, {}, 0x48),
        (15_000_000, {"field_order": "top-first"}, 0x48),
        (15_000_000, {"frame_rate": 5}, 0x46),
        (15_000_400, {}, 0x46),
        (60_000_000, {}, 0x46),
        (80_000_000, {"frame_rate": 24}, 0x44),
        (50_000_000, {"subsampling": "4:2:2"}, 0x85),
        (300_000_000, {"subsampling": "4:2:2"}, 0x82),
    ],
)
def test_a_rate_up_to_each_levels_limit_keeps_that_level(rate, format, level):
    found = check_video(written([*moving(48, 32, 6, **format), *noise(4, 48, 32, **format)], "m2v", bitrate=rate))
    assert (found.rate, found.level) == (rate, level)


def test_the_checker_finds_a_stream_that_is_too_fast_and_a_buffer_that_is_too_large():
    data = written(noise(8), "m2v", quality=90)
    word = int.from_bytes(data[8:12])
    for changed, cause in (word & 0x2007 | 100 << 14 | 8 << 3, "runs dry"), (word | 0x3FF << 3, "past the level"):
        with pytest.raises(AssertionError, match=cause):
            check_video(data[:8] + changed.to_bytes(4) + data[12:])


@pytest.mark.parametrize(("kind", "check"), [("mpg", check_program), ("ts", check_transport)])
@pytest.mark.parametrize("options", [{}, {"bitrate": "40k"}, {"bitrate": "15M", "b_frames": 0}])
@pytest.mark.parametrize(("sound", "rate"), [("ac3", 25), ("aac", 5)])
def test_every_unit_arrives_in_time_and_fits_its_buffer(kind, check, options, sound, rate):
    check(written(video.read(recording(sound=sound, rate=rate, seconds=1.2)), kind, **options))


@pytest.mark.parametrize(("kind", "check"), [("mpg", check_program), ("ts", check_transport)])
def test_a_stream_at_its_levels_limit_arrives_in_time(kind, check):
    check(written(noise(12, 256, 208), kind, quality=100))


@pytest.mark.parametrize("kind", ["m2v", "lot"])
def test_the_look_ahead_is_bounded_in_bytes(kind, monkeypatch):
    monkeypatch.setattr(layout, "BYTES_AHEAD", 50_000)
    frames, taken, pieces = list(moving(count=12)), [], []

    class File:
        def write(self, piece):
            pieces.append((len(taken), piece))

    video.write(File(), (taken.append(0) or frame for frame in frames), format=kind, threads=2)
    assert pieces[1][0] <= 6
    assert worst_psnr(video.read(b"".join(piece for _, piece in pieces)), frames) > 32
