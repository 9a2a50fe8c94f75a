"""What the coded neighbours say about a coefficient: the inputs of the context model.

Planes are coded one after another, and each band by band along the diagonals v + u. A band is coded in two
*passes*, the two colours of a checkerboard of blocks. Nothing in a pass depends on the same pass, so a whole pass
is modelled at once, and the second one sees the same band in the four nearest blocks.

All that is known lies in one flat float32 *field*, and is zero until it is
coded. It has a *slot* for each band of each plane, and a few more. A slot holds the blocks row after row, with an
odd pitch and zeros between the rows; so its even and its odd places are the two passes, and are stored apart. Any
neighbour is then at a fixed offset.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.dense import PLACES
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, float_bits, magnitude, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty, round_up

# A plane's slots before its bands: the DC terms' differences, the recent magnitudes, and the running sums that
# fit this plane to the one before it and to the first. Band 0's slot holds the DC terms' Laplacian.
_SLOPE_X, _SLOPE_Y, _BEND_X, _BEND_Y, _ACTIVITY, _CROSS_BEFORE, _POWER_BEFORE, _CROSS_FIRST, _POWER_FIRST = range(9)
_BANDS = 9
_OWN, _BEFORE, _FIRST = range(3)  # planes, counted backwards
_ITSELF, _ZERO = -1, -2

_Place = tuple[Array, Array, int, np.float32]
"""The field, where the taps start in it, the place in the pass, and the scale."""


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
"""The first rows that `describe` fills: logarithms of magnitudes."""
LUMA_FEATURES = FEATURES - 4
"""The rest come from earlier planes, and are zero for luma."""
ALIGNED = 5
"""The next rows, along x and then along y: signed neighbours, which the bank and the band give a meaning."""
GUESSES = 5
"""The last rows: guesses at the coefficient that hold for any bank."""
DESCRIPTION = FEATURES + 2 * ALIGNED + GUESSES


class Grid(NamedTuple):
    """The shape of a segment's field."""

    planes: int
    size: int
    rows: int
    columns: int
    pitch: int
    places: int
    """In a pass, rounded up."""
    margin: int

    @classmethod
    def of(cls, planes: int, size: int, rows: int, columns: int) -> Self:
        pitch = (columns + 1) | 1
        return cls(
            planes,
            size,
            rows,
            columns,
            pitch,
            round_up((rows * pitch + 1) // 2, PLACES),
            round_up(pitch // 2 + 2, LANES),
        )

    def empty_field(self) -> Array:
        """Its last slot stays zero. Each half of a slot shares its margin with the next."""
        halves = 2 * (self.planes * (_BANDS + self.size**2) + 1)
        field = aligned_empty((halves * (self.places + self.margin) + self.margin,), np.float32)
        field.fill(0)
        return field

    def sources(self) -> Array:
        """[pass, place]: row * pitch + column, or -1 where there is no block."""
        flat = np.arange(2 * self.places)
        is_block = (flat < self.rows * self.pitch) & (flat % self.pitch < self.columns)
        return np.ascontiguousarray(np.where(is_block, flat, -1).reshape(-1, 2).T)


@inlined
def role_of(grid: Grid, plane: int) -> int:
    """1 and 2 for the chroma planes; 0 for luma, grey and alpha."""
    return plane if grid.planes >= 3 and plane < 3 else 0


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


@routine
def describe(field: Array, taps: Array, scale: float, start: int, is_chroma: bool, out: Array) -> None:
    """Fill the first `DESCRIPTION` rows of `out` for `PLACES` places of a pass."""
    for x in range(0, PLACES, LANES):
        at = field, taps, start + x, np.float32(scale)
        above, left, corner = _tap(at, 0), _tap(at, 1), _tap(at, 2)
        total = (magnitude(above) + magnitude(left)) * 2
        store(out, (0, x), _logarithm(magnitude(above)))
        store(out, (1, x), _logarithm(magnitude(left)))
        store(out, (2, x), _logarithm(magnitude(corner)))
        for pair in range(6):
            first, second = _tap(at, 3 + 2 * pair), _tap(at, 4 + 2 * pair)
            size = magnitude(first) + magnitude(second)
            total = total + size * (1.5 if pair < 2 else 0.5)
            store(out, (3 + pair, x), _logarithm(size))
        for four in range(_FOUR_COUNT if is_chroma else _FOUR_COUNT - 2):
            size = zeros_like(total)
            for n in range(4):
                size = size + magnitude(_tap(at, _FIRST_FOUR + 4 * four + n))
            total = total + size * 0.3
            store(out, (10 + four, x), _logarithm(size))
        store(out, (9, x), _logarithm(total))

        for axis in range(2):
            row, n = FEATURES + ALIGNED * axis, 15 + 7 * axis
            same = _sum(at, 3 + 2 * axis)
            store(out, (row, x), same)
            store(out, (row + 1, x), _tap(at, n) - _tap(at, n + 1))
            store(out, (row + 2, x), _tap(at, n + 2))
            store(out, (row + 3, x), _sum(at, n + 3))
            store(out, (row + 4, x), _tap(at, n + 5) - _tap(at, n + 6))
            # If the blocks on this axis matched ours in the two nearest bands, they will in this one.
            their_above, their_left = _sum(at, 7 + 2 * axis), _sum(at, 11 + 2 * axis)
            power = above * above + left * left + (their_above * their_above + their_left * their_left) * 0.25
            match = (above * their_above + left * their_left) / (power + 4)
            store(out, (FEATURES + 2 * ALIGNED + axis, x), same * match * 0.5)
        # A feature that is separable within the block has coefficients of rank one.
        rank_one = above * left * corner / (corner * corner + magnitude(above * left) + 1)
        store(out, (FEATURES + 2 * ALIGNED + 2, x), rank_one)

        if is_chroma:
            for earlier in range(2):  # scaled by least squares on the bands so far, here and in the blocks around
                n = 29 + 11 * earlier
                value = _tap(at, n)
                cross = _tap(at, n + 1) * 4 + _sum(at, n + 2) + _sum(at, n + 4)
                power = _tap(at, n + 6) * 4 + _sum(at, n + 7) + _sum(at, n + 9)
                store(out, (FEATURES - 2 + earlier, x), _logarithm(magnitude(value)))
                store(out, (FEATURES + 2 * ALIGNED + 3 + earlier, x), value * cross / (power + 16))
        else:
            for row in FEATURES - 4, FEATURES - 3, FEATURES - 2, FEATURES - 1, DESCRIPTION - 2, DESCRIPTION - 1:
                store(out, (row, x), zeros_like(total))


@routine
def absorb_band(field: Array, grid: Grid, plane: int, band: int) -> None:
    """Update the running sums, once both passes of a band are in the field."""
    share = 1.2 / grid.size
    for half in range(2):
        own, activity = band_start(grid, plane, band, half), _start(grid, plane, _ACTIVITY, half)
        for x in range(0, grid.places, LANES):
            recent = load(field, (activity + x,))
            updated = recent + (magnitude(load(field, (own + x,))) - recent) * share
            store(field, (activity + x,), updated + 1e-9)  # never down to a subnormal number
        for earlier in range(role_of(grid, plane)):
            other = band_start(grid, plane - 1 - earlier, band, half)
            cross = _start(grid, plane, _CROSS_BEFORE + 2 * earlier, half)
            power = _start(grid, plane, _POWER_BEFORE + 2 * earlier, half)
            for x in range(0, grid.places, LANES):
                value = load(field, (other + x,))
                store(field, (cross + x,), load(field, (cross + x,)) * 0.875 + value * load(field, (own + x,)))
                store(field, (power + x,), load(field, (power + x,)) * 0.875 + value * value + 1e-9)


@routine
def absorb_dc(field: Array, grid: Grid, plane: int, dc: Array) -> None:
    """Start a plane from its DC terms, [row, column]."""
    for row in range(grid.rows):
        for column in range(grid.columns):
            own, place = dc[row, column], row * grid.pitch + column
            left, right = dc[row, max(column - 1, 0)], dc[row, min(column + 1, grid.columns - 1)]
            above, below = dc[max(row - 1, 0), column], dc[min(row + 1, grid.rows - 1), column]
            bend_x, bend_y = (own - left) + (own - right), (own - above) + (own - below)
            half, x = place & 1, place >> 1
            field[_start(grid, plane, _SLOPE_X, half) + x] = (right - left) * 0.25
            field[_start(grid, plane, _SLOPE_Y, half) + x] = (below - above) * 0.25
            field[_start(grid, plane, _BEND_X, half) + x] = bend_x * 0.25
            field[_start(grid, plane, _BEND_Y, half) + x] = bend_y * 0.25
            field[_start(grid, plane, _BANDS, half) + x] = (bend_x + bend_y) * 0.25
    absorb_band(field, grid, plane, 0)


@inlined
def _tap(at: _Place, n: int) -> Rows:
    field, taps, place, scale = at
    return load(field, (taps[np.uint64(n)] + place,)) * scale


@inlined
def _sum(at: _Place, n: int) -> Rows:
    return _tap(at, n) + _tap(at, n + 1)


@inlined
def _logarithm(size: Rows) -> Rows:
    """About log2(1 + size) / 2, with no call to a maths library."""
    return convert(float_bits(size + 1) - (127 << 23), np.float32) * 2.0**-24
