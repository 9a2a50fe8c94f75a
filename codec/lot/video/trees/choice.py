"""The encoder's choice of trees: each node's best mode as a leaf, against the best that its four quarters can do.

The cost of a picture is its error, weighted by the windows that cover each sample so far, plus lambda times its bits.
So a leaf is judged together with the neighbours that overlap it, and the costs of four quarters simply add up.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.counted import Channel, bits_of
from codec.entropy.ranges import Tape
from codec.lot.video.trees import side
from codec.lot.video.trees.side import Z_ORDER, Trees, appended, completed, guess_at, mirror_of, row_of
from codec.motion.leaves import (
    FULL_WEIGHT,
    LEVEL,
    PREDICTION_UNIT,
    TOP_LEVEL,
    TREE_CELLS,
    WINDOWS,
    Area,
    Leaf,
    Scene,
    add_leaf,
    hypotheses_of,
    place_in,
    window_of,
)
from codec.motion.overlapped import BACKWARD, BOTH, FORWARD, MODE_FIELDS, Mode, error_cost, is_alike, load_wide, mode_at
from codec.motion.search import FARTHEST, X, Y
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import convert, lane_numbers, maximum, select, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import stack_matrix, total
from codec.runtime.words import bit_length, trailing_zeros, widen

_MOST_TRIED = 160
_MOST_ROWS = 3 * 6 * 96
_CONTEXTS = 128
_LEVELS = TOP_LEVEL + 1
_ROOM = side.MOST_CANDIDATES + 1


class Effort(NamedTuple):
    descents: int
    """How many rounds of small steps a new mode may take."""
    searches_from: float
    """A leaf tries modes beside its candidates only if its error is worth this many bits."""
    splits_from: float
    """Likewise for trying its quarters."""
    strides: tuple[int, int, int, int]
    """By level, every how many lines a window's error is measured."""


class Problem(NamedTuple):
    source: Array
    scene: Scene
    area: Area
    trees: Trees
    found: Array
    """The motion field that the search found in each direction."""
    steps: Array
    """float32 [row, column] of macroblocks."""
    lambda_: float
    """The squared error that a bit is worth, in steps."""
    knee: float
    """That of `error_cost`, in steps."""
    effort: Effort


class _Node(NamedTuple):
    """The leaf that is being tried."""

    leaf: Leaf
    candidates: int
    agreement: int
    """What `list_candidates` gave."""
    lambda_: float
    knee: float


class _Room(NamedTuple):
    bits: Array
    """[context, bit]."""
    candidates: Array
    tried: Array
    rows: Array
    """Three for each row of the window: the error is the first less the second times the prediction; its weight."""


Best = tuple[Mode, int, float]
"""A mode, its entry in `Trees.changes`, and its cost."""


@kernel
def choose_trees(problem: Problem, channel: Channel, tape: Tape, is_again: bool) -> None:
    """Choose and write each tree. Its luma is left in the sums; with `is_again`, an earlier choice is there."""
    trees = problem.trees
    room = _Room(
        stack_matrix(np.float32, _CONTEXTS, 2),
        stack_matrix(np.int64, _ROOM, MODE_FIELDS),
        stack_matrix(np.int64, _MOST_TRIED, MODE_FIELDS),
        stack_matrix(np.float32, _MOST_ROWS, LANES),
    )
    for row in range(0, len(trees.motion), TREE_CELLS):
        for column in range(0, trees.motion.shape[1], TREE_CELLS):
            for context in range(_CONTEXTS):
                room.bits[context, 0], room.bits[context, 1] = (
                    bits_of(channel, context, False),
                    bits_of(channel, context, True),
                )
            if is_again:
                _remove(problem, (row, column, widen(TOP_LEVEL)))
            _choose_tree(problem, room, row, column)
            side.code_tree(channel, tape, trees, row, column)


@routine
def _choose_tree(problem: Problem, room: _Room, top: int, left: int) -> None:
    """Depth first. For each level above, `whole` keeps the node's best as a leaf, and `parts` its quarters' costs."""
    motion, turn, level = problem.trees.motion, 0, widen(TOP_LEVEL)
    wholes, costs = stack_matrix(np.int64, _LEVELS, _ROOM), stack_matrix(np.float64, 2, _LEVELS)
    whole, parts = costs[0], costs[1]
    while True:
        leaf, cost = (top + Z_ORDER[turn, 0], left + Z_ORDER[turn, 1], level), 0.0
        if leaf[0] < len(motion) and leaf[1] < motion.shape[1]:
            hint = row_of(wholes, level + 1) if level < TOP_LEVEL else _found(problem, leaf[0], leaf[1])
            (mode, change, cost), lambda_ = _best_mode(problem, room, leaf, hint)
            if level:
                flag = room.bits[side.split_context(problem.trees, leaf)]
                if cost > lambda_ * (problem.effort.splits_from + 2 * (flag[1] - flag[0])):
                    kept = wholes[level]
                    (kept[0], kept[1], kept[2], kept[3], kept[4]), kept[MODE_FIELDS] = mode, change
                    whole[level], parts[level], level = cost + lambda_ * flag[0], lambda_ * flag[1], level - 1
                    continue
                cost += lambda_ * flag[0]
            _add(problem, leaf, mode, change)
        while level < TOP_LEVEL:  # climb while a node is finished, or its quarters have lost already
            parts[level + 1] += cost
            following, span = turn + (1 << 2 * level), 4 << 2 * level
            if following % span and parts[level + 1] < whole[level + 1]:
                turn = following
                break
            turn, level = turn & -span, level + 1
            cost = min(whole[level], parts[level])
            if whole[level] <= parts[level]:
                leaf = top + Z_ORDER[turn, 0], left + Z_ORDER[turn, 1], level
                _remove(problem, leaf, following)
                _add(problem, leaf, row_of(wholes, level), wholes[level, MODE_FIELDS])
        else:
            return


