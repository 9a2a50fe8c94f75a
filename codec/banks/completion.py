"""Yin and Daubechies's numerical construction of biorthogonal banks (sections 6.1, 7.1, 7.4 and 8).

The designer gives the dual highpass functions. The lowpass follows from a determinant, its dual from a quadratic
programme, and the highpass functions from a linear system at each frequency. Functions are sampled on a DFT's grid,
as in `partition`. They meet sum_j m_j(ω) conj(dual_j(ω + shift)) = 1 for no shift, and 0 for each alias.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy  # scipy.sparse loads at first use, so that the codec never waits for it

from codec.errors import CodecError
from codec.runtime.memory import Array

# The aliases, as (y, x) in quarters of the grid: first those of the lowpass's dyadic lattice, then the quincunx ones.
_DYADIC = (0, 0), (0, 2), (2, 0), (2, 2)
_QUINCUNX = (*_DYADIC, (1, 1), (1, 3), (3, 1), (3, 3))
_ZERO = 1e-9


class Completed(NamedTuple):
    """A biorthogonal bank, as [band, y, x]."""

    functions: Array
    duals: Array


def smoothest_dual(lowpass: Array, smoothness: float = 1.0, weights: Array | float = 0.0) -> Array:
    """Section 6.1.1: the real x that minimises smoothness |Dx|² + |weights x|², subject to the identity of Eq. 18.

    D takes the differences between neighbouring frequencies. The defaults give Eq. 20, no smoothness gives Eq. 22, and
    weights of 1 give Eq. 34. `lowpass` is real, and has any number of axes, each of even length.
    """
    groups = _alias_groups(lowpass.shape)
    values = lowpass.ravel()[groups]
    if not np.abs(values).max(axis=1).min() > _ZERO:
        raise CodecError("the lowpass vanishes at a frequency and at all its aliases, so it has no dual")
    return _minimised(_roughness(lowpass.shape, smoothness, weights), groups, values[:, None]).reshape(lowpass.shape)


def complete_dyadic(highpass_duals: Array) -> Completed:
    """Section 6.1, after Cohen and others: from three dual functions [band, y, x] to a bank of four on the 2x2 lattice.

    Their phases must make the determinant of Eq. 17 real, but for a factor that all aliases share.
    """
    minors = np.linalg.det(_at_aliases(highpass_duals, _DYADIC)[..., 1:, :])
    shared_phase = np.angle(_at_aliases(minors.conj()[None], _DYADIC).sum(axis=(2, 3)))
    lowpass = minors * np.exp(-1j * shared_phase) / max(abs(minors[0, 0]), _ZERO)
    if np.abs(lowpass.imag).max() > _ZERO or lowpass[0, 0].real < 0.5:
        raise CodecError("the highpass functions give no real lowpass that passes the frequency 0")
    duals = np.concatenate([smoothest_dual(lowpass.real)[None], highpass_duals])
    return _checked(np.moveaxis(np.linalg.inv(_at_aliases(duals, _DYADIC))[..., 0], -1, 0), duals)


def complete_quincunx(directional_duals: Array, decay: float = 1.0) -> Completed:
    """Section 8: from six dual functions [band, y, x] to a bank of seven on the dilated quincunx lattice.

    `decay` is Eq. 31's lambda, and its weights are the distance from the origin. Most inputs have no such bank
    (Theorem 7.9), and are refused. Those that vanish on the middle square, as the paper's do, may have one.
    """
    shape, matrices = directional_duals.shape[1:], _at_aliases(directional_duals, _QUINCUNX)
    singular_values = np.linalg.svd(matrices[..., 1:, :], compute_uv=False)
    lowpass = np.where(singular_values[..., -1] > _ZERO, singular_values.prod(axis=-1), 0)  # Eq. 23

    groups = _alias_groups(shape)
    identity = lowpass.ravel()[groups]  # Eq. 15
    singularity = _singularity_condition(matrices.reshape(-1, *matrices.shape[2:])[groups[:, 0]])  # Eq. 24
    distance = np.hypot(*np.meshgrid(*(2 * np.pi * np.fft.fftfreq(side) for side in shape), indexing="ij"))
    scale = scipy.sparse.diags(lowpass.ravel())
    objective = scale @ _roughness(shape, 1.0, math.sqrt(decay) * distance) @ scale  # Eq. 31
    conditions = np.concatenate([identity[:, None], singularity.real, singularity.imag], axis=1)
    dual_lowpass = _minimised(objective, groups, conditions).reshape(shape)

    wanted = -lowpass[..., None] * _at_aliases(dual_lowpass[None], _QUINCUNX)[..., 0]  # Eq. 30
    wanted[..., len(_DYADIC) :] = 0
    wanted[..., 0] += 1
    directional = np.einsum("yxba,yxa->byx", np.linalg.pinv(matrices, rtol=_ZERO), wanted)

    # Proposition 7.3: a factor that aliases share may move from one lowpass to the other. Give both the same energy.
    energies = [np.square(_at_aliases(each[None], _DYADIC)).sum(axis=(2, 3)) for each in (dual_lowpass, lowpass)]
    balance = (np.maximum(energies[0], _ZERO**2) / np.maximum(energies[1], _ZERO**2)) ** 0.25
    functions = np.concatenate([(lowpass * balance)[None], directional])
    return _checked(functions, np.concatenate([(dual_lowpass / balance)[None], directional_duals]))


def _at_aliases(functions: Array, aliases: tuple[tuple[int, int], ...]) -> Array:
    """[y, x, alias, band]: the conjugates, as in the matrix of Eq. 14."""
    if functions.ndim != 3 or any(side % 4 for side in functions.shape[1:]):
        raise CodecError(
            f"the functions must be [band, y, x] with sides that are multiples of 4, not {functions.shape}"
        )
    quarter = np.array(functions.shape[1:]) // 4
    return np.array([np.roll(functions, -quarter * alias, (1, 2)) for alias in aliases]).transpose(2, 3, 0, 1).conj()


def _alias_groups(shape: tuple[int, ...]) -> Array:
    """[group, alias]: the places in the flattened grid of each frequency and its dyadic aliases."""
    halves = np.arange(math.prod(shape)).reshape([n for side in shape for n in (2, side // 2)])
    return halves.transpose(*range(1, halves.ndim, 2), *range(0, halves.ndim, 2)).reshape(-1, 2 ** len(shape))


def _singularity_condition(matrices: Array) -> Array:
    """[group, 4, 4]: the dual lowpass must make Eq. 14's matrix singular once any one dyadic row is left out."""
    condition = np.zeros((len(matrices), len(_DYADIC), len(_DYADIC)), complex)
    for i, j in itertools.combinations(range(len(_DYADIC)), 2):
        minor = np.linalg.det(np.delete(matrices, (i, j), axis=1))
        condition[:, i, j], condition[:, j, i] = minor * (-1) ** (j - 1), minor * (-1) ** i
    return condition


