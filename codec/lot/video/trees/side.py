"""The syntax of a picture's quadtrees and of its step map.

A leaf names one of its *candidates*: the modes of the leaves around it, and the motion of its *parent*, the reference
that was coded last. It takes that mode as it is, or says how its own differs.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.counted import MAGNITUDE_CONTEXTS, Channel, code_bit, code_nonzero
from codec.entropy.ranges import Coder, Tape, resume, suspend
from codec.motion.leaves import CELL, LEVEL, TOP_LEVEL, TREE_CELLS, Leaf
from codec.motion.overlapped import BACKWARD, BOTH, FORWARD, MODE_FIELDS, Mode, is_alike, mode_at
from codec.motion.search import PIXEL
from codec.runtime.access import load_tuple
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import Array
from codec.runtime.patches import stack_matrix
from codec.runtime.words import bit_length, trailing_zeros, widen

MOST_CANDIDATES = 6
LONGEST_VECTOR = 4095
FINEST_INDEX, COARSEST_INDEX = -8, 7

# Where each kind of context starts.
SPLIT, IS_CHANGED, INDEX, IS_BOTH, IS_BACKWARD, SAME_COMPONENT = 0, 30, 50, 90, 94, 98
_SIGN, _CHANGE, _SAME_STEP, _STEP_SIGN, _STEP_CHANGE = 122, 124, 160, 170, 180
_HAS_MAP, IS_CODED, _FILTER = 190, 191, 194

_ROOM = MOST_CANDIDATES + 1
_FIELDS = (0,) * MODE_FIELDS
_BITS = np.arange(TREE_CELLS**2)[:, None] >> 2 * np.arange(TOP_LEVEL)
Z_ORDER = np.stack([(_BITS >> shift & 1) @ (1 << np.arange(TOP_LEVEL)) for shift in (1, 0)], 1)
"""The row and the column of each cell of a tree, in the order of coding."""
_TURNS = np.argsort(Z_ORDER @ (TREE_CELLS, 1)).reshape(TREE_CELLS, TREE_CELLS)


class Trees(NamedTuple):
    """A picture's motion, and what its syntax depends on."""

    motion: Array
    changes: Array
    """uint8 [row, column] of cells: twice the number of the leaf's candidate, plus 1 if its mode differs from that."""
    distances: tuple[int, int]
    """To each reference, in frames: negative to an earlier one."""
    parent: Array
    """Its motion map."""
    parent_field: int
    parent_distances: tuple[int, int]
    """Which of its vectors to follow (1 or 3); how far that leads, and how far the parent is from this picture."""


@inlined
def mirror_of(trees: Trees) -> int:
    """The sign that turns one direction's vector into a guess at the other's."""
    return -1 if trees.distances[1] > 0 else 1


@inlined
def completed(mode: Mode, mirror: int) -> Mode:
    """With a guess in place of the vector that it does not use, for the leaves that take it as a candidate."""
    kind, a, b, c, d = mode
    if kind == BOTH:
        return mode
    return (kind, a, b, mirror * a, mirror * b) if kind == FORWARD else (kind, mirror * c, mirror * d, c, d)


@inlined
def guess_at(base: Mode, kind: int, n: int, forward: int, mirror: int) -> int:
    """Component `n`. With both directions, the second follows how far the `forward` one has moved from its base."""
    return base[n] + (mirror * (forward - base[n - 2]) if kind == BOTH and n > 2 else 0)


@inlined
def row_of(modes: Array, n: int) -> Mode:
    return load_tuple(modes, (n, 0), _FIELDS)  # type: ignore[no-any-return]


@inlined
def appended(modes: Array, count: int, mode: Mode) -> int:
    """Unless it is there already. Returns the new count."""
    for n in range(count):
        if is_alike(mode, row_of(modes, n)):
            return count
    modes[count, 0], modes[count, 1], modes[count, 2], modes[count, 3], modes[count, 4] = mode
    return count + 1


