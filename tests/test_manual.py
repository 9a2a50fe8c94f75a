"""The manual's examples, run as they stand."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from PIL import Image

from codec.cli import app, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def files(photo, tmp_path, monkeypatch):
    """What the examples take for granted."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "testimages", "testimages")
    Path("photos").mkdir()
    for name in "photo.png", "photos/a.png", "camera.jpg":
        Image.fromarray(photo[:192, 128:320]).save(name)


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_python_examples_run(page):
    names = {}
    for example in blocks(ROOT / page, "python"):
        exec(example, names)
    assert names["data"].startswith(b"\x8bLOT")


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_the_commands_run(page):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines() if line.startswith("lapcodec")]
    assert lines
    for line in lines:
        if "--scheduler" not in line and "--install-completion" not in line:
            assert run(shlex.split(line, comments=True)[1:]) == 0, line


def test_every_flag_is_in_the_manual():
    from typer.main import get_command

    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    options = [option.opts for command in get_command(app).commands.values() for option in command.params]
    flags = [names for names in options if names[0].startswith("-")]
    assert [names for names in flags if not any(re.search(rf"[` ]{name}\b", text) for name in names)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