@inlined
def _add(problem: Problem, leaf: Leaf, mode: Mode, change: int) -> None:
    side.set_leaf(problem.trees, leaf, mode, change)
    add_leaf(problem.scene, problem.area, leaf, mode, 1.0, None)


@routine
def _remove(problem: Problem, node: Leaf, end: int = TREE_CELLS**2) -> None:
    """Take the leaves of a node out of the sums, up to the turn `end` in its tree."""
    motion, top, left = problem.trees.motion, node[0] & -TREE_CELLS, node[1] & -TREE_CELLS
    turn = end - 1 & -1 << 2 * node[2]
    while turn < end:
        row, column, level = top + Z_ORDER[turn, 0], left + Z_ORDER[turn, 1], trailing_zeros(turn) // 2
        if row < len(motion) and column < motion.shape[1]:
            level = widen(motion[row, column, LEVEL])
            add_leaf(problem.scene, problem.area, (row, column, level), mode_at(motion, row, column), -1.0, None)
        turn += 1 << 2 * level


@routine
def _best_mode(problem: Problem, room: _Room, leaf: Leaf, hint: Mode) -> tuple[Best, float]:
    """The best, with what it adds to the picture's cost; and lambda here."""
    (row, column, level), effort, mirror = leaf, problem.effort, mirror_of(problem.trees)
    middle = row + (1 << level >> 1), column + (1 << level >> 1)
    step = problem.steps[min(middle[0] >> 1, len(problem.steps) - 1), min(middle[1] >> 1, problem.steps.shape[1] - 1)]
    count, agreement = side.list_candidates(problem.trees, leaf, room.candidates)
    node = _Node(leaf, count, agreement, problem.lambda_ * step * step, problem.knee * step)
    before, tried = _prepare(problem, room, node), 0
    best: Best = hint, 0, np.inf
    for n in range(count):
        best, tried = _try(problem, room, node, row_of(room.candidates, n), best, tried)
    if best[2] - before > node.lambda_ * effort.searches_from:
        found = _found(problem, middle[0], middle[1])
        for mode in hint, found, _found(problem, row, column):
            best, tried = _try(problem, room, node, mode, best, tried)
        for _, a, b, c, d in best[0], found:
            for kind in BOTH, FORWARD, BACKWARD if mirror < 0 else FORWARD:
                best, tried = _try(problem, room, node, (widen(kind), a, b, c, d), best, tried)
        for _ in range(effort.descents):
            (kind, a, b, c, d), _, cost = best
            for x, y in (1, 0), (-1, 0), (0, 1), (0, -1):
                best, tried = _try(
                    problem, room, node, (kind, a + x, b + y, c + mirror * x, d + mirror * y), best, tried
                )
                if kind == BOTH or mirror > 0:
                    best, tried = _try(problem, room, node, (widen(BOTH), a, b, c + x, d + y), best, tried)
                if kind == BOTH:
                    best, tried = _try(problem, room, node, (kind, a + x, b + y, c, d), best, tried)
            if best[2] == cost:
                break
    return (best[0], best[1], best[2] - before), node.lambda_


@inlined
def _found(problem: Problem, row: int, column: int) -> Mode:
    """What the search found for the macroblock that holds a cell."""
    found = problem.found
    row, column = min(row >> 1, found.shape[1] - 1), min(column >> 1, found.shape[2] - 1)
    ahead, behind = found[0, row, column], found[len(found) - 1, row, column]
    kind = widen(BOTH if len(found) > 1 else FORWARD)
    return kind, widen(ahead[X]), widen(ahead[Y]), widen(behind[X]), widen(behind[Y])


