import csv
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from codec import video
from tests.clips import moving, played, recording, worst_psnr, written

COMMAND = [sys.executable, "-m", "codec"]


@pytest.fixture(autouse=True)
def frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    video.write("in.y4m", moving())
    return list(moving())


@pytest.mark.parametrize(
    ("kind", "name"), [("lot", "lot"), ("m1v", "mpeg1"), ("m2v", "mpeg2"), ("mpg", "mpeg2"), ("ts", "mpeg2")]
)
def test_encode_info_and_decode(lapcodec, frames, kind, name):
    out, _ = lapcodec(f"encode in.y4m a.{kind} -q 80 -g 4")
    data = Path(f"a.{kind}").rename("unnamed").read_bytes()
    assert data == written(frames, kind, quality=80, key_interval=4)
    assert out == f"a.{kind}: {len(data)} bytes, 10 frames, {len(data) / 50:.1f} kbit/s, {len(data) / 9600:.3f} bpp\n"
    facts = {"format": name, "width": 96, "frames": 10, "frame_rate": "25", "seconds": 0.4, "bytes": len(data)}
    assert json.loads(lapcodec("info unnamed --json")[0]).items() >= facts.items()
    lapcodec("decode unnamed back.y4m")
    assert worst_psnr(video.read("back.y4m"), video.read(data)) == np.inf


def test_a_recording_is_cut_coded_and_watched(lapcodec):
    Path("in.mp4").write_bytes(recording(seconds=4))
    lapcodec("encode in.mp4 a.lot --start 0.2 --frames 90 --preset fast")
    assert json.loads(lapcodec("info a.lot --json")[0])["sound"][0].items() >= {"codec": "aac", "channels": 2}.items()
    assert lapcodec("decode a.lot out.mp4")[1] == []
    seconds, lateness = played(Path("out.mp4").read_bytes())
    assert (seconds, *lateness) == pytest.approx((3.6, 0, 0), abs=0.005)
    assert "cannot hold sound" in lapcodec("decode a.lot out.y4m")[1][0]
    assert lapcodec("decode a.lot out.y4m --no-audio")[1] == lapcodec("encode a.lot b.ts --no-audio")[1] == []
    assert video.info("b.ts").sound == ()


def test_a_y4m_is_given_its_matrix(lapcodec):
    lapcodec("encode in.y4m a.m2v --matrix bt709")
    assert video.info("a.m2v").format.matrix == "bt709"
    assert "--matrix bt709" in lapcodec("decode a.m2v a.y4m")[1][0]


def test_numbered_pictures_go_out_and_in(lapcodec, frames):
    lapcodec("decode in.y4m f%03d.png")
    assert (np.asarray(Image.open("f010.png")) == video.to_rgb(frames[9])).all()
    lapcodec("encode f%03d.png a.m2v --fps 30 --subsampling 4:2:2")
    found = video.info("a.m2v")
    assert (found.frames, found.format.frame_rate, found.format.subsampling) == (10, 30, "4:2:2")
    assert "replace its own input" in lapcodec("decode f%03d.png f%03d.png", 2)[1][0]
    lapcodec("encode f001.png one.m2v")
    lapcodec("decode one.m2v one.png")
    assert np.asarray(Image.open("one.png")).shape == (80, 96, 3)


def test_pipes_go_in_and_out(frames):
    def piped(line, data):
        return subprocess.run([*COMMAND, *line.split()], input=data, capture_output=True, check=True).stdout

    data = piped("encode - - --format mpg", Path("in.y4m").read_bytes())
    assert data == written(frames, "mpg")
    assert piped("decode - - --format y4m", data) == written(video.read(data), "y4m")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_named_pipe_is_read_once(lapcodec, frames):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[Path("in.y4m").read_bytes()], daemon=True).start()
    lapcodec("encode pipe a.m1v")
    assert Path("a.m1v").read_bytes() == written(frames, "m1v")


def test_a_closed_pipe_ends_quietly(frames):
    video.write("a.m2v", frames * 10)
    list(video.read("a.m2v"))
    command = [*COMMAND, "decode", "a.m2v", "-", "--format", "y4m"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 1)


