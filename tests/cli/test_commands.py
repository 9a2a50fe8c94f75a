import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import codec
from codec.measure.peers import PEERS
from tests.support import libjpeg_encode, psnr


@pytest.fixture(autouse=True)
def small(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo[:200, 100:300]).save("in.png")
    return photo[:200, 100:300]


@pytest.mark.parametrize(("name", "format"), [("a.lot", "lot"), ("a.JPG", "jpeg")])
def test_encode_info_and_decode(lapcodec, small, name, format):
    out, _ = lapcodec(f"encode in.png {name} -q 80")
    data = Path(name).read_bytes()
    assert data == codec.encode(small, format=format, quality=80)
    assert out == f"{name}: {len(data)} bytes, {len(data) / 5000:.3f} bpp, ratio {120000 / len(data):.1f}:1\n"
    assert json.loads(lapcodec(f"info {name} --json")[0]).items() >= {"format": format, "width": 200}.items()
    assert lapcodec(f"info {name}")[0].split()[:2] == ["format:", format]
    lapcodec(f"decode {name} back.tif")
    assert (np.asarray(Image.open("back.tif")) == codec.decode(data)).all()


def test_flags_reach_the_encoder(lapcodec, small):
    lapcodec("encode in.png a.jpg --psnr 35 --subsampling 4:2:2 --restart 3 --threads 1")
    assert Path("a.jpg").read_bytes() == codec.encode(small, format="jpeg", psnr=35, subsampling="4:2:2", restart=3)
    lapcodec("encode in.png a.lot --bpp 0.5 --preset fast --transform dct-8")
    assert Path("a.lot").read_bytes() == codec.encode(small, bpp=0.5, preset="fast", transform="dct-8")


def test_input_is_told_by_content(lapcodec, small):
    Path("really-jpeg.png").write_bytes(libjpeg_encode(small, quality=95))
    lapcodec("encode really-jpeg.png a.lot -q 95")
    assert psnr(small, codec.decode(Path("a.lot").read_bytes())) > 35


def test_json_holds_the_figures_of_the_files(lapcodec):
    coded = json.loads(lapcodec("encode in.png a.jpg --json")[0])
    assert (coded["output"], coded["bytes"]) == ("a.jpg", Path("a.jpg").stat().st_size)
    assert coded["bpp"] == pytest.approx(coded["bytes"] / 5000, abs=1e-4)
    packed = json.loads(lapcodec("encode a.jpg a.lot --json")[0])
    assert packed["saved"] == pytest.approx(1 - Path("a.lot").stat().st_size / coded["bytes"], abs=1e-5)
    assert json.loads(lapcodec("decode a.lot b.jpg --json")[0]) == {"output": "b.jpg", "bytes": coded["bytes"]}


def test_version(lapcodec):
    assert lapcodec("--version")[0] == f"lapcodec {codec.__version__}\n"


@pytest.mark.parametrize(("line", "offered"), [("de", "decode design"), ("encode a b --preset b", "balanced best")])
def test_the_shell_is_offered_completions(line, offered):
    words = {
        "_LAPCODEC_COMPLETE": "complete_bash",
        "COMP_WORDS": f"lapcodec {line}",
        "COMP_CWORD": str(len(line.split())),
    }
    result = subprocess.run([sys.executable, "-m", "codec"], env=os.environ | words, capture_output=True, text=True)
    assert result.stdout.split() == offered.split()


