"""The pages on restoration, video and the banks, against the code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import codec

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["restore", "video", "banks"])
def test_the_example_runs(name, tmp_path):
    """In a new process, where `import codec` must be enough."""
    (example,) = re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)
    (tmp_path / "testimages").symlink_to(ROOT / "testimages")
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["restore", "video", "banks"])
def test_the_public_names_are_those_in_the_table(name):
    library = page(name).split("## The library")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", library, re.MULTILINE))
    assert set(re.findall(r"`(\w+)[`(]", first_cells)) == set(getattr(codec, name).__all__)
