"""format.md: banks, and from stages to steps. An axis is "x" or "y"."""

import json
import math
import re
import zlib

import numpy as np

from tests.lot.plain.basics import ROOT, total


def names_by_id():
    """From the page's own table."""
    names = {}
    page = (ROOT / "docs" / "format.md").read_text().split("\n## Banks\n")[1].split("\n## ")[0]
    for first, last, row in re.findall(r"^\| (\d+) to (\d+) \|(.*)", page, re.MULTILINE):
        names |= dict(zip(range(int(first), int(last) + 1), re.findall("`(.*?)`", row), strict=True))
    return names


def c(n, k, i):
    return math.sqrt((2 if k else 1) / n) * math.cos(math.pi * k * (2 * i + 1) / (2 * n))


def product(left, right):
    result = total(left[:, k, None] * right[k] for k in range(len(right)))
    return np.where(abs(result) < 1e-14, 0, result)


def reflections(payload, n):
    matrix, count = np.diag(1.0 - 2 * payload.array("i1", n)), n * (n - 1) // 2
    integers = (256.0 * payload.array("i1", count) + payload.array("i1", count)).tolist()
    vectors = [np.array([1024, *(integers.pop(0) for _ in range(n - 1 - k))]) for k in range(n - 1)]
    for k, v in reversed(list(enumerate(vectors))):
        matrix[k:] -= v[:, None] * (total(v[i] * matrix[k + i] for i in range(n - k)) * (2 / (v @ v)))
    return matrix


class Bank:
    def __init__(self, dimensions, M, is_axial):
        self.dimensions, self.M, self.is_axial = dimensions, M, is_axial
        self.v, self.u = np.divmod(np.arange(M**dimensions), M)
        self.stages = []  # (axis, rotation)

    @classmethod
    def stored(cls, number):
        fields = json.loads((ROOT / "codec" / "banks" / "stored" / f"{names_by_id()[number]}.json").read_text())
        bank = cls(len(fields["decimation"]), fields["decimation"][0][0], fields["symmetry"] == "axial")
        for stage in fields["stages"]:
            axis = None if stage["axis"] is None else "x" if stage["axis"] == bank.dimensions - 1 else "y"
            bank.stages.append((axis, bank.placed(bank.halves(axis), [stage.get("W"), stage.get("U")])))
        return bank

    @classmethod
    def embedded(cls, payload, is_compact=False):
        """From the chunk B, or if it is compact from W."""
        bank = cls(*payload.take(3))
        y, x = payload.take(bank.dimensions).rjust(2, b"\0")
        if is_compact:
            payload.number()
            payload = type(payload)(zlib.decompress(payload.rest, -15))
        read = reflections if is_compact else lambda payload, n: payload.array(">f4", n * n).reshape(n, n)
        for axis in [None, *"x" * x, *"y" * y]:
            sizes = map(len, bank.halves(axis))
            matrices = [read(payload, n) if payload.take(1)[0] else None for n in sizes]
            bank.stages.append((axis, bank.placed(bank.halves(axis), matrices)))
        return bank

    def halves(self, axis):
        is_odd = ((self.v if axis == "y" else self.u) if self.is_axial else self.u + self.v) % 2
        return np.flatnonzero(is_odd == 0), np.flatnonzero(is_odd)

    def pairs(self, axis):
        even, odd = self.halves(axis)
        return even[: len(odd)], odd

    def placed(self, halves, matrices):
        whole = np.eye(len(self.u))
        for half, matrix in zip(halves, matrices, strict=True):
            if matrix is not None:
                whole[np.ix_(half, half)] = matrix
        return whole

    def factors(self):
        """A Q is its axis."""
        M, found = self.M, []
        D = np.array([[c(M, k, i) for i in range(M)] for k in range(M)])
        D = np.kron(D, D) if self.dimensions == 2 else D
        for axis, place, stride in ("y", self.v, M), ("x", self.u, 1):
            if sum(own == axis for own, _ in self.stages) % 2:
                (even, odd), S, is_late = self.pairs(axis), D.copy(), place >= M // 2
                S[odd] = np.where(is_late, -D[even], D[even])
                T = S[:, np.arange(len(S)) + np.where(is_late, -1, 1) * (M // 2 * stride)]
                found += [product(S, D.T), axis, product(D, T.T)]
        for axis, rotation in self.stages:
            found += [axis, rotation] if axis else [rotation]
        return found

    def steps(self, factors):
        found, R, rest = [], np.eye(len(self.u)), list(factors)
        while rest:
            if not isinstance(axis := rest.pop(0), str):
                R = product(axis, R)
                continue
            found.append(("rotate", R))
            end = [isinstance(factor, str) and factor == axis for factor in rest].index(True)
            between, rest, overall = rest[:end], rest[end + 1 :], np.eye(len(R))
            for matrix in (matrices := [factor for factor in between if not isinstance(factor, str)]):
                overall = product(matrix, overall)
            W, U = (overall[np.ix_(half, half)] for half in self.pairs(axis))
            R = self.placed(self.pairs(axis), [W, -W])
            if len(matrices) == len(between):
                found.append((f"seam {axis}", (product(W.T, U) + np.eye(len(W))) / 4))
            else:
                fly = "butterfly", None
                found += [fly, ("straddling", [fly, *self.steps([*between, R.T]), fly]), fly]
        return [*found, ("rotate", R)]