@routine
def _try(problem: Problem, room: _Room, node: _Node, mode: Mode, best: Best, tried: int) -> tuple[Best, int]:
    mode = completed(mode, mirror_of(problem.trees))
    is_far = max(abs(mode[1]), abs(mode[2]), abs(mode[3]), abs(mode[4])) > FARTHEST[X]
    if (is_far and tried >= node.candidates) or appended(room.tried, tried, mode) == tried:
        return best, tried
    change, bits = _cheapest_change(room, node, mode, mirror_of(problem.trees))
    cost = node.lambda_ * bits
    if cost < best[2]:
        cost += _error(problem, room, node, mode, best[2] - cost)
    return (mode, change, cost) if cost < best[2] else best, tried + 1


@inlined
def _cheapest_change(room: _Room, node: _Node, mode: Mode, mirror: int) -> tuple[int, float]:
    """About what `side` spends on a mode, from the candidate that suits it best."""
    table, flag = room.bits, room.bits[side.changed_context(node.leaf[2], node.agreement)]
    change, least, passed, passed_unchanged = 0, np.inf, 0.0, 0.0
    for index in range(node.candidates):
        base, has_later = row_of(room.candidates, index), index < node.candidates - 1
        unchanged, changed = (
            table[side.index_context(0, node.agreement, index)],
            table[side.index_context(1, node.agreement, index)],
        )
        if is_alike(mode, base):
            return 2 * index, flag[0] + passed_unchanged + unchanged[0] * has_later
        bits, changes = (
            flag[1] + passed + changed[0] * has_later + table[side.IS_BOTH + base[0], widen(mode[0] == BOTH)],
            0,
        )
        if mirror < 0 and mode[0] != BOTH:
            bits += table[side.IS_BACKWARD + base[0], widen(mode[0] == BACKWARD)]
        for n in 1, 2, 3, 4:
            if mode[0] >> (n - 1 >> 1) & 1:
                length = bit_length(abs(mode[n] - guess_at(base, mode[0], n, mode[n - 2 & 3], mirror)))
                bits += table[side.component_context(mode[0], n, changes), widen(length > 0)] + 1.9 * length
                changes += length > 0
        if bits < least:
            change, least = 2 * index + 1, bits
        passed, passed_unchanged = passed + changed[1], passed_unchanged + unchanged[1]
    return change, least


@inlined
def _lines(problem: Problem, node: _Node, lines: range) -> range:
    return range(lines.start, lines.stop, problem.effort.strides[node.leaf[2]])


@routine
def _prepare(problem: Problem, room: _Room, node: _Node) -> float:
    """Fill `room.rows`. Returns the cost of the window as it is without the leaf."""
    area, (predictions, weights), window = problem.area, problem.scene.sums, WINDOWS[0, node.leaf[2]]
    (top, left, lines, strips), n = window_of(area, node.leaf), 0
    sums = zeros_like(load(window, (0,)))
    for x in strips:
        places = lane_numbers(np.float32) + x
        share = select((places > -1) & (places < area.width), zeros_like(sums) + 1 / FULL_WEIGHT, 0)
        share = share * problem.effort.strides[node.leaf[2]]
        for y in _lines(problem, node, lines):
            at = area.start + y * problem.scene.layout.pitch + x
            own, others = load(window, (x - left,)) * window[np.uint64(y - top)], load(weights, (at,))
            source, predicted = convert(load(problem.source, (at,)), np.float32), load(predictions, (at,))
            scale = (zeros_like(own) + 1 / PREDICTION_UNIT) / maximum(own + others, 1)
            before = source - predicted / maximum(others * PREDICTION_UNIT, 1)
            sums = sums + error_cost(before, node.knee) * (others * share)
            store(room.rows, (n, 0), source - predicted * scale)
            store(room.rows, (n + 1, 0), own * scale * (PREDICTION_UNIT // 4))
            store(room.rows, (n + 2, 0), (own + others) * share)
            n += 3
    return total(sums)  # type: ignore[no-any-return]


@inlined
def _error(problem: Problem, room: _Room, node: _Node, mode: Mode, limit: float) -> float:
    """Of the window with this mode, or anything above `limit`. Quarter positions are only the mean of two half ones."""
    area, pitch, n = problem.area, problem.scene.layout.pitch, 0
    (first, second), (_, _, lines, strips) = hypotheses_of(problem.scene, area, mode), window_of(area, node.leaf)
    sums = zeros_like(load(room.rows, (0, 0)))
    for x in strips:
        for y in _lines(problem, node, lines):
            one, other = place_in(first, area, pitch, (x, y)), place_in(second, area, pitch, (x, y))
            row = load_wide(first[0], one + first[3], None) + load_wide(first[0], one + first[4], None)
            row = row + load_wide(second[0], other + second[3], None) + load_wide(second[0], other + second[4], None)
            error = load(room.rows, (n, 0)) - load(room.rows, (n + 1, 0)) * convert(row, np.float32)
            sums, n = sums + error_cost(error, node.knee) * load(room.rows, (n + 2, 0)), n + 3
        if total(sums) > limit:
            break
    return total(sums)  # type: ignore[no-any-return]