def test_pipes(small):
    def through(data, *arguments):
        command = [sys.executable, "-m", "codec", *arguments]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    coded = through(Path("in.png").read_bytes(), "encode", "-", "-", "--format", "lot")
    assert coded == codec.encode(small)
    assert through(coded, "decode", "-", "-", "--format", "ppm").endswith(codec.decode(coded).tobytes())


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("encode missing.png out.lot", 1, "missing.png: No such file"),
        ("encode empty out.lot", 1, "empty: the file is empty"),
        ("encode notes out.lot", 1, "notes: this is not a picture"),
        ("encode cut.png out.lot", 1, "cut.png: the picture cannot be read"),
        ("encode . out.lot", 1, "it must be a folder"),
        ("encode . new.lot", 1, "is a file's name"),
        ("encode . .", 2, "another folder"),
        ("encode . - --format lot", 2, "not standard output"),
        ("encode . new --bitrate 1M", 2, "only to video"),
        ("encode . new --format png", 2, "decode writes"),
        ("encode in.png new.lot --scheduler here", 2, "only to a folder"),
        ("encode in.png nowhere/out.lot", 1, "folder does not exist"),
        ("encode in.png out.lot --bpp 0.0001", 1, "out of reach"),
        ("encode in.png out.lot --transform notes", 1, "lapcodec: notes: this is not valid JSON"),
        ("encode in.png out.lot --transform vm2-7", 2, "nearest names"),
        ("encode in.png out.lot -q 50 --bpp 1", 2, "contradict"),
        ("encode in.png out.lot -q high", 2, "--quality"),
        ("encode in.png out.lot --subsampling 4:4:4", 2, "only to JPEG"),
        ("encode in.png out.lot --format jpeg", 2, "contradicts"),
        ("encode in.png out.png", 2, "writes .lot or .jpg"),
        ("encode in.png -", 2, "--format"),
        ("encode in.png", 2, "OUT"),
        ("encode out.lot ./out.lot", 2, "its own input"),
        ("encode out.lot link.lot", 2, "its own input"),
        ("decode cut.lot out.png", 1, "cut.lot: the file ends inside the chunk"),
        ("decode in.png out.png", 1, "neither a JPEG nor a .lot"),
        ("decode out.lot out.xyz", 2, "cannot write .xyz"),
        ("decode out.lot out.png --threads 0", 2, "threads"),
        ("info empty", 1, "empty"),
        ("compare in.png --bpp 0.001", 1, "out of reach"),
        ("compare in.png --bpp -1", 2, "bpp"),
        ("rd in.png --against gif", 2, "no peer"),
        ("rd missing", 1, "No such file"),
        ("banks nothing", 2, "nearest names"),
        ("design vm2 --order 1 -o bank.json", 2, "order of 2 or more"),
        ("design md --channels four -o bank.json", 2, "whole numbers"),
        ("squeeze in.png", 2, "squeeze"),
        ("info 'two\nlines\x1b[2J'", 1, r"two\nlines\x1b[2J"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(lapcodec, small, line, status, cause):
    data = codec.encode(small)
    files = {"empty": b"", "notes": b"text", "cut.png": Path("in.png").read_bytes()[:999], "cut.lot": data[:-9]}
    for name, content in (files | {"out.lot": data}).items():
        Path(name).write_bytes(content)
    Path("link.lot").symlink_to("out.lot")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, (message,) = lapcodec(line, status)
    assert message.startswith("lapcodec: ")
    assert cause in message
    assert not out
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_compare(lapcodec):
    out, _ = lapcodec("compare in.png --bpp 0.6 -o results")
    rows = [line.split()[-8:] for line in out.splitlines()[2:9]]
    sizes, qualities = [int(row[0]) for row in rows], [float(row[2]) for row in rows]
    assert 0.98 * sizes[0] <= min(sizes) <= max(sizes) == sizes[0] <= 3000
    assert qualities[1] < qualities[2]
    assert qualities[0] < qualities[3] < qualities[4] < qualities[5] < qualities[6]
    assert out.count(": yes") == 2
    assert np.asarray(Image.open("results/in-compare.png")).std() > 20


def test_rd_goes_on_past_a_bad_file_and_a_missing_peer(lapcodec, small, monkeypatch):
    monkeypatch.setattr(PEERS["avif"], "is_installed", lambda: False)
    shutil.copy("in.png", "=1+1 [red].PNG")
    Path("bad.png").write_bytes(b"text")
    out, messages = lapcodec(
        "rd . --against jpeg,webp,avif --preset fast --transform genlot-8-2,dct-8 -o results --threads 1", status=1
    )
    assert sum("skipping avif" in line for line in messages) == sum("bad.png" in line for line in messages) == 1
    assert ".lot fast, dct-8" in out

    rows = list(csv.DictReader(Path("results/rd.csv").read_text().splitlines()))
    assert {row["picture"] for row in rows} == {"in.png", "'=1+1 [red].PNG"}
    row = next(row for row in rows if (row["codec"], row["setting"]) == ("jpeg", "75"))
    assert int(row["bytes"]) == len(libjpeg_encode(small, quality=75, optimize=True))
    results = json.loads(Path("results/jpeg.json").read_text())["results"]
    assert results["bpp"][4] == pytest.approx(float(row["bpp"]))
    assert len(results["psnr-rgb"]) == len(results["ms-ssim-rgb"]) == 7
    rates = {tuple(row[:2]): row[2] for row in csv.reader(Path("results/bd-rates.csv").read_text().splitlines())}
    assert float(rates["lot-fast-genlot-8-2", "jpeg"]) < float(rates["lot-fast-dct-8", "jpeg"]) < 0
    assert np.asarray(Image.open("results/rd.png")).std() > 20


def test_banks_lists_and_draws(lapcodec):
    lines = {line.split()[0]: line for line in lapcodec("banks")[0].splitlines()[2:]}
    assert list(lines) == codec.banks.names()
    assert "9.380" in lines["genlot-8-2"]
    assert "leaks DC" in lines["genlot-full-8-2"]
    assert "every ramp" in lines["vm2-12"]
    assert "ramp at 150 degrees" in lines["dirlot-4-150"]
    for name in "genlot-9-6", "md-nonrect":
        lapcodec(f"banks {name}")
        assert np.asarray(Image.open(f"{name}.png")).std() > 20


def test_a_designed_bank_codes_a_picture(lapcodec, small):
    out, messages = lapcodec("design genlot --channels 8 --order 1 --fit in.png --starts 2 -o mine.json")
    assert out.startswith("mine.json: coding gain")
    assert messages[-1].endswith("2 of 2")
    lapcodec("encode in.png a.lot --transform mine.json -q 90")
    assert psnr(small, codec.decode(Path("a.lot").read_bytes())) > 36
