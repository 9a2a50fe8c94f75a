import itertools
import re

import numpy as np
import pytest
from bitarray import bitarray
from scipy.fft import dctn, idctn

import codec
from codec import video
from codec.measure.video_peers import ffmpeg_decode, ffmpeg_encode
from codec.runtime.kernel import kernel
from codec.transform.dct import EIGHT_BY_EIGHT, inverse_block_dct
from tests.clips import by_ffmpeg, ffmpeg_warnings, moving, muxed, sound_of, sound_packets, worst_psnr
from tests.mpeg import plain

PICTURE = b"\0\0\1\0"
RAMP = ",".join(str(8 + n) for n in range(64))


def theirs(encoder="mpeg2video", frames=None, **options):
    return b"".join(ffmpeg_encode(frames or moving(count=14), encoder, {"g": 6, "bf": 2, "qmax": 8} | options))


def starts(data, code=PICTURE):
    return [match.start() for match in re.finditer(re.escape(code), data)]


@pytest.fixture(scope="module")
def stream():
    return theirs()


def test_every_public_stream_decodes_as_ffmpeg_does(corpus):
    paths = sorted(corpus("video/mpeg").iterdir())
    for path in paths:
        assert worst_psnr(video.read(path), ffmpeg_decode(str(path))) > 55, path.name
    assert paths


@pytest.mark.parametrize(
    ("encoder", "format", "options"),
    [
        ("mpeg1video", {}, {}),
        ("mpeg1video", {"width": 33, "height": 17}, {"qmin": 1, "qmax": 1}),
        ("mpeg2video", {}, {"flags": "+ildct+ilme", "alternate_scan": 1, "mbd": "rd"}),
        ("mpeg2video", {"subsampling": "4:2:2"}, {"flags": "+ildct+ilme", "dc": 11, "intra_vlc": 1}),
        ("mpeg2video", {"width": 71, "height": 35}, {"non_linear_quant": 1, "dc": 9, "scplx_mask": 0.5}),
        ("mpeg2video", {}, {"intra_matrix": RAMP, "inter_matrix": RAMP, "dc": 10, "ps": 100}),
    ],
)
def test_ffmpegs_streams_decode_as_it_does(encoder, format, options):
    frames = list(moving(count=14, **format))
    for frame, other in zip(frames, frames[2:], strict=False):  # a field from later on, so that fields matter
        frame.planes[0][1::2] = other.planes[0][1::2]
    data = theirs(encoder, frames, **options)
    assert worst_psnr(video.read(data), by_ffmpeg(data, "mpegvideo")) > 55


@pytest.mark.parametrize("is_422", [False, True])
def test_field_pictures_16x8_and_dual_prime_decode_as_ffmpeg_does(is_422):
    for seed in range(12):
        data = plain.write(seed, is_422)
        with ffmpeg_warnings() as said:
            expected = by_ffmpeg(data, "mpegvideo")
        assert (len(expected), said) == (len(plain.PICTURES), [])
        assert worst_psnr(video.read(data), expected) > 55, seed


@pytest.mark.parametrize(("muxer", "container"), [("mpeg", "program"), ("vob", "program"), ("mpegts", "transport")])
def test_containers_are_told_by_content_and_give_their_sound(muxer, container):
    data = muxed(list(moving()), muxer)
    assert worst_psnr(video.read(data), by_ffmpeg(data)) > 55
    assert sound_of(video.read(data)) == sound_packets(data)
    found = video.info(data)
    assert (found.codec, found.container, found.frames, found.bytes) == ("mpeg2", container, 10, len(data))


@pytest.mark.parametrize("offset", [0, 30])
def test_a_recording_that_starts_in_mid_stream_gives_its_whole_pictures(stream, offset, caplog):
    assert worst_psnr(video.read(stream[starts(stream)[1] + offset :]), by_ffmpeg(stream)[6:]) > 55
    assert "starts in mid-stream" in caplog.text


