"""format.md: the steps, and trees."""

import math

import numpy as np

from tests.lot.plain.banks import c
from tests.lot.plain.basics import f32, times, total


def run(bank, steps, blocks, is_inverse):
    """In place, on [row, column, band]."""
    for kind, own in reversed(steps) if is_inverse else steps:
        what = own.T if is_inverse and isinstance(own, np.ndarray) else own
        even, odd = bank.pairs("x" if kind == "seam x" else "y")
        e, o = blocks[..., even], blocks[..., odd]
        if kind == "rotate":
            for half in bank.halves("x"):
                blocks[..., half] = times(f32(what[np.ix_(half, half)]), blocks[..., half])
        elif kind == "butterfly":
            h = f32(1 / math.sqrt(2))
            blocks[..., even], blocks[..., odd] = e * h + o * h, e * h - o * h
        elif kind == "straddling":
            inner = blocks[:-1].copy()
            inner[..., even] = e[1:]
            run(bank, what, inner, is_inverse)
            blocks[1:, :, even], blocks[:-1, :, odd] = inner[..., even], inner[..., odd]
        else:
            along = blocks if kind == "seam y" else blocks.swapaxes(0, 1)
            e, o = along[..., even], along[..., odd]
            flow = np.pad(times(f32(what), (e + o)[1:] - (e - o)[:-1]), [(1, 1), (0, 0), (0, 0)])
            along[..., even], along[..., odd] = e + (flow[1:] - flow[:-1]), o - (flow[1:] + flow[:-1])


def idct(t, M):
    n = len(t)

    def weighted(terms, i):
        return total(t[k] * f32(c(M, k * M // n, i)) for k in terms)

    if n % 2:
        return np.array([weighted(range(n), i) for i in range(n)])
    even, odd = idct(t[::2], M), np.array([weighted(range(1, n, 2), i) for i in range(n // 2)])
    return np.concatenate([even + odd, (even - odd)[::-1]])


def dct(x, M):
    n, t = len(x), np.empty_like(x)
    if n % 2:
        return np.array([total(x[i] * f32(c(M, k * M // n, i)) for i in range(n)) for k in range(n)])
    t[::2] = dct((x + x[::-1])[: n // 2], M)
    for k in range(1, n, 2):
        t[k] = total((x[i] - x[n - 1 - i]) * f32(c(M, k * M // n, i)) for i in range(n // 2))
    return t


def block_dct(plane, M):
    """To [row, column, v, u]."""
    across = dct(plane.reshape(len(plane) // M, M, -1, M).transpose(3, 1, 0, 2), M)  # [u, y, row, column]
    return np.ascontiguousarray(dct(across.swapaxes(0, 1), M).transpose(2, 3, 0, 1))


def forward(bank, plane):
    """One level, from a float32 plane to [row, column, band]. The plane's edge is repeated to fill its blocks."""
    M, steps = bank.M, bank.steps(bank.factors())
    blocks = block_dct(np.pad(plane, [(0, -length % M) for length in plane.shape], "edge"), M)
    bands = blocks.reshape(*blocks.shape[:2], M * M)
    if bank.dimensions == 2:
        run(bank, steps, bands, False)
    else:
        for v in range(M):
            run(bank, steps, blocks[:, :, v], False)
        for u in range(M):
            run(bank, steps, blocks[:, :, :, u].swapaxes(0, 1), False)
    return bands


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
            run(bank, steps, blocks.reshape(rows * n, columns * n, M * M), True)
        else:
            for u in range(M):
                run(bank, steps, blocks[:, :, :, u].swapaxes(0, 1), True)
            for v in range(M):
                run(bank, steps, blocks[:, :, v], True)
        samples, n = block_idct(blocks), n * M
    return samples
