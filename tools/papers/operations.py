"""Multiplications and additions for each block, counted from our banks, beside the thesis's Tables 2.1 and 3.1.

As in the thesis, a change of sign and a power of two are free.
"""

import math

import numpy as np

from codec.banks import Bank, load
from codec.banks.bank import structure_of
from codec.banks.hadamard import band_signs, run_lattice
from codec.banks.plane_rotations import in_rotation_form
from codec.banks.structure import Layout
from codec.banks.termination import terminate
from codec.design import fast_genlot
from codec.transform import dct
from codec.transform.lattice import Kind, Step
from tools.papers.common import table

WANGS_DCT = 13, 29
BLOCKS = 32  # in Table 3.1's signal


class Counted:
    """Stands in for a number, and adds what is done with it to `counts`: [multiplications, additions]."""

    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts

    def __mul__(self, factor: float) -> "Counted":
        self._counts[0] += not math.log2(abs(factor)).is_integer()
        return self

    def __add__(self, other: "Counted") -> "Counted":
        self._counts[1] += 1
        return self

    __sub__ = __add__

    def __neg__(self) -> "Counted":
        return self


def hadamard_additions(kind: str) -> int:
    """By running the 2x2 lattice on one block."""
    counts = np.zeros(2)
    run_lattice(np.full((2, 2, 1, 1), Counted(counts)), band_signs(2, kind))
    assert not counts[0]
    return int(counts[1])


def as_the_thesis_counts(bank: Bank, is_fast: bool) -> np.ndarray:
    """The bank's stages as in Fig. 2.3, on Wang's DCT. The fast form has 3 + 3 operations for each plane rotation."""
    counts, half = np.array(WANGS_DCT, float), bank.channels // 2
    for stage in structure_of(bank)[1]:
        counts[1] += 0 if stage.axis is None else 2 * bank.channels  # the two butterflies of Q
        for matrix in stage.W, stage.U:
            if not np.array_equal(matrix, np.eye(half)):
                step = in_rotation_form(Step(Kind.ROTATION, matrix, range(1), range(half)))
                assert (step.kind == Kind.PLANE_ROTATIONS) == is_fast
                counts += 3 * (half - 1) if is_fast else (half * half, half * (half - 1))
    return counts


def in_our_kernels(bank: Bank, blocks: float = math.inf) -> np.ndarray:
    """The steps that `Bank.analyze` runs along one axis, on a signal of this many blocks."""
    counts, n = np.zeros(2), bank.channels // 2
    dct._dct([Counted(counts)] * bank.channels)
    for step in map(in_rotation_form, terminate(*structure_of(bank))):
        if step.kind == Kind.PLANE_ROTATIONS:
            counts += 4 * (n - 1), 2 * (n - 1)
        elif step.kind == Kind.ROTATION:
            counts += n * n, n * (n - 1)
        else:  # a flow, from 3 additions a pair and a matrix, between each two blocks; then 4 additions a pair
            counts += np.multiply((n * n, 3 * n + n * (n - 1)), 1 - 1 / blocks) + np.array((0, 4 * n))
    return counts


def _both(counts: np.ndarray) -> str:
    return " / ".join(f"{round(count, 2):g}" for count in counts)


def table_2_1() -> None:
    printed = {"dct-8": (13, 29)}
    printed |= {f"genlot-full-8-{N}": pair for N, pair in enumerate([(45, 53), (77, 93), (109, 133), (141, 173)])}
    printed |= {f"genlot-fast-8-{N}": pair for N, pair in enumerate([(22, 38), (31, 63), (40, 88), (49, 113)])}
    rows = [
        (name, *map(_both, (pair, as_the_thesis_counts(load(name), "fast" in name), in_our_kernels(load(name)))))
        for name, pair in printed.items()
    ]
    header = "bank", "printed", "our stages, counted as in the thesis", "our kernels"
    table("Thesis, Table 2.1: multiplications / additions in a block", header, rows)


def table_3_1() -> None:
    printed = [(22, 38), (30.62, 54.12), (39.72, 71.22), (48.34, 87.34), (57.44, 104.44), (66.06, 120.56)]
    rows = []
    for order, pair in enumerate([*printed, (75.16, 137.66)]):
        angles = np.random.default_rng(0).normal(size=(order + 1, 3))  # the counts do not depend on them
        bank = Bank("fast", Layout.of(8), fast_genlot.stages_of(angles))
        rows.append((order, _both(pair), _both(in_our_kernels(bank, BLOCKS))))
    table("Thesis, Table 3.1: the same for the fast GenLOT on 256 samples", ("order", "printed", "our kernels"), rows)
