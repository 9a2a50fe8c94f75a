"""`codec.batch.encode` and `decode`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import codec
from codec import batch
from tests.support import libjpeg_encode


@pytest.fixture(autouse=True)
def small(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deep").mkdir(parents=True)
    pixels = np.ascontiguousarray(photo[:40, 200:256])
    Image.fromarray(pixels).save("in/a.png")
    Path("in/deep/b.jpg").write_bytes(libjpeg_encode(pixels))
    return pixels


def test_each_file_gets_a_result_and_nothing_is_printed(small, capfd, caplog):
    Path("in/bad.png").write_bytes(b"text")
    Path("in/notes.txt").write_text("text")
    Path("in/raw.DNG").write_bytes(b"II*\0")
    Image.fromarray(small[..., 0] / np.float32(255)).save("in/float.tif")
    results = batch.encode("in", Path("out"), quality=60, preset="fast", threads=1)
    assert [(result.source.name, result.status) for result in results] == [
        *(("a.png", "converted"), ("bad.png", "failed"), ("b.jpg", "converted"), ("float.tif", "converted")),
        *(("notes.txt", "left out"), ("raw.DNG", "left out")),
    ]
    first, bad, _, floats, _, raw = results
    assert first.target.read_bytes() == codec.encode(small, quality=60, preset="fast")
    assert (first.input_bytes, first.output_bytes) == (first.source.stat().st_size, first.target.stat().st_size)
    assert (first.notes, first.error, raw.target) == ((), None, None)
    assert "not a picture" in bad.error
    assert "scaled to 16 bits" in floats.notes[0]
    assert "camera raw" in raw.notes[0]
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_a_second_run_skips_and_decoding_mirrors_the_tree():
    batch.encode("in", "out", threads=1)
    assert {result.status for result in batch.encode("in", "out", threads=1)} == {"skipped"}
    assert {result.status for result in batch.encode("in", "out", threads=1, overwrite=True)} == {"converted"}
    picture, jpeg = batch.decode("out", "back", threads=1)
    assert np.array_equal(np.asarray(Image.open(picture.target)), codec.decode(picture.source.read_bytes()))
    assert jpeg.target.read_bytes() == Path("in/deep/b.jpg").read_bytes()


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o775])
def test_times_and_permissions_are_kept_there_and_back(mode):
    Path("in/a.png").chmod(mode)
    os.utime("in/a.png", ns=(0, when := 1_234_567_890_123_456_000))
    for _ in range(2):
        assert batch.encode("in", "out", threads=1, overwrite=True)[0].status == "converted"
    batch.decode("out", "back", threads=1)
    for name in "out/a.lot", "back/a.png":
        assert (Path(name).stat().st_mtime_ns, Path(name).stat().st_mode & 0o777) == (when, mode)


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (batch.encode, {"qualty": 5}, "no option 'qualty'"),
        (batch.encode, {"reduce": 2}, "no option 'reduce'"),
        (batch.encode, {"reporter": None}, "no option"),
        (batch.decode, {"quality": 5}, "no option 'quality'"),
        (batch.decode, {"reduce": 3}, "reduce must be"),
        (batch.encode, {"quality": 500}, "quality must be"),
        (batch.encode, {"page": 0}, "page must be"),
        (batch.encode, {"format": "png"}, "decode writes"),
        (batch.encode, {"format": 5}, "format must be"),
        (batch.decode, {"threads": 0}, "threads must be"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(function, options, cause):
    with pytest.raises(codec.CodecError, match=cause):
        function("in", "out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(("source", "error"), [("missing", FileNotFoundError), ("in/a.png", NotADirectoryError)])
def test_the_source_must_be_a_folder(source, error):
    with pytest.raises(error):
        batch.encode(source, "out")


def test_a_script_needs_no_main_guard():
    script = "import codec\nprint(*(result.status for result in codec.batch.encode('in', 'out', threads=2)))"
    Path("script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("converted converted\n", "")
