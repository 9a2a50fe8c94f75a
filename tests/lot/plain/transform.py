"""format.md: the steps, and trees."""

import math

import numpy as np

from tests.lot.plain.banks import c
from tests.lot.plain.basics import f32, times, total


def undo(bank, steps, blocks):
    """In place, on [row, column, band]."""
    for kind, what in reversed(steps):
        even, odd = bank.pairs("x" if kind == "seam x" else "y")
        e, o = blocks[..., even], blocks[..., odd]
        if kind == "rotate":
            for half in bank.halves("x"):
                blocks[..., half] = times(f32(what[np.ix_(half, half)].T), blocks[..., half])
        elif kind == "butterfly":
            h = f32(1 / math.sqrt(2))
            blocks[..., even], blocks[..., odd] = e * h + o * h, e * h - o * h
        elif kind == "straddling":
            inner = blocks[:-1].copy()
            inner[..., even] = e[1:]
            undo(bank, what, inner)
            blocks[1:, :, even], blocks[:-1, :, odd] = inner[..., even], inner[..., odd]
        else:
            along = blocks if kind == "seam y" else blocks.swapaxes(0, 1)
            e, o = along[..., even], along[..., odd]
            flow = np.pad(times(f32(what.T), (e + o)[1:] - (e - o)[:-1]), [(1, 1), (0, 0), (0, 0)])
            along[..., even], along[..., odd] = e + (flow[1:] - flow[:-1]), o - (flow[1:] + flow[:-1])


def idct(t, M):
    n = len(t)

    def weighted(terms, i):
        return total(t[k] * f32(c(M, k * M // n, i)) for k in terms)

    if n % 2:
        return np.array([weighted(range(n), i) for i in range(n)])
    even, odd = idct(t[::2], M), np.array([weighted(range(1, n, 2), i) for i in range(n // 2)])
    return np.concatenate([even + odd, (even - odd)[::-1]])


def block_idct(blocks):
    """From [row, column, v, u] to a plane."""
    rows, columns, M, _ = blocks.shape
    down = idct(blocks.transpose(2, 3, 0, 1), M)  # [y, u, row, column]
    return idct(down.swapaxes(0, 1), M).transpose(2, 1, 3, 0).reshape(rows * M, columns * M)


def invert(bank, coefficients):
    """From float32 [row, column, band] to a plane."""
    (rows, columns, bands), M, n = coefficients.shape, bank.M, 1
    N, steps, samples = math.isqrt(bands), bank.steps(bank.factors()), coefficients[:, :, 0]
    while n < N:
        square = coefficients.reshape(rows, columns, N, N)[:, :, : M * n, : M * n].reshape(rows, columns, M, n, M, n)
        blocks = square.transpose(0, 3, 1, 5, 2, 4).reshape(rows * n, columns * n, M, M).copy()
        blocks[:, :, 0, 0] = samples
        if bank.dimensions == 2:
            undo(bank, steps, blocks.reshape(rows * n, columns * n, M * M))
        else:
            for u in range(M):
                undo(bank, steps, blocks[:, :, :, u].swapaxes(0, 1))
            for v in range(M):
                undo(bank, steps, blocks[:, :, v])
        samples, n = block_idct(blocks), n * M
    return samples
