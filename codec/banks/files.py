"""A bank as a JSON file. docs/banks.md specifies it."""

import json
from typing import Any

import numpy as np

from codec.banks.bank import Bank, structure_of
from codec.banks.checks import check_layout, check_stages
from codec.banks.structure import Layout, Stage
from codec.errors import FormatError, LimitError, UnsupportedError
from codec.runtime.memory import Array

FORMAT = "lapcodec bank"
VERSION = 1
MOST_BYTES = 8 << 20


def to_json(bank: Bank) -> bytes:
    """A line for each matrix. An identity matrix is left out."""
    (layout, stages), entries = structure_of(bank), []
    for axis, *matrices in stages:
        lines = [f'"axis": {json.dumps(axis)}']
        for name, matrix in zip("WU", matrices, strict=True):
            if not np.array_equal(matrix, np.eye(len(matrix))):
                lines.append(f'"{name}": {json.dumps(matrix.tolist())}')
        entries.append("  {" + ",\n   ".join(lines) + "}")
    fields = {"format": FORMAT, "version": VERSION, "design": dict(bank.design)}
    fields |= {"decimation": layout.decimation, "symmetry": layout.symmetry}
    if any(layout.extra):
        fields |= {"extra": layout.extra}
    head = "".join(f' "{name}": {json.dumps(value)},\n' for name, value in fields.items())
    return ("{\n" + head + ' "stages": [\n' + ",\n".join(entries) + "\n ]\n}\n").encode()


def from_json(name: str, data: bytes) -> Bank:
    """`json` itself tells UTF-8 from UTF-16 and UTF-32, with or without a byte-order mark."""
    if len(data) > MOST_BYTES:
        raise LimitError(f"the file is past the limit of {MOST_BYTES >> 20} MiB for a bank")
    try:
        fields = json.loads(data, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"this is not valid JSON: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise FormatError(f'this is not a bank: it lacks "format": "{FORMAT}"')
    version = _whole(fields.get("version"), "the version")
    if version != VERSION:
        raise UnsupportedError(f"the bank has version {version}, and this lapcodec reads version {VERSION}")
    if fields.get("symmetry") not in ("point", "axial"):
        raise FormatError('"symmetry" must be "point" or "axial"')
    if not isinstance(design := fields.get("design", {}), dict):
        raise FormatError('"design" must be an object')
    rows = _list_of(list, fields.get("decimation"), '"decimation" must be a list of rows')
    if not isinstance(extra := fields.get("extra", [0, 0]), list) or len(extra) != 2:
        raise FormatError('"extra" must be two numbers: the even and the odd bands beyond the DCT\'s')
    even, odd = (_whole(n, "the extra bands") for n in extra)
    decimation = tuple(tuple(_whole(n, "the decimation") for n in row) for row in rows)
    layout = Layout(decimation, fields["symmetry"], (even, odd))
    entries = _list_of(dict, fields.get("stages"), '"stages" must be a list of objects')
    axes = [None if entry.get("axis") is None else _whole(entry["axis"], "an axis") for entry in entries]
    check_layout(layout, tuple(axes.count(axis) for axis in range(layout.dimensions)))
    if not all(axis is None or 0 <= axis < layout.dimensions for axis in axes) or axes.count(None) > 1:
        raise FormatError(f"each stage but the first needs an axis from 0 to {layout.dimensions - 1}")
    stages = []
    for n, (axis, entry) in enumerate(zip(axes, entries, strict=True)):
        _refuse_unknown(entry, {"axis", "W", "U"})
        halves = zip("WU", layout.halves(axis), strict=True)
        stages.append(Stage(axis, *(_matrix(entry, name, n, len(half)) for name, half in halves)))
    check_stages(layout, stages)
    return Bank(name, layout, stages, design)


def _matrix(entry: dict[str, Any], name: str, stage: int, size: int) -> Array:
    if name not in entry:
        return np.eye(size)
    complaint = f"{name} of stage {stage} must be {size} rows of {size} numbers"
    rows = _list_of(list, entry[name], complaint)
    if not all(len(row) == size and set(map(type, row)) <= {int, float} for row in rows):
        raise FormatError(complaint)
    try:
        return np.array(rows, np.float64)
    except OverflowError:
        raise FormatError(f"{name} of stage {stage} is not finite") from None


def _list_of(kind: type, value: Any, complaint: str) -> list[Any]:
    if not (isinstance(value, list) and value and all(isinstance(item, kind) for item in value)):
        raise FormatError(complaint)
    return value


def _whole(value: Any, what: str) -> int:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return int(value)
    raise FormatError(f"{what} must be given in whole numbers")


def _refuse_unknown(fields: dict[str, Any], known: set[str]) -> None:
    """A misspelt matrix would otherwise pass as the identity."""
    if unknown := fields.keys() - known:
        raise FormatError(f"the field {min(unknown)[:40]!r} is unknown; there are {', '.join(sorted(known))}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same field twice")
    return fields
