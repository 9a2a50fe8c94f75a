"""What the coded neighbours say about a coefficient: the inputs of the context model.

Each plane is coded band by band, along the diagonals v + u. A band is coded in two
*passes*, the two colours of a checkerboard of blocks. Nothing in a pass depends on the same pass, so a whole pass
is modelled at once, and the second one sees the same band in the four nearest blocks.

Everything decoded so far lies in one flat float32 array, the *field*, where what is not yet coded is zero. The field
has a *slot* for each band of each plane, and a few for running sums. A slot holds a value for each block, row after
row, with zeros between the rows. The rows' pitch is odd, so a slot's even places are one colour of the checkerboard,
and its odd places the other. The two are stored apart. Each neighbour, or *tap*, then lies at a fixed offset, and 16
coefficients are described with vector loads alone.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, float_bits, magnitude
from codec.runtime.memory import LANES, Array, aligned_empty, round_up

# A plane's slots before its bands: the DC terms' differences, the recent magnitudes, and the running sums that
# fit this plane to the one before it and to the first. Band 0's slot holds the DC terms' Laplacian.
_SLOPE_X, _SLOPE_Y, _BEND_X, _BEND_Y, _ACTIVITY, _CROSS_BEFORE, _POWER_BEFORE, _CROSS_FIRST, _POWER_FIRST = range(9)
_BANDS = 9
_OWN, _BEFORE, _FIRST = range(3)  # planes, counted backwards
_ITSELF, _ZERO = -1, -2

Place = tuple[Array, Array, int]
"""The field, where the taps start in it, and the place in the pass."""


class _Tap(NamedTuple):
    """A neighbour, relative to the coefficient."""

    v: int = 0
    u: int = 0
    y: int = 0
    x: int = 0
    plane: int = _OWN
    slot: int = _ITSELF
    """One of the extra slots, in place of a band."""
    for_dc: int = _ITSELF
    """The slot that stands in, at the coefficient's own block, where the band is band 0."""


def _across(v: int, u: int, **more: int) -> list[_Tap]:
    return [_Tap(v, u, 0, 1, **more), _Tap(v, u, 0, -1, **more)]


def _down(v: int, u: int, **more: int) -> list[_Tap]:
    return [_Tap(v, u, 1, 0, **more), _Tap(v, u, -1, 0, **more)]


def _around(v: int, u: int, **more: int) -> list[_Tap]:
    return _across(v, u, **more) + _down(v, u, **more)


def _aligned_taps(slope: int, bend: int) -> list[_Tap]:
    """Along x: the signed neighbours that a feature lying across two blocks ties to the coefficient."""
    gradient = [_Tap(0, -1, 0, 1, for_dc=slope), _Tap(0, -1, 0, -1, for_dc=_ZERO)]
    return [*gradient, _Tap(0, -2, for_dc=bend), *_across(0, -2, for_dc=_ZERO), *_across(0, -3, for_dc=_ZERO)]


# The kernels below name these by their places.
_NEAREST = [_Tap(-1, 0), _Tap(0, -1), _Tap(-1, -1), *_around(0, 0), *_around(-1, 0), *_around(0, -1)]  # 0 to 14
_ALIGNED = _aligned_taps(_SLOPE_X, _BEND_X)  # 15 to 21, and 22 to 28
_ALIGNED += [tap._replace(v=tap.u, u=0, y=tap.x, x=0) for tap in _aligned_taps(_SLOPE_Y, _BEND_Y)]
_COLOUR = [  # 29 to 39, and 40 to 50
    tap
    for plane, cross in ((_BEFORE, _CROSS_BEFORE), (_FIRST, _CROSS_FIRST))
    for tap in (_Tap(plane=plane), *(t for s in (cross, cross + 1) for t in (_Tap(slot=s), *_around(0, 0, slot=s))))
]
_FOURS = [  # from 51 on: each four make one feature
    *(_Tap(-1, 1), _Tap(-2, 1), _Tap(-1, -2), _Tap(-2, -1)),
    *(_Tap(-2, 0), _Tap(-2, 0), *_down(-2, 0)),
    *(_Tap(0, -2), _Tap(0, -2), *_across(0, -2)),
    *_around(-1, 1),
    *(_Tap(slot=_ACTIVITY),) * 4,
    *_around(0, 0, slot=_ACTIVITY),
    *(_Tap(v, u, plane=_BEFORE) for v, u in ((1, 0), (-1, 0), (0, 1), (0, -1))),
    *_around(0, 0, plane=_BEFORE),
]
_TAPS = np.array(_NEAREST + _ALIGNED + _COLOUR + _FOURS)
_FIRST_FOUR, _FOUR_COUNT = len(_TAPS) - len(_FOURS), len(_FOURS) // 4

TAP_COUNT = len(_TAPS)
FEATURES = 12 + _FOUR_COUNT
"""Logarithms of magnitudes, as integers with `FEATURE_BITS` after the point."""
FEATURE_BITS = 10
LUMA_FEATURES = FEATURES - 4
"""The rest come from earlier planes, and are zero for luma."""
ALIGNED = 5
"""The first hints, along x and then along y: signed neighbours, which the bank and the band give a meaning."""
GUESSES = 5
"""The last hints: guesses at the coefficient that hold for any bank."""
HINTS = 2 * ALIGNED + GUESSES


