"""What holds for every stored bank."""

import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import convolve
from scipy.stats import ortho_group

import codec
from codec.banks.bank import Bank, level_of
from codec.banks.structure import Layout, axes_of
from codec.lot.basis import basis_for
from codec.transform.lattice import Kind

EXACT = 1e-10
LEAKY = ("genlot-full", "genlot-9-6-stopband")
REDUNDANT = ["haar-undecimated", "nsolt-4-4", "nsolt-5-2", "quincunx-frame"]
VOLUMETRIC = ["nsolt-3d-7-4"]
BIORTHOGONAL = "quincunx-biorthogonal", "quincunx-numerical"
QUINCUNX = [name for name in codec.banks.names() if name.startswith("quincunx")]
ORTHONORMAL_LATTICES = [name for name in codec.banks.names() if name not in REDUNDANT + QUINCUNX + VOLUMETRIC]
SIZES = ((1, 1), 1), ((3, 70), 2), ((48, 144), 1), ((67, 91), 3), ((100, 7), 6)


def picture_filters(bank):
    h = bank.filters
    return h if h.ndim > 2 else np.einsum("vy,ux->vuyx", h, h).reshape(len(h) ** 2, h.shape[1], -1)


def assert_orthonormal(bank, signal, levels):
    subbands = bank.analyze(signal, levels)
    assert sum(band.size for band in subbands) == signal.size
    assert sum(np.square(band).sum() for band in subbands) == pytest.approx(np.square(signal).sum(), rel=EXACT)
    for given_back in subbands, [band.copy() for band in subbands]:
        back = bank.synthesize(given_back)
        assert back.shape == signal.shape
        assert np.abs(back - signal).max() < EXACT


def assert_frame(bank, signal, levels, rng):
    subbands = bank.analyze(signal, levels)
    assert len(subbands) == 1 + levels * (bank.channels - 1)
    assert all(band.ndim == signal.ndim and band.dtype == np.float64 for band in subbands)
    assert np.abs(bank.synthesize(subbands) - signal).max() < EXACT
    others = [rng.normal(size=band.shape) for band in subbands]
    product = sum(map(np.vdot, subbands, others))
    assert np.vdot(signal, bank.dual.synthesize(others)) == pytest.approx(product, abs=EXACT)
    if bank.name not in BIORTHOGONAL:
        assert bank.dual is bank
        assert sum(map(np.vdot, subbands, subbands)) == pytest.approx(np.square(signal).sum(), rel=EXACT)
    if bank.redundancy == 1:
        assert sum(band.size for band in subbands) == signal.size