@routine
def list_candidates(trees: Trees, leaf: Leaf, modes: Array) -> tuple[int, int]:
    """Fill `modes`. Returns their count, and a context: whether left, above and the parent's agree."""
    (row, column, level), motion, count, context = leaf, trees.motion, 0, 0
    side, last_row, last_column = 1 << level, len(motion) - 1, motion.shape[1] - 1
    middle = min(row + side // 2, last_row), min(column + side // 2, last_column)
    nearest, corners = (
        ((middle[0], column - 1), (row - 1, middle[1])),
        ((row - 1, column + side), (row + side, column - 1), (row - 1, column - 1)),
    )
    for y, x in nearest:
        if min(y, x) >= 0:
            count = appended(modes, count, mode_at(motion, y, x))
    context, before = widen(count > 1), count
    count = appended(modes, count, _inherited(trees, middle[0], middle[1]))
    context += 2 * (count > before)
    for y, x in corners:
        if 0 <= y <= last_row and 0 <= x <= last_column and _turn(y, x) < _turn(row, column):
            count = appended(modes, count, mode_at(motion, y, x))
    still = widen(BOTH if mirror_of(trees) < 0 else FORWARD), widen(0), widen(0), widen(0), widen(0)
    return min(appended(modes, count, still), MOST_CANDIDATES), context


@inlined
def _turn(row: int, column: int) -> int:
    """Grows in the order of coding."""
    return row >> TOP_LEVEL << 32 | column >> TOP_LEVEL << 8 | _TURNS[row % TREE_CELLS, column % TREE_CELLS]  # type: ignore[no-any-return]


@inlined
def _inherited(trees: Trees, row: int, column: int) -> Mode:
    """The motion of what passes through this cell, if it keeps the speed that it has in the parent."""
    parent, field, (span, away), (earlier, later) = (
        trees.parent,
        trees.parent_field,
        trees.parent_distances,
        trees.distances,
    )
    down = _scaled(parent[row, column, field + 1], away, span * CELL * PIXEL)
    across = _scaled(parent[row, column, field], away, span * CELL * PIXEL)
    cell = parent[min(max(row + down, 0), len(parent) - 1), min(max(column + across, 0), parent.shape[1] - 1)]
    x, y, kind = cell[field], cell[field + 1], widen(BOTH if later > 0 else FORWARD)
    return kind, _scaled(x, earlier, span), _scaled(y, earlier, span), _scaled(x, later, span), _scaled(y, later, span)


@inlined
def _scaled(component: int, times: int, over: int) -> int:
    """Rounded to the nearest, with halves towards 0."""
    size = min((2 * abs(component * times) + abs(over) - 1) // (2 * abs(over)), LONGEST_VECTOR)
    return -size if component * times * over < 0 else size


@inlined
def split_context(trees: Trees, leaf: Leaf) -> int:
    """By the level, and by the smaller leaves to the left, above and in the parent."""
    (row, column, level), motion = leaf, trees.motion
    smaller = widen(column > 0 and motion[row, column - 1, LEVEL] < level)
    smaller += row > 0 and motion[row - 1, column, LEVEL] < level
    half = 1 << level - 1
    deeper = level - trees.parent[min(row + half, len(motion) - 1), min(column + half, motion.shape[1] - 1), LEVEL]
    return SPLIT + 9 * (level - 1) + 3 * smaller + min(max(deeper, 0), 2)  # type: ignore[no-any-return]


@inlined
def changed_context(level: int, agreement: int) -> int:
    return IS_CHANGED + 4 * level + agreement


@inlined
def index_context(is_changed: int, agreement: int, n: int) -> int:
    return INDEX + (MOST_CANDIDATES - 1) * (4 * is_changed + agreement) + n


@inlined
def component_context(kind: int, n: int, changes: int) -> int:
    return SAME_COMPONENT + 12 * (kind == BOTH) + 3 * (n - 1) + min(changes, 2)


@inlined
def set_leaf(trees: Trees, leaf: Leaf, mode: Mode, change: int) -> None:
    row, column, level = leaf
    for y in range(row, min(row + (1 << level), len(trees.motion))):
        for x in range(column, min(column + (1 << level), trees.motion.shape[1])):
            cell, trees.changes[y, x] = trees.motion[y, x], change
            cell[0], cell[1], cell[2], cell[3], cell[4] = mode
            cell[LEVEL] = level


@kernel
def code_trees(channel: Channel, tape: Tape, trees: Trees) -> None:
    for row in range(0, len(trees.motion), TREE_CELLS):
        for column in range(0, trees.motion.shape[1], TREE_CELLS):
            code_tree(channel, tape, trees, row, column)


@routine
def code_tree(channel: Channel, tape: Tape, trees: Trees, top: int, left: int) -> None:
    """Leaves that start outside the picture are left out."""
    coder, turn, candidates = resume(tape), 0, stack_matrix(np.int64, _ROOM, MODE_FIELDS)
    while turn < TREE_CELLS**2:
        row, column, level = top + Z_ORDER[turn, 0], left + Z_ORDER[turn, 1], min(trailing_zeros(turn) // 2, TOP_LEVEL)
        if row < len(trees.motion) and column < trees.motion.shape[1]:
            while level:
                context = split_context(trees, (row, column, level))
                is_split, coder = code_bit(channel, coder, context, trees.motion[row, column, LEVEL] < level)
                if not is_split:
                    break
                level -= 1
            coder = _code_leaf(channel, coder, trees, (row, column, level), candidates)
        turn += 1 << 2 * level
    suspend(tape, coder)


@routine
def _code_leaf(channel: Channel, coder: Coder, trees: Trees, leaf: Leaf, candidates: Array) -> Coder:
    (count, agreement), change, index = (
        list_candidates(trees, leaf, candidates),
        widen(trees.changes[leaf[0], leaf[1]]),
        0,
    )
    is_changed, coder = code_bit(channel, coder, changed_context(leaf[2], agreement), change & 1 == 1)
    while index < count - 1:
        is_later, coder = code_bit(
            channel, coder, index_context(widen(is_changed), agreement, index), index < change >> 1
        )
        if not is_later:
            break
        index += 1
    if is_changed:
        coder = _code_change(
            channel, coder, mirror_of(trees), mode_at(trees.motion, leaf[0], leaf[1]), candidates, index
        )
    set_leaf(trees, leaf, completed(row_of(candidates, index), mirror_of(trees)), 2 * index + is_changed)
    return coder


@inlined
def _code_change(channel: Channel, coder: Coder, mirror: int, mode: Mode, candidates: Array, index: int) -> Coder:
    """Replaces the candidate by the mode. In a P picture, a mode with one vector is always forward."""
    base, out, changes = row_of(candidates, index), candidates[index], 0
    is_both, coder = code_bit(channel, coder, IS_BOTH + base[0], mode[0] == BOTH)
    out[0] = BOTH if is_both else FORWARD
    if mirror < 0 and not is_both:
        is_backward, coder = code_bit(channel, coder, IS_BACKWARD + base[0], mode[0] == BACKWARD)
        out[0] += is_backward
    for n in range(1, MODE_FIELDS):
        if out[0] >> (n - 1 >> 1) & 1:
            guess, change = guess_at(base, out[0], n, out[max(n - 2, 0)], mirror), 0
            is_changed, coder = code_bit(channel, coder, component_context(out[0], n, changes), mode[n] != guess)
            if is_changed:
                speed = min(bit_length(abs(base[1]) + abs(base[2])) >> 1, 3)
                change, coder = code_nonzero(
                    channel, coder, _SIGN, _CHANGE + MAGNITUDE_CONTEXTS * speed, mode[n] - guess
                )
                changes += 1
            out[n] = min(max(guess + change, -LONGEST_VECTOR), LONGEST_VECTOR)
    return coder


@kernel
def code_steps(channel: Channel, tape: Tape, indices: Array) -> None:
    """Each index of the step map is the one to its left, or the one above it, or differs from the left one."""
    has_map, coder = code_bit(channel, resume(tape), _HAS_MAP, bool(np.any(indices)))
    for row in range(len(indices) * has_map):
        for column in range(indices.shape[1]):
            left = widen(indices[row, column - 1] if column else indices[row - 1, 0] if row else 0)
            above = widen(indices[row - 1, column]) if row else left
            corner = widen(indices[row - 1, column - 1]) if row and column else left
            index, context = widen(indices[row, column]), 2 * (above != left) + (corner != left)
            is_other, coder = code_bit(channel, coder, _SAME_STEP + context, index != left)
            found = above if is_other else left
            if is_other and above != left:
                is_other, coder = code_bit(channel, coder, _SAME_STEP + 4, index != above)
            if is_other:
                change, coder = code_nonzero(
                    channel, coder, _STEP_SIGN + 1 + np.sign(above - left), _STEP_CHANGE, index - left
                )
                found = min(max(left + change, FINEST_INDEX), COARSEST_INDEX)
            indices[row, column] = found
    suspend(tape, coder)


@kernel
def code_filter(channel: Channel, tape: Tape, is_chroma: bool, filter: int, strength: int) -> tuple[int, int]:
    """A plane's filter is 0, 1 or 2. Unless it is 0, four bits of strength follow, from the highest."""
    first = _FILTER + 18 * is_chroma
    has_filter, coder = code_bit(channel, resume(tape), first, filter > 0)
    is_second, node = False, 1
    if has_filter:
        is_second, coder = code_bit(channel, coder, first + 16, filter == 2)
        for place in range(3, -1, -1):
            bit, coder = code_bit(channel, coder, first + node, strength >> place & 1 == 1)
            node = 2 * node + bit
    suspend(tape, coder)
    return widen(has_filter) + is_second, node & 15


@kernel
def code_flag(channel: Channel, tape: Tape, context: int, flag: bool) -> bool:
    flag, coder = code_bit(channel, resume(tape), context, flag)
    suspend(tape, coder)
    return flag
