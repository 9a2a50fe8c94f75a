import functools
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import codec
from codec.batch import executors
from tests.clips import moving
from tests.support import libjpeg_encode


@pytest.fixture(autouse=True)
def small(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    return np.ascontiguousarray(photo[:64, 200:296])


@pytest.fixture
def many(photo):
    """A folder of pictures, and the file that each must become."""
    expected = {}
    for n in range(120):
        Image.fromarray(photo[n : n + 256, :256]).save(f"in/{n:03}.bmp")
        expected[f"{n:03}.lot"] = codec.encode(photo[n : n + 256, :256], threads=1)
    return expected


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def wait_for_outputs(count):
    deadline = time.monotonic() + 300
    while len(list(Path("out").glob("*.lot"))) < count and time.monotonic() < deadline:
        time.sleep(0.002)


def test_a_tree_is_mirrored_there_and_back(lapcodec, small):
    Path("in/été 2020/.git").mkdir(parents=True)
    Image.fromarray(small).save("in/été 2020/a b.PNG")
    Image.fromarray(small).save("in/scan.001", "PNG")
    Image.fromarray(small).save("in/été 2020/.git/hidden.png")
    Path("in/P1.JPG").write_bytes(jpeg := libjpeg_encode(small, quality=90))
    Path("in/notes.txt").write_text("text")
    Path("in/main.ts").write_text("let x = 1")
    Path("in/loop").symlink_to(".")
    os.mkfifo("in/pipe.png")
    codec.video.write("in/clip.y4m", moving())

    out, messages = lapcodec("encode in in/out -g 4 --threads 2 --json")
    summary, left_out = json.loads(out), {"in/notes.txt", "in/main.ts", "in/loop", "in/pipe.png", "in/été 2020/.git"}
    assert set(summary["left_out_files"]) == {line.split(": ")[1] for line in messages} == left_out
    coded = tree("in/out")
    assert coded.keys() == {"été 2020/a b.lot", "scan.001.lot", "P1.lot", "clip.lot"}
    assert coded["été 2020/a b.lot"] == coded["scan.001.lot"] == codec.encode(small)
    assert (summary["converted"], summary["left_out"], summary["failed"]) == (4, 5, [])
    assert summary["output_bytes"] == sum(map(len, coded.values())) == summary["input_bytes"] - summary["saved_bytes"]
    assert lapcodec("encode in in/out")[0] == "in/out: 0 converted, 4 already there, 5 left out\n"

    lapcodec("decode in/out back --threads 1")
    assert tree("back").keys() == {"été 2020/a b.png", "scan.001.png", "P1.jpg", "clip.y4m"}
    assert tree("back")["P1.jpg"] == jpeg
    lapcodec("encode in jpegs --format jpeg --threads 1")
    assert "scan.001.jpg" in tree("jpegs")
    assert not list(Path("jpegs").rglob("clip*"))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_bad_file_and_a_note_are_named_and_the_rest_go_on(lapcodec, small, threads):
    Path("in/a.png").write_bytes(b"text")
    Image.fromarray(small).convert("RGBA").point(lambda value: value // 2).save("in/b.png")
    Path("in/c.png").symlink_to("gone")
    out, messages = lapcodec(f"encode in out --format jpeg --threads {threads}", status=1)
    assert sorted(message.split(": ")[1] for message in messages) == ["in/a.png", "in/b.png", "in/c.png"]
    assert out.startswith("out: 1 converted, 2 failed;")
    assert tree("out").keys() == {"b.jpg"}


def test_finished_outputs_stay_unless_overwritten(lapcodec, small):
    Path("out").mkdir()
    for name, content in ("a", b"kept"), ("b", b""):
        Image.fromarray(small).save(f"in/{name}.png")
        Path(f"out/{name}.lot").write_bytes(content)
    lapcodec("encode in out")
    assert tree("out") == {"a.lot": b"kept", "b.lot": codec.encode(small)}
    lapcodec("encode in out --overwrite --threads 1")
    assert tree("out")["a.lot"] == codec.encode(small)


@pytest.mark.parametrize(
    ("names", "target", "cause"),
    [
        (["a.png", "a.BMP"], "out", "in/a.BMP and in/a.png would share out/a.lot"),
        (["a.png", "a.lot/b.png"], "out", "out/a.lot, which is a folder"),
        (["in/a.png", "a.lot"], ".", "in/a.lot, which is an input"),
    ],
)
def test_a_clash_is_reported_before_anything_is_written(lapcodec, small, names, target, cause):
    for name in [*names, "0.png"]:
        Path("in", name).parent.mkdir(exist_ok=True)
        Image.fromarray(small).save(Path("in", name), "PNG")
    before = tree(".")
    assert cause in lapcodec(f"encode in {target}", status=1)[1][0]
    assert tree(".") == before


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_whole_outputs_and_resumes(lapcodec, many, how):
    command = [sys.executable, "-m", "codec", "encode", "in", "out", "--threads", "2"]
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        wait_for_outputs(10)
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]  # the workers hold the pipe until they end too
    finished = {name: data for name, data in tree("out").items() if not name.startswith(".")}
    assert 10 <= len(finished) < len(many)
    assert finished.items() <= many.items()
    assert json.loads(lapcodec("encode in out --threads 1 --json")[0])["skipped"] == len(finished)
    assert tree("out") == many


def test_a_killed_writers_draft_is_cleared_away(lapcodec, small):
    Image.fromarray(small).save("in/a.png")
    Path("out").mkdir()
    script = (
        "import os, pathlib, codec.media.files as f; f.stream_atomically(pathlib.Path('out/{}'), map(os._exit, [0]))"
    )
    subprocess.run([sys.executable, "-c", script.format("another.lot")], check=True)
    (anothers,) = tree("out")
    subprocess.run([sys.executable, "-c", script.format("a.lot")], check=True)
    lapcodec("encode in out")
    assert tree("out").keys() == {"a.lot", anothers}


def test_only_the_job_that_kills_its_process_fails():
    signals = [signal.SIGWINCH] * 20
    signals[3] = signal.SIGKILL
    outcomes = list(executors.run(signal.raise_signal, signals, 2, None))
    assert sorted(place for place, _ in outcomes) == list(range(20))
    assert [place for place, outcome in outcomes if outcome.failure] == [3]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(lapcodec, many, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the Dask extra is not installed")
    monkeypatch.chdir("in")  # the workers stand elsewhere
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        monkeypatch.chdir(tmp_path)
        victim, left = cluster.workers[0].pid, []

        def kill():
            wait_for_outputs(10)
            os.kill(victim, signal.SIGKILL)
            left.append(len(many) - len(list(Path("out").glob("*.lot"))))

        killer = threading.Thread(target=kill)
        killer.start()
        lapcodec(f"encode in out --scheduler {cluster.scheduler_address}")
        killer.join()
        assert left[0] > 0
        assert tree("out") == many

        study = "rd in/000.bmp in/001.bmp --against jpeg --preset fast --json"
        there = json.loads(lapcodec(f"{study} --scheduler {cluster.scheduler_address}")[0])
        assert there["bd_rates"] == json.loads(lapcodec(f"{study} --threads 1")[0])["bd_rates"]
