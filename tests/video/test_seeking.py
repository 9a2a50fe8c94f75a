import io
import itertools

import numpy as np
import pytest

import codec
from codec import video
from codec.lot.video import decoder as lapped
from codec.mpeg import decoder, headers
from tests.clips import clip_psnr, recording, sound_of, written


class Pipe:
    def __init__(self, data):
        self.read = io.BytesIO(data).read


@pytest.fixture(scope="module")
def source():
    return recording(seconds=16, size=(32, 32))


@pytest.fixture(
    scope="module",
    params=["lot", "m1v", "m2v", "mpg", "ts", "y4m", "mp4", "their mpeg", "their mpegts", "their matroska"],
)
def clip(request, source):
    if request.param.startswith("their"):
        data = recording(request.param[6:], "mpeg2video", "mp2", 16, size=(32, 32), options={"bf": "2", "g": "50"})
    else:
        data = source if request.param == "mp4" else written(video.read(source), request.param)
    return data, list(video.read(data))


@pytest.mark.parametrize("first", [1, 64, 130, 283, 399])
def test_a_start_gives_the_same_frames_and_sound_as_reading_up_to_it(clip, first, caplog):
    data, whole = clip
    for source in data, Pipe(data):
        frames = list(itertools.islice(video.read(source, start=first / 25), 30))
        assert clip_psnr(frames, whole[first : first + 30]) == np.inf
        if whole[0].sound:
            own, expected = sound_of(frames), sound_of(whole[first : first + 30])
            assert own[-len(expected) :] == expected
            assert len(own) <= len(expected) + 1
    assert not caplog.text


def test_a_start_past_the_end_is_an_error(clip):
    with pytest.raises(codec.CodecError, match=r"16\.000 seconds long"):
        next(video.read(clip[0], start="0:16"))


@pytest.mark.parametrize("kind", ["lot", "m1v", "m2v", "mpg", "ts"])
def test_the_pictures_before_the_last_key_picture_are_not_even_parsed(kind, source, monkeypatch):
    data, calls = written(video.read(source), kind, key_interval=15), []
    for module, name in (lapped, "Picture"), (decoder, "_start_picture"), (headers, "read_picture"):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, f=function, name=name: calls.append(name) or f(*args))
    assert len(list(video.read(data, start=15, threads=1))) == 25
    assert 25 <= len(calls) - calls.count("read_picture") <= 25 + 8
    assert calls.count("read_picture") < 120


def test_joined_files_whose_stamps_start_again_are_read_through(source):
    data = written(video.read(source), "ts") * 2
    assert clip_psnr(video.read(data, start=30), list(video.read(data))[750:]) == np.inf
