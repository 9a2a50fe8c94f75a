"""The tools behind docs/papers.md run, and the page has what they print."""

import re
import sys
from pathlib import Path

import pytest
from PIL import Image

import codec
from codec.banks.store import FOLDER
from tools import run_one_of
from tools.papers import stored_banks

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")

# The tables that need neither pictures nor a search, so that a quick run gives the page's own figures.
EXACT = "Table 2.1", "Table 2.2", "Table 3.1", "Table 4.2", "Table 5.1", "Table 1:", "Theorem 4", "Quincunx paper"


@pytest.fixture
def tool(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["tools/papers", *map(str, words)])
        run_one_of("tools.papers", [words[0]])
        return capsys.readouterr().out

    return call


def tables(text):
    """From each title to its lines."""
    parts = re.split(r"^### (.*)\n", text, flags=re.MULTILINE)[1:]
    return {
        title: re.findall(r"^\|.*", body, re.MULTILINE) for title, body in zip(parts[::2], parts[1::2], strict=True)
    }


@pytest.mark.filterwarnings("ignore:Level value")  # PyWavelets finds these pictures small for five levels
def test_the_page_has_every_table_that_the_tool_prints(tool, grey):
    for n, name in enumerate(["lena", "barbara", "goldhill"]):
        Image.fromarray(grey[100 * n :, 200:][:64, :64]).save(f"{name}.png")
    printed, page = tables(tool("tables", ".", "--quick")), tables(PAGE)
    assert list(printed) == list(page)
    for title, lines in printed.items():
        assert (lines[0], len(lines)) == (page[title][0], len(page[title])), title
        if any(word in title for word in EXACT):
            assert lines == page[title]
    assert Path("approximation.png").read_bytes().startswith(b"\x89PNG")


def test_the_files_and_banks_that_the_page_names_exist():
    index = PAGE.split("## Where each part is")[1].split("\n## ")[0]
    files = re.findall(r"`(\w+/\w+\.py)`", index)
    assert len(files) > 20
    assert [name for name in files if not (ROOT / "codec" / name).exists()] == []
    banks = re.findall(r"`((?:genlot|dirlot|lht|md|axial|vm\d|nsolt|haar|quincunx)-[a-z0-9-]+)`", index)
    assert set(banks) - {"dirlot-union"} <= set(codec.banks.names())


def test_every_stored_bank_has_its_recipe_and_the_tool_designs_it_again(tool):
    recipes = {*stored_banks.BLOCK_TRANSFORMS, stored_banks.UNDECIMATED, *stored_banks.REQUESTS}
    assert recipes == {path.stem for path in FOLDER.glob("*.json")}
    names = "dct-8", "haar-undecimated", "lht-4", "lht-2-type3"
    tool("stored-banks", *names, "-o", "fresh")
    for name in names:
        assert codec.banks.load(f"fresh/{name}.json").filters == pytest.approx(codec.banks.load(name).filters)


def test_the_dirlots_are_compared_with_the_genlot(tool, photo):
    Image.fromarray(photo[:128, :128]).save("photo.png")
    (lines,) = tables(tool("dirlots", "photo.png")).values()
    page = (ROOT / "docs" / "banks.md").read_text(encoding="utf-8").replace("−", "-")
    for name, stripes, _ in (re.findall(r"\| (\S+)", line) for line in lines[2:]):
        stated = re.search(rf"\| {name} \| (\S+)%", page)[1]
        assert float(stripes[:-1]) == pytest.approx(float(stated), abs=2)