@pytest.mark.parametrize("kind", ["lot", "mpg"])
def test_info_does_not_import_numba(frames, kind):
    video.write(f"a.{kind}", frames)
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "info", f"a.{kind}"], capture_output=True
    )
    assert b"frames:" in result.stdout
    assert b"numba" not in result.stderr


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("encode cut.y4m out.lot", 1, "cut.y4m: the file ends inside frame 10; use --partial"),
        ("encode missing.y4m out.m2v", 1, "missing.y4m: No such file"),
        ("encode g%03d.png out.m2v", 1, "g001.png: there is no such file"),
        ("encode film.mp4 out.lot", 1, "film.mp4: this MP4 file is damaged or cut short"),
        ("encode in.y4m out.m2v --start 1:00", 2, "past the end of the clip, which is 0.400 seconds long"),
        ("encode in.y4m out.m2v --start soon", 2, "the start must be a time"),
        ("decode in.y4m out.y4m --frames 0", 2, "number of frames"),
        ("encode in.y4m out.m2v --stream 1", 2, "no video stream 1"),
        ("encode in.y4m out.m2v --matrix srgb", 2, "matrix must"),
        ("encode in.y4m out.m2v --mpeg 1", 2, "contradicts"),
        ("encode in.y4m out.lot --b-frames 0", 2, "only to MPEG"),
        ("encode in.y4m out.m2v --max-pixels 100", 1, "past the limit of 100 pixels"),
        ("encode in.y4m out.lot --psnr 40", 2, "--psnr does not apply to video"),
        ("encode in.y4m out.lot --bitrate 1M -q 5", 2, "contradict"),
        ("encode in.y4m out.lot --format m2v", 2, "contradicts the extension"),
        ("encode in.y4m out.mp4", 2, "cannot be written as .mp4"),
        ("encode in.png out.lot --bitrate 1M", 2, "--bitrate applies only to video"),
        ("decode in.y4m out.png", 2, "such as out-%04d.png"),
        ("decode in.y4m out.m2v", 2, "encode writes .m2v"),
        ("decode in.y4m in.y4m", 2, "replace its own input"),
        ("rd in.y4m in.png", 2, "a run each"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(lapcodec, line, status, cause):
    Path("cut.y4m").write_bytes(Path("in.y4m").read_bytes()[:-5])
    Path("film.mp4").write_bytes(b"\0\0\0\x20ftypisom")
    Image.new("RGB", (8, 8)).save("in.png")
    before = set(Path().iterdir())
    (said,) = lapcodec(line, status)[1]
    assert cause in said
    assert set(Path().iterdir()) == before


def test_compare_gives_each_codec_at_most_the_peers_bytes(lapcodec):
    rows = [line.rsplit(maxsplit=7) for line in lapcodec("compare in.y4m --bpp 0.6")[0].splitlines()[2:7]]
    assert [row[0] for row in rows[:2]] == ["FFmpeg MPEG-2, best", "lapcodec MPEG-2"]
    assert all(0.93 * int(rows[0][1]) < int(row[1]) <= int(rows[0][1]) <= 0.6 * 9600 for row in rows)
    assert np.asarray(Image.open("in-compare.png")).std() > 10


def test_rd_measures_clips(lapcodec):
    lapcodec("rd in.y4m --preset fast --against mpeg2,x265")
    rows = csv.DictReader(Path("rd/bd-rates.csv").read_text().splitlines())
    rates = {row["codec"]: float(row["psnr_percent"]) for row in rows if row["against"] == "ffmpeg-mpeg2"}
    assert rates["lot-fast"] < rates["lapcodec-mpeg2"] < 0
    for peer, points in ("ffmpeg-mpeg2", 4), ("x265", 6):
        assert len(json.loads(Path(f"rd/{peer}.json").read_text())["results"]["psnr-yuv"]) == points


def test_an_animation_goes_into_lot_as_a_clip_only_if_asked(lapcodec, frames):
    first, *more = (Image.fromarray(video.to_rgb(frame)) for frame in frames)
    first.save("a.gif", save_all=True, append_images=more, duration=40)
    assert "--clip" in lapcodec("encode a.gif still.lot")[1][0]
    lapcodec("encode a.gif clip.lot --clip")
    assert video.info("clip.lot").frames == len(frames)
