"""The banks that ship with the package, as JSON files of matrices."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from codec.banks.genlot import GenLOT
from codec.errors import OptionError

FOLDER = Path(__file__).parent / "stored"


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


@functools.cache
def load(name: str) -> GenLOT:
    if name not in names():
        raise OptionError(f"there is no bank named {name!r}; there are {', '.join(names())}")
    fields = json.loads((FOLDER / f"{name}.json").read_bytes())
    return GenLOT(name, np.array(fields["W"]), np.array(fields["U"]))


def to_json(bank: GenLOT, design: dict[str, Any]) -> str:
    """`design` records the objective and the figure reached."""
    fields = {"version": 1, "family": "genlot", "design": design, "W": bank.W.tolist(), "U": bank.U.tolist()}
    return json.dumps(fields, indent=1) + "\n"
