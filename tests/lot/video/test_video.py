import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import codec
from codec import video
from codec.lot.container import read_chunks, write_chunks
from codec.lot.video.syntax import KINDS
from codec.measure.video_peers import PEERS
from codec.metrics.bjontegaard import bd_rate
from tests.clips import by_ffmpeg, clip_psnr, moving, with_sound, worst_psnr, written
from tests.lot.plain import video as plain


@pytest.fixture(scope="module")
def groups():
    """Key pictures at frames 1, 7 and 13."""
    return written(moving(count=18), key_interval=6)


def chunks_of(data):
    return list(read_chunks(memoryview(data), KINDS))


@settings(max_examples=30)
@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.integers(1, 11),
    st.sampled_from(["4:2:0", "4:2:2", "4:4:4", "grey"]),
    st.sampled_from(["fast", "balanced", "best"]),
    st.sampled_from(["genlot-8-2", "dct-8"]),
)
def test_any_clip_comes_back_nearly_as_it_was_at_quality_100(width, height, count, subsampling, preset, transform):
    frames = list(moving(width, height, count, subsampling=subsampling))
    data = written(frames, quality=100, preset=preset, transform=transform)
    assert worst_psnr(frames, video.read(data)) > 48


def test_the_format_is_kept():
    format = {"frame_rate": "7/3", "aspect": "128:117", "field_order": "top-first", "full_range": True}
    frames = list(moving(count=3, subsampling="4:2:2", matrix="bt2020", siting="top-left", **format))
    data = written(frames, preset="fast")
    assert {frame.format for frame in video.read(data)} == {frames[0].format}
    facts = {"codec": "lot", "frames": 3, "bytes": len(data), "transform": "genlot-8-2", "preset": "fast"}
    assert video.info(data) == video.Info(format=frames[0].format, **facts)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_long_group_does_not_drift(preset):
    frames = list(moving(count=130))
    decoded = list(video.read(written(frames, preset=preset, quality=90, key_interval=1000)))
    assert clip_psnr(frames[-20:], decoded[-20:]) > clip_psnr(frames[10:30], decoded[10:30]) - 1.5


def test_it_needs_fewer_bits_than_our_mpeg_2_which_needs_fewer_than_ffmpegs():
    frames = list(moving(176, 144, 15))
    theirs = [b"".join(PEERS["mpeg2"].encode(frames, scale, 15)) for scale in PEERS["mpeg2"].sweep]
    anchor = [(len(data), clip_psnr(frames, by_ffmpeg(data))) for data in theirs]
    for kind, most in ("m2v", -5), ("lot", -30):
        files = [written(frames, kind, quality=quality, key_interval=15) for quality in (20, 50, 80, 95)]
        assert bd_rate(anchor, [(len(data), clip_psnr(frames, video.read(data))) for data in files]) < most


def test_a_still_background_costs_almost_nothing_after_the_key_picture():
    frames = list(moving(176, 144, 1)) * 33
    assert len(written(frames)) < 1.1 * len(written(frames[:1], quality=95))


def test_a_bit_rate_is_met():
    assert 8 * len(written(moving(count=250), bitrate="100k")) / 10 == pytest.approx(100_000, rel=0.05)


def test_a_bit_rate_is_met_where_key_pictures_take_most_of_it(pictures):
    scene = np.asarray(Image.open(pictures / "coffee.png"))[100:292, 100:]
    frames = (video.from_rgb(scene[:, n // 8 :][:, :256].copy()) for n in range(250))
    assert 8 * len(written(frames, bitrate="40k", key_interval=64)) / 10 == pytest.approx(40_000, rel=0.05)


@pytest.mark.parametrize("options", [{"preset": "fast"}, {}, {"bitrate": "300k"}])
def test_threads_change_neither_bytes_nor_frames(options):
    frames = list(moving(176, 144, 20))
    data = written(frames, threads=1, **options)
    assert written(frames, threads=3, **options) == data
    assert clip_psnr(video.read(data, threads=1), video.read(data, threads=3)) == np.inf


def test_a_group_decodes_alone(groups, caplog):
    chunks = chunks_of(groups)
    assert "".join(kind for kind, _ in chunks) == "VKRKRKRE"
    assert clip_psnr(video.read(write_chunks([chunks[0], *chunks[5:]])), list(video.read(groups))[12:]) == np.inf
    assert "before frame 13 are missing" in caplog.text


def test_damage_is_an_error_or_costs_the_rest_of_its_group(groups, caplog):
    at = len(write_chunks(chunks_of(groups)[:4])) + 20
    damaged = groups[:at] + bytes([groups[at] ^ 1]) + groups[at + 1 :]
    with pytest.raises(codec.FormatError, match=r"frame 8.*--partial"):
        list(video.read(damaged))
    whole = list(video.read(groups))
    assert clip_psnr(video.read(damaged, partial=True), [*whole[:7], *[whole[6]] * 5, *whole[12:]]) == np.inf
    assert "concealed 5 of 18 frames" in caplog.text


def test_a_file_cut_anywhere_is_an_error(groups):
    for length in [*range(6, len(groups), 97), len(write_chunks(chunks_of(groups)[:-1]))]:
        with pytest.raises(codec.FormatError):
            list(video.read(groups[:length]))


def test_an_unknown_chunk_is_skipped_only_if_it_says_so(groups):
    chunks = chunks_of(groups)
    assert len(list(video.read(write_chunks([*chunks[:2], ("z", b"new"), *chunks[2:]])))) == 18
    with pytest.raises(codec.UnsupportedError, match="'Z'"):
        list(video.read(write_chunks([*chunks[:2], ("Z", b"new"), *chunks[2:]])))


def test_the_sound_comes_back_with_its_frames_and_as_the_format_page_says():
    def packets(frames):
        return sorted(
            (p.track, round(n / 25 + p.time, 6), p.duration, p.data)
            for n, f in enumerate(frames)
            for p in f.sound.packets
        )

    frames = list(with_sound(moving(16, 16, 20)))
    data = written(frames, preset="fast", key_interval=12)
    back, (tracks, found) = list(video.read(data)), plain.sound(data)
    assert packets(back) == packets(frames) == sorted((n, round(time, 6), *rest) for n, time, *rest in found)
    assert [len(frame.sound.packets) for frame in back] == [len(frame.sound.packets) for frame in frames]
    assert back[0].sound.tracks == video.info(data).sound == tuple(tracks) == frames[0].sound.tracks