def assert_convolves(bank, rng):
    """Away from the borders. A periodic bank has a phase that is found from one coefficient."""
    filters, sides = picture_filters(bank), np.diag(bank.decimation)
    if level_of(bank).is_terminated:
        M, reach = sides[0], (max(bank.order) + 1) // 2
        image = rng.normal(size=(M * (2 * reach + 3), M * (2 * reach + 4)))
        padded = np.pad(image, [((taps - M) // 2,) * 2 for taps in filters.shape[1:]])
        inner = (slice(reach, -reach or None),) * 2
        for h, band in zip(filters, bank.analyze(image), strict=True):
            assert np.abs(convolve(padded, h, "valid")[::M, ::M] - band)[inner].max() < EXACT
        return
    signal = rng.normal(size=(24,) * len(sides))
    outputs = scipy.fft.ifftn(scipy.fft.fftn(signal) * scipy.fft.fftn(filters, signal.shape), signal.shape).real
    subbands = np.reshape(bank.analyze(signal), (bank.channels, -1))
    phase = np.array(np.unravel_index(np.abs(outputs[0] - subbands[0, 0]).argmin(), signal.shape))
    steps = np.linalg.solve(bank.decimation, np.indices(signal.shape).reshape(len(sides), -1))
    points = np.indices(signal.shape).reshape(len(sides), -1)[:, (np.abs(steps - np.rint(steps)) < 1e-9).all(axis=0)]
    assert np.abs(outputs[:, *((points + phase[:, None]) % 24)] - subbands).max() < EXACT


@pytest.mark.parametrize("name", ORTHONORMAL_LATTICES)
def test_the_laws(name, rng):
    bank = codec.banks.load(name)
    for shape, levels in SIZES:
        assert_orthonormal(bank, rng.normal(size=shape), levels)
    assert_convolves(bank, rng)

    filters = picture_filters(bank)
    for axes in [(1,), (2,)] if name.startswith(("axial", "lht", "genlot", "dct", "haar")) else [(1, 2)]:
        mirrored = np.flip(filters, axes)
        assert np.minimum(*(np.abs(filters + sign * mirrored).max(axis=(1, 2)) for sign in (1, -1))).max() < EXACT

    if not name.startswith(LEAKY):
        side = 12 * round(np.sqrt(len(filters)))
        lowpass, *details = bank.analyze(np.ones((side, side)))
        assert np.abs(lowpass - np.sqrt(len(filters))).max() < EXACT
        assert np.abs(details).max() < EXACT
    y, x = np.indices(filters.shape[1:])
    for angle in [0, 90] if name.startswith("vm2") else [int(name.split("-")[2])] if name.startswith("dirlot") else []:
        ramp = y * np.sin(np.radians(angle)) + x * np.cos(np.radians(angle))
        assert np.abs((filters[1:] * ramp).sum(axis=(1, 2))).max() < EXACT


@pytest.mark.parametrize("name", sorted({*REDUNDANT, *QUINCUNX}))
def test_the_laws_of_frames_and_quincunx_banks(name, rng):
    bank = codec.banks.load(name)
    for shape, levels in SIZES:
        assert_frame(bank, rng.normal(size=shape), levels, rng)
    lowpass, *details = bank.analyze(np.ones((32, 48)), 2)
    assert np.abs(lowpass - np.linalg.det(bank.decimation)).max() < EXACT
    assert max(np.abs(band).max() for band in details) < EXACT
    assert {band.dtype for band in bank.analyze(np.ones((9, 8), np.float32))} == {np.dtype(np.float32)}
    if name not in QUINCUNX:
        assert_convolves(bank, rng)


@pytest.mark.parametrize("name", codec.banks.names())
@settings(max_examples=6)
@given(data=st.data())
def test_the_laws_hold_for_any_size_levels_and_axes(name, data):
    bank, rng = codec.banks.load(name), np.random.default_rng(data.draw(st.integers(0, 1000)))
    count = len(bank.decimation) if len(bank.decimation) > 1 else int(rng.integers(1, 4))
    if bank.channels > 9 and len(bank.decimation) == 1:
        count = min(count, 2)  # a level would have 4,096 subbands
    axes = tuple(rng.permutation(dimensions := count + int(rng.integers(3)))[:count].tolist())
    longest = (2000, 150, 30)[count - 1] // (3 if name in BIORTHOGONAL else 1)
    shape = [int(rng.integers(1, longest if axis in axes else 3)) for axis in range(dimensions)]
    signal, levels = rng.normal(size=shape), int(rng.integers(1, 5))

    subbands = bank.analyze(signal, levels, axes=axes)
    assert np.abs(bank.synthesize(subbands, axes=axes) - signal).max() < EXACT
    if name not in BIORTHOGONAL:
        assert sum(map(np.vdot, subbands, subbands)) == pytest.approx(np.square(signal).sum(), rel=EXACT)
    if bank.redundancy == 1:
        assert sum(band.size for band in subbands) == signal.size
    if not name.startswith(LEAKY):
        assert max(np.abs(band).max(initial=0) for band in bank.analyze(np.ones(shape), levels, axes=axes)[1:]) < 1e-9


@pytest.mark.parametrize("name", [name for name in codec.banks.names() if not name.startswith((*LEAKY, *VOLUMETRIC))])
def test_a_flat_picture_of_an_odd_size_has_no_details_at_any_level(name):
    for shape in (75, 101), (31, 63):  # the second has whole blocks again at its coarser levels
        _, *details = codec.banks.load(name).analyze(np.full(shape, 100.0), 4)
        assert max(np.abs(band).max(initial=0) for band in details) < 1e-7


def test_a_bank_whose_lowpass_is_negative_leaks_no_dc_either():
    layout = Layout.of(4)
    for bank in codec.design.bank("lht", type="II"), Bank("negative", layout, [layout.stage(None, -np.eye(4))]):
        lowpass, *details = bank.analyze(np.ones((37, 51)), 3)
        assert max(np.abs(band).max(initial=0) for band in details) < EXACT
        assert np.allclose(bank.synthesize([lowpass, *details]), 1)


@pytest.mark.parametrize("name", ["genlot-8-2", "vm2-8", "md-nonrect", "nsolt-5-2", "quincunx-smooth"])
def test_the_other_axes_are_carried_along(name, rng):
    bank, stack = codec.banks.load(name), rng.normal(size=(37, 3, 48))
    subbands = bank.analyze(stack, 2, axes=(-1, 0))
    for n in range(3):
        for band, expected in zip(subbands, bank.analyze(stack[:, n].T, 2), strict=True):
            assert np.allclose(band[:, n].T, expected, rtol=0, atol=EXACT)


def test_a_1d_bank_runs_along_each_axis_that_is_given(rng):
    bank, volume = codec.banks.load("genlot-fast-8-3"), rng.normal(size=(19, 24, 700))
    expected = [band for slab in bank.analyze(volume, axes=0) for band in bank.analyze(slab, axes=(1, 2))]
    assert all(map(np.allclose, bank.analyze(volume, axes=(0, 1, 2)), expected))
    rows = bank.analyze(volume, 2, axes=2)
    assert all(np.allclose(band[-1, -1], own) for band, own in zip(rows, bank.analyze(volume[-1, -1], 2), strict=True))


@pytest.mark.parametrize("order", range(4))
def test_the_fast_genlot_runs_as_plane_rotations_but_not_in_the_codec(order):
    bank = codec.banks.load(f"genlot-fast-8-{order}")
    for inverse in False, True:
        kinds = level_of(bank).lattice(np.dtype(np.float32), inverse, fast=True).steps[:, 0].tolist()
        assert kinds.count(Kind.ROTATION) == 2 * (order % 2)  # an odd order's shift by half a block, on each axis
        assert Kind.PLANE_ROTATIONS in kinds
        assert Kind.PLANE_ROTATIONS not in basis_for(bank).lattice(inverse).steps[:, 0]


@pytest.mark.parametrize(
    ("name", "levels", "redundancy"),
    [
        ("nsolt-5-2", 1, 7 / 4),
        ("nsolt-5-2", 6, 1.999755859375),
        ("nsolt-4-4", 1, 2),
        ("haar-undecimated", 1, 4),
        ("haar-undecimated", 2, 7),
        ("quincunx-frame", 1, 7 / 4),
        ("quincunx-frame", 5, 2 - 4**-5),
        ("quincunx-smooth", 5, 1),
    ],
)
def test_the_redundancy_is_the_papers(name, levels, redundancy):
    bank = codec.banks.load(name)
    assert sum(band.size for band in bank.analyze(np.zeros((128, 128)), levels)) == redundancy * 128**2
    assert levels > 1 or bank.redundancy == redundancy


@pytest.mark.parametrize(
    ("block", "kinds", "order"),
    [
        ((2, 2), (4, 2), (2, 4)),
        ((2, 2), (2, 5), (2, 2)),
        ((2, 2), (3, 4), (0, 2)),
        ((2, 2), (3, 3), (1, 2)),
        ((3, 3), (5, 5), (2, 2)),
        ((1, 2), (1, 3), (2, 2)),
        ((1, 1), (3, 1), (2, 2)),
        ((2, 2, 2), (7, 4), (2, 2, 2)),
        ((1, 2, 2), (3, 3), (1, 2, 1)),
    ],
    ids=str,
)
def test_an_oversampled_lattice_is_tight_for_any_matrices(block, kinds, order, rng):
    bank = random_bank(Layout.oversampled(block, *kinds), order, rng)
    assert_frame(bank, rng.normal(size=(21, 38, 7)[: len(block)]), 2, rng)
    assert_convolves(bank, rng)
    flat = bank.filters.reshape(bank.channels, -1)
    assert tuple(sum(np.abs(flat - sign * flat[:, ::-1]).max(axis=1) < EXACT) for sign in (1, -1)) == kinds


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 5), st.sampled_from(REDUNDANT + QUINCUNX))
def test_frames_and_quincunx_banks_take_any_size_at_any_depth(height, width, levels, name):
    rng = np.random.default_rng(0)
    assert_frame(codec.banks.load(name), rng.normal(size=(height, width)), levels, rng)


@pytest.mark.parametrize("name", [name for name in codec.banks.names() if name.startswith("genlot")])
@pytest.mark.parametrize("blocks", [(1, 1), (1, 2), (3, 17), (2, 130)])
def test_lattice_equals_convolution_with_symmetric_extension(name, blocks, rng):
    bank = codec.banks.load(name)
    M, h = bank.channels, bank.filters
    image = rng.normal(size=(blocks[0] * M, blocks[1] * M))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(image, (h.shape[1] - M) // 2, "symmetric"), h.shape[1:] * 2
    )
    expected = np.einsum("rcyx,vy,ux->vurc", windows[::M, ::M], h[:, ::-1], h[:, ::-1], optimize=True)
    assert np.abs(np.reshape(bank.analyze(image), expected.shape) - expected).max() < 1e-12


def random_bank(layout, order, rng):
    stages = []
    for n, axis in enumerate(axes_of(order)):
        rotation = np.eye(layout.channels)
        for kind in set(layout.kinds):
            bands = np.flatnonzero(layout.kinds == kind)[: layout.pairs if n % 2 else None]
            rotation[np.ix_(bands, bands)] = ortho_group.rvs(len(bands), random_state=rng) if len(bands) > 1 else -1
        stages.append(layout.stage(axis, rotation))
    return Bank("random", layout, stages)


@pytest.mark.parametrize(
    ("layout", "order"),
    [
        (Layout.of(2, 2), (3, 2)),
        (Layout.of(2, 2), (0, 3)),
        (Layout.of(4, 4), (1, 0)),
        (Layout.of(4, 4, symmetry="axial"), (3, 1)),
        (Layout.of(3, 3), (4, 2)),
        (Layout.of(2, 4), (1, 2)),
        (Layout(((1, 1), (1, -1))), (2, 1)),
        (Layout.of(2, 2, 2), (1, 2, 1)),
        (Layout.of(3, 1, 3), (2, 0, 2)),
    ],
    ids=str,
)
def test_the_lattice_holds_for_any_matrices_in_any_number_of_dimensions(layout, order, rng):
    bank = random_bank(layout, order, rng)
    assert_orthonormal(bank, rng.normal(size=(21, 38, 11)[: len(order)]), 2)
    assert_convolves(bank, rng)
    flat = bank.filters.reshape(bank.channels, -1)
    assert np.abs(np.abs(flat) - np.abs(flat[:, ::-1])).max() < EXACT


@given(
    st.integers(1, 60), st.integers(1, 60), st.integers(1, 5), st.sampled_from(["genlot-8-2", "vm2-8", "md-nonrect"])
)
def test_any_size_at_any_depth(height, width, levels, name):
    assert_orthonormal(codec.banks.load(name), np.random.default_rng(0).normal(size=(height, width)), levels)


@pytest.mark.parametrize("name", ["genlot-8-2", "genlot-full-8-3", "genlot-9-6"])
def test_a_signal_of_one_dimension(name, rng):
    bank = codec.banks.load(name)
    assert_orthonormal(bank, rng.normal(size=1001), 2)
    signal, M = rng.normal(size=72), bank.channels
    padded = np.pad(signal, (bank.filters.shape[1] - M) // 2, "symmetric")
    expected = [np.convolve(padded, h, "valid")[::M] for h in bank.filters]
    assert np.abs(np.subtract(bank.analyze(signal), expected)).max() < 1e-12


def test_a_tree_runs_again_on_the_lowpass_and_threads_change_nothing(rng):
    bank, image = codec.banks.load("vm2-12"), rng.normal(size=(600, 1100))
    lowpass, *finest = bank.analyze(image, threads=1)
    expected = [*bank.analyze(lowpass, threads=1), *finest]
    assert all(map(np.array_equal, bank.analyze(image, 2, threads=3), expected))
    assert np.array_equal(bank.synthesize(expected, threads=3), bank.synthesize(expected, threads=1))


def test_changes_to_the_subbands_count(rng):
    bank, image = codec.banks.load("haar"), rng.normal(size=(8, 8))
    lowpass, across, down, diagonal = bank.analyze(image.T + image)
    assert not np.allclose(bank.synthesize([lowpass, down, across, diagonal]), image.T + image)
    across[:] = down[:] = diagonal[:] = 0
    assert np.allclose(bank.synthesize([lowpass, across, down, diagonal]), np.kron(lowpass, np.ones((2, 2))) / 2)


@pytest.mark.parametrize(
    ("dtype", "result"), [(np.float32, np.float32), (np.float64, np.float64), (np.uint8, np.float64)]
)
def test_precision_follows_the_input(grey, dtype, result):
    bank = codec.banks.load("genlot-8-2")
    subbands = bank.analyze(grey[:99, :101].astype(dtype))
    assert {band.dtype for band in [*subbands, bank.synthesize(subbands)]} == {np.dtype(result)}


def test_wrong_arguments_are_refused():
    bank = codec.banks.load("md-2x2-2")
    for image, levels in (np.zeros(8), 1), (np.zeros((0, 8)), 1), (np.zeros((8, 8), complex), 1), (np.zeros((8, 8)), 0):
        with pytest.raises(codec.CodecError):
            bank.analyze(image, levels)
    for axes in None, (0,), (0, 0), (0, 3), (0, 1, 2), "xy", (0.0, 1.0), ():
        with pytest.raises(codec.CodecError, match="axes"):
            bank.analyze(np.zeros((8, 8, 3)), axes=axes)
    subbands = bank.analyze(np.zeros((8, 8)))
    for wrong in [], subbands[:3], [subbands[0][:2], *subbands[1:]], [band.ravel() for band in subbands]:
        with pytest.raises(codec.CodecError):
            bank.synthesize(wrong)
