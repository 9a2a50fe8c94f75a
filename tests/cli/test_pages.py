import json
from pathlib import Path

import pytest
from PIL import Image

import codec


@pytest.fixture(autouse=True)
def pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *others = (Image.new("L", (8 + n, 8), 80 * n) for n in range(3))
    first.save("in.tif", save_all=True, append_images=others)
    first.save("in.gif", save_all=True, append_images=[first.point(lambda _: 9)])
    first.save("in.jpg")


def width_of(name):
    return codec.info(Path(name).read_bytes()).width


def test_a_note_says_how_to_get_the_rest(lapcodec):
    assert "3 pages was coded; --page N" in lapcodec("encode in.tif a.lot")[1][0]
    assert "2 frames was coded; --clip" in lapcodec("encode in.gif a.lot")[1][0]


def test_one_page(lapcodec):
    assert not lapcodec("encode in.tif a.jpg --page 3")[1]
    assert width_of("a.jpg") == 10
    assert "no page 4: the file has 3" in lapcodec("encode in.tif b.lot --page 4", status=1)[1][0]
    assert "no page 2: the file has 1" in lapcodec("encode in.jpg b.lot --page 2", status=1)[1][0]
    assert "page must be" in lapcodec("encode in.tif b.lot --page 0", status=2)[1][0]


def test_a_numbered_output_gets_every_page(lapcodec):
    figures = json.loads(lapcodec("encode in.tif p%02d.lot --json")[0])
    assert figures["outputs"] == ["p01.lot", "p02.lot", "p03.lot"]
    assert list(map(width_of, figures["outputs"])) == [8, 9, 10]
    assert figures["bytes"] == sum(path.stat().st_size for path in Path().glob("p*"))
    lapcodec("encode in.tif q%d.lot --page 2")
    lapcodec("encode in.jpg r%d.lot")
    assert sorted(path.name for path in Path().glob("[qr]*")) == ["q2.lot", "r1.lot"]


def test_no_page_replaces_the_input(lapcodec):
    Path("in.tif").rename("p2.jpg")
    assert "its own input" in lapcodec("encode p2.jpg p%d.jpg", status=2)[1][0]
    assert not Path("p1.jpg").exists()


def test_in_a_folder_a_name_with_a_percent_sign_stays(lapcodec):
    Path("in").mkdir()
    Path("in.tif").rename("in/50%done.tif")
    lapcodec("encode in out")
    assert [path.name for path in Path("out").iterdir()] == ["50%done.lot"]