def _roughness(shape: tuple[int, ...], smoothness: float, weights: Array | float) -> Any:
    """The sparse matrix of the quadratic form smoothness |Dx|² + |weights x|²."""
    places, eye = np.arange(math.prod(shape)).reshape(shape), scipy.sparse.identity(math.prod(shape), format="csr")
    differences = scipy.sparse.vstack([eye[np.roll(places, 1, axis).ravel()] - eye for axis in range(len(shape))])
    squares = np.broadcast_to(np.square(weights, dtype=float), shape).ravel()
    return smoothness * differences.T @ differences + scipy.sparse.diags(squares)


def _minimised(form: Any, groups: Array, conditions: Array) -> Array:
    """The x with the least quadratic form, where `conditions[g] @ x[groups[g]]` is (1, 0, 0, ..) in every group g.

    Each group's conditions are solved on their own. What they leave free is then one sparse linear system.
    """
    size, count = groups.size, groups.shape[1]
    scales = np.maximum(np.abs(conditions).max(axis=(1, 2), keepdims=True), _ZERO)
    inverses = np.linalg.pinv(conditions / scales, rtol=_ZERO) / scales
    x = np.empty(size)
    x[groups] = inverses[:, :, 0]
    rows, columns = np.broadcast_arrays(groups[:, :, None], groups[:, None])
    free = scipy.sparse.csr_matrix(((np.eye(count) - inverses @ conditions).ravel(), (rows.ravel(), columns.ravel())))
    system = free @ form @ free
    ridge = 1e-10 * max(system.diagonal().max(), 1) * scipy.sparse.identity(size)  # settles what the form ignores
    return np.asarray(x - free @ scipy.sparse.linalg.spsolve((system + ridge).tocsc(), free @ (form @ x)))


def reconstruction_error(functions: Array, duals: Array) -> float:
    """The largest miss of Eq. 14, or for four bands of Eq. 16."""
    matrices = _at_aliases(duals, _DYADIC if len(duals) == len(_DYADIC) else _QUINCUNX)
    matrices[..., len(_DYADIC) :, 0] = 0  # the lowpass has only the dyadic aliases
    return float(np.abs(np.einsum("yxab,byx->yxa", matrices, functions) - np.eye(matrices.shape[2])[0]).max())


def _checked(functions: Array, duals: Array) -> Completed:
    if not (error := reconstruction_error(functions, duals)) < 1e-6:
        raise CodecError(f"no biorthogonal bank has these dual functions: the reconstruction is off by {error:.1g}")
    return Completed(functions, duals)