def test_a_recording_with_no_sequence_header_left_says_so(stream):
    with pytest.raises(codec.FormatError, match="no sequence header"):
        list(video.read(stream[stream.rindex(b"\0\0\1\xb3") + 4 :]))


def test_a_recording_that_ends_in_mid_stream_gives_its_whole_pictures(stream, caplog):
    assert worst_psnr(video.read(stream[: starts(stream)[4] + 200]), by_ffmpeg(stream)[:4]) > 55
    assert "ends in mid-stream" in caplog.text


@pytest.mark.parametrize("threads", [1, 3])
def test_a_damaged_slice_names_its_picture_or_is_concealed_and_counted(stream, threads, caplog):
    at = stream.index(b"\0\0\1\3", starts(stream)[1]) + 6
    damaged = stream[:at] + b"\x00\x10" * 3 + stream[at + 6 :]
    with pytest.raises(codec.FormatError, match=r"^picture 2: .*--partial"):
        list(video.read(damaged, threads=threads))
    assert worst_psnr(video.read(damaged, partial=True, threads=threads), by_ffmpeg(stream)) > 20
    assert "concealed 6 damaged or missing macroblocks in 1 of 14 frames" in caplog.text


def test_a_vector_that_points_outside_the_picture_is_named():
    data = theirs("mpeg1video", moving(16, 16, 3), bf=0)
    start, end = data.index(b"\0\0\1\1", starts(data)[1]) + 4, starts(data)[2]
    one_pixel_left = bitarray("01000 0 1 001 0011 1").tobytes()  # Tables B.1, B.3 and B.10
    with pytest.raises(codec.FormatError, match="picture 2: a vector points outside"):
        list(video.read(data[:start] + one_pixel_left + data[end:]))


def test_scalable_profiles_are_refused_by_name(stream):
    at, extension = stream.index(b"\0\0\1\xb8"), b"\0\0\1\xb5" + bitarray("0101 10 0001").tobytes()
    with pytest.raises(codec.UnsupportedError, match="SNR scalability"):
        list(video.read(stream[:at] + extension + stream[at:]))


def test_a_change_of_size_ends_the_clip_after_its_frames(stream):
    frames = video.read(stream + theirs(frames=moving(32, 32)))
    assert worst_psnr(itertools.islice(frames, 14), by_ffmpeg(stream)) > 55
    with pytest.raises(codec.UnsupportedError, match="size changes at picture 15, from 96x80 4:2:0 to 32x32"):
        next(frames)


def test_a_size_past_the_limit_is_refused(stream):
    with pytest.raises(codec.LimitError, match="96x80"):
        next(video.read(stream, max_pixels=96 * 79))


@kernel
def inverse_dct(blocks, out):
    inverse_block_dct(blocks, blocks.shape[1], out, 0, EIGHT_BY_EIGHT)


@pytest.mark.parametrize(("low", "high"), [(-256, 255), (-255, 256), (-5, 5), (-300, 300)])
def test_the_inverse_dct_meets_ieee_1180(low, high, rng):
    blocks = rng.integers(low, high + 1, (10000, 8, 8))
    terms = np.rint(dctn(blocks, axes=(1, 2), norm="ortho")).clip(-2048, 2047)
    exact, ours = idctn(terms, axes=(1, 2), norm="ortho"), np.empty((8, 80000), np.float32)
    inverse_dct(np.ascontiguousarray(terms.reshape(-1, 64).T, np.float32), ours)
    rounded = [np.floor(values + 0.5).clip(-256, 255) for values in (ours.reshape(8, -1, 8).swapaxes(0, 1), exact)]
    errors = rounded[0] - rounded[1]
    assert np.abs(errors).max() <= 1
    assert np.square(errors).mean(0).max() <= 0.06
    assert np.square(errors).mean() <= 0.02
    assert np.abs(errors.mean(0)).max() <= 0.015
    assert abs(errors.mean()) <= 0.0015