class Grid(NamedTuple):
    """The shape of a segment's field."""

    planes: int
    size: int
    """The side of a block."""
    rows: int
    columns: int
    pitch: int
    places: int
    """The values in one pass of a slot, rounded up to whole vectors."""
    margin: int
    """The zeros before each pass, for the taps above the first row."""
    is_linked: bool
    """Whether its second and third planes are modelled from those before them."""

    @classmethod
    def of(cls, planes: int, size: int, rows: int, columns: int, has_given: bool = False) -> Self:
        pitch = (columns + 1) | 1
        places, margin = round_up((rows * pitch + 1) // 2, LANES), round_up(pitch // 2 + 2, LANES)
        return cls(planes, size, rows, columns, pitch, places, margin, has_given or planes >= 3)

    def empty_field(self, is_read: bool = True) -> Array:
        """Its last slot stays zero. Each half of a slot shares its margin with the next."""
        halves = 2 * (self.planes * (_BANDS + self.size**2) + 1)
        field = aligned_empty((halves * (self.places + self.margin) + self.margin,), np.float32)
        if is_read:
            field.view(np.uint8).fill(0)  # bytes are filled fastest
        return field

    def gaps(self) -> Array:
        """int32 [pass, place]: 1 where there is no block."""
        gaps = np.ones(2 * self.places, np.int32)
        gaps[: self.rows * self.pitch].reshape(self.rows, -1)[:, : self.columns] = 0
        return np.ascontiguousarray(gaps.reshape(-1, 2).T)


@inlined
def role_of(grid: Grid, plane: int) -> int:
    """1 and 2 for the chroma planes, and 1 for a prediction's error; 0 for luma, grey and alpha."""
    return plane if grid.is_linked and plane < 3 else 0


@inlined
def band_start(grid: Grid, plane: int, band: int, half: int) -> int:
    return _start(grid, plane, _BANDS + band, half)


@inlined
def _start(grid: Grid, plane: int, slot: int, half: int) -> int:
    return (2 * (plane * (_BANDS + grid.size**2) + slot) + half) * (grid.places + grid.margin) + grid.margin


@routine
def locate(grid: Grid, plane: int, band: int, half: int, taps: Array) -> None:
    """Find where in the field each tap starts, for one pass."""
    role = role_of(grid, plane)
    for n in range(TAP_COUNT):
        v, u = band // grid.size + _TAPS[n, 0], band % grid.size + _TAPS[n, 1]
        step, source, slot = half + _TAPS[n, 2] * grid.pitch + _TAPS[n, 3], _TAPS[n, 4], _TAPS[n, 5]
        if slot == _ITSELF:
            slot = _BANDS + v * grid.size + u if 0 <= v < grid.size and 0 <= u < grid.size else _ZERO
        if slot == _BANDS and _TAPS[n, 6] != _ITSELF:
            slot, step = _TAPS[n, 6], half
        if slot == _ZERO or source > role:
            taps[n] = _start(grid, grid.planes, 0, 0)
        else:
            taps[n] = _start(grid, plane - source, slot, step & 1) + (step >> 1)


@inlined
def describe(at: Place, scale: float, is_chroma: bool, features: Array, hints: Array, x: int) -> None:
    """Fill the features (magnitudes) and the hints (signed guesses) of 16 places of a pass, from column `x` on.

    Two features share a row, in the pairs that `codec.runtime.dense` takes.

    `scale` turns the field's units, which the hints keep, into half steps.
    """
    unit = 1 / scale
    above, left, corner = _tap(at, 0), _tap(at, 1), _tap(at, 2)
    across, down = _two(at, 3), _two(at, 5)
    above_across, above_down, left_across, left_down = _two(at, 7), _two(at, 9), _two(at, 11), _two(at, 13)
    total = (magnitude(above) + magnitude(left)) * 2 + (across + down) * 1.5
    total = total + ((above_across + above_down) + (left_across + left_down)) * 0.5
    store(features, (0, x), _logarithms(magnitude(above), magnitude(left), scale))
    store(features, (1, x), _logarithms(magnitude(corner), across, scale))
    store(features, (2, x), _logarithms(down, above_across, scale))
    store(features, (3, x), _logarithms(above_down, left_across, scale))
    for n in range(_FOUR_COUNT // 2 if is_chroma else _FOUR_COUNT // 2 - 1):
        first = _two(at, _FIRST_FOUR + 8 * n) + _two(at, _FIRST_FOUR + 8 * n + 2)
        second = _two(at, _FIRST_FOUR + 8 * n + 4) + _two(at, _FIRST_FOUR + 8 * n + 6)
        total = total + (first + second) * 0.3
        store(features, (5 + n, x), _logarithms(first, second, scale))
    store(features, (4, x), _logarithms(left_down, total, scale))

    for axis in range(2):
        row, n, same = ALIGNED * axis, 15 + 7 * axis, _sum(at, 3 + 2 * axis)
        store(hints, (row, x), same)
        store(hints, (row + 1, x), _tap(at, n) - _tap(at, n + 1))
        store(hints, (row + 2, x), _tap(at, n + 2))
        store(hints, (row + 3, x), _sum(at, n + 3))
        store(hints, (row + 4, x), _tap(at, n + 5) - _tap(at, n + 6))
        # If the blocks on this axis matched ours in the two nearest bands, they will in this one.
        their_above, their_left = _sum(at, 7 + 2 * axis), _sum(at, 11 + 2 * axis)
        power = above * above + left * left + (their_above * their_above + their_left * their_left) * 0.25
        match = (above * their_above + left * their_left) / (power + 4 * unit * unit)
        store(hints, (2 * ALIGNED + axis, x), same * match * 0.5)
    # A feature that is separable within the block has coefficients of rank one.
    store(
        hints, (2 * ALIGNED + 2, x), above * left * corner / (corner * corner + magnitude(above * left) + unit * unit)
    )

    if is_chroma:
        store(features, (9, x), _logarithms(magnitude(_tap(at, 29)), magnitude(_tap(at, 40)), scale))
        for earlier in range(2):  # scaled by least squares on the bands so far, here and in the blocks around
            n = 29 + 11 * earlier
            cross = _tap(at, n + 1) * 4 + _sum(at, n + 2) + _sum(at, n + 4)
            power = _tap(at, n + 6) * 4 + _sum(at, n + 7) + _sum(at, n + 9)
            store(hints, (HINTS - 2 + earlier, x), _tap(at, n) * cross / (power + 16 * unit))


@routine
def absorb_band(field: Array, grid: Grid, plane: int, band: int) -> None:
    """Update the running sums, once both passes of a band are in the field."""
    share = 1.2 / grid.size
    for half in range(2):
        own, activity = band_start(grid, plane, band, half), _start(grid, plane, _ACTIVITY, half)
        for x in range(0, grid.places, LANES):
            recent = load(field, (activity + x,))
            store(field, (activity + x,), recent + (magnitude(load(field, (own + x,))) - recent) * share)
        for earlier in range(role_of(grid, plane)):
            other = band_start(grid, plane - 1 - earlier, band, half)
            cross = _start(grid, plane, _CROSS_BEFORE + 2 * earlier, half)
            power = _start(grid, plane, _POWER_BEFORE + 2 * earlier, half)
            for x in range(0, grid.places, LANES):
                value = load(field, (other + x,))
                store(field, (cross + x,), load(field, (cross + x,)) * 0.875 + value * load(field, (own + x,)))
                store(field, (power + x,), load(field, (power + x,)) * 0.875 + value * value)


@routine
def absorb_dc(field: Array, grid: Grid, plane: int, dc: Array, factors: Array | None = None) -> None:
    """Start a plane from its DC terms, [row, column]. `factors` multiply the step, block by block."""
    for row in range(grid.rows):
        for column in range(grid.columns):
            own, place = dc[row, column], row * grid.pitch + column
            left, right = dc[row, max(column - 1, 0)], dc[row, min(column + 1, grid.columns - 1)]
            above, below = dc[max(row - 1, 0), column], dc[min(row + 1, grid.rows - 1), column]
            bend_x, bend_y = (own - left) + (own - right), (own - above) + (own - below)
            half, x = place & 1, place >> 1
            quarter = np.float32(0.25) if factors is None else np.float32(0.25) / factors[row, column]
            field[_start(grid, plane, _SLOPE_X, half) + x] = (right - left) * quarter
            field[_start(grid, plane, _SLOPE_Y, half) + x] = (below - above) * quarter
            field[_start(grid, plane, _BEND_X, half) + x] = bend_x * quarter
            field[_start(grid, plane, _BEND_Y, half) + x] = bend_y * quarter
            field[_start(grid, plane, _BANDS, half) + x] = (bend_x + bend_y) * quarter
    absorb_band(field, grid, plane, 0)


@inlined
def _tap(at: Place, n: int) -> Rows:
    field, taps, place = at
    return load(field, (taps[np.uint64(n)] + place,))


@inlined
def _sum(at: Place, n: int) -> Rows:
    """Of tap `n` and the next, with their signs."""
    return _tap(at, n) + _tap(at, n + 1)


@inlined
def _two(at: Place, n: int) -> Rows:
    """The summed magnitudes of tap `n` and the next."""
    return magnitude(_tap(at, n)) + magnitude(_tap(at, n + 1))


@inlined
def _logarithms(first: Rows, second: Rows, scale: float) -> Rows:
    """A pair, each about log2(1 + size) / 2: a float's bits grow nearly as its logarithm does."""
    low, high = float_bits(first * scale + 1) - (127 << 23), float_bits(second * scale + 1) - (127 << 23)
    return low >> 24 - FEATURE_BITS | high >> 24 - FEATURE_BITS << 16
