"""GenLOTs of the highest coding gain that leak no DC (Muramatsu 2.2.3 and 2.3.1)."""

import itertools

import numpy as np
import scipy.linalg
import scipy.optimize

from codec.banks.genlot import GenLOT
from codec.design.gain import coding_gain
from codec.runtime.memory import Array


def design_genlot(name: str, channels: int, order: int, seed: int = 0) -> GenLOT:
    """Grow the DCT by two stages at a time. They start as a plain delay, so no step loses gain."""
    half, random = channels // 2, np.random.default_rng(seed)
    bank = GenLOT(name, np.eye(half), np.eye(half)[None])
    for _ in range(order // 2):
        delay = [-np.eye(half)] * 2  # Lemma 2.1
        start = GenLOT(name, bank.W, np.array([*bank.U, *delay]))
        bank = max((_refine(start, random) for _ in range(4)), key=lambda found: coding_gain(found.filters))
    return _in_frequency_order(bank)


def _refine(start: GenLOT, random: np.random.Generator) -> GenLOT:
    half = len(start.W)
    sizes = [half - 1] + [half] * len(start.U)  # W leaves the DC term alone (Eq. 2.50)
    cuts = list(itertools.accumulate(size * (size - 1) // 2 for size in sizes))

    def turned(angles: Array) -> GenLOT:
        V, *U = map(_rotation, sizes, np.split(angles, cuts[:-1]))
        return GenLOT(start.name, scipy.linalg.block_diag(1, V) @ start.W, np.array(U) @ start.U)

    guess = random.normal(0, 0.1, cuts[-1])
    return turned(scipy.optimize.minimize(lambda angles: -coding_gain(turned(angles).filters), guess).x)


def _rotation(size: int, angles: Array) -> Array:
    generator = np.zeros((size, size))
    generator[np.triu_indices(size, 1)] = angles
    return np.asarray(scipy.linalg.expm(generator - generator.T))


def _in_frequency_order(bank: GenLOT) -> GenLOT:
    """Sort each half's channels by falling variance, as the zigzag scan expects."""
    gains = np.array([np.square(np.diff(taps)).sum() for taps in bank.filters])
    even, odd = np.argsort(gains[0::2]), np.argsort(gains[1::2])
    P = np.eye(len(even))[even]
    U = P @ bank.U @ P.T
    U[0] = P @ bank.U[0]
    U[-1] = np.eye(len(odd))[odd] @ P.T @ U[-1]
    return GenLOT(bank.name, P @ bank.W, U)
