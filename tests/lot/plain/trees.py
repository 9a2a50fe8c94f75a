"""format-video.md: a picture of the second generation. A mode is a list: the kind, then the four components."""

import copy
from typing import NamedTuple

import numpy as np

from tests.lot.plain import leaves, modelled, still
from tests.lot.plain.banks import Bank
from tests.lot.plain.basics import clip, f32, model, rounded
from tests.lot.plain.side import SideData, alike, uses
from tests.lot.plain.transform import forward, invert


class Picture(NamedTuple):
    number: int
    references: list
    depth: int
    cells: np.ndarray
    """[row, column]: the mode, and then the level."""
    counts: dict
    probabilities: list
    planes: list


def picture(payload, shapes, halved, bank_id, is_best, number, references):
    bank, (c,), side = Bank.stored(bank_id), payload.take(1), SideData(payload.sized())
    step, (height, width) = ((16 + (c & 15)) << (c >> 4)) / 32, shapes[0]
    cells, depth = np.zeros((-(-height // 8), -(-width // 8), 6), int), 0
    probabilities = model("video")["probabilities"].tolist()
    if references:
        parent = references[-1] if references[-1].depth >= references[0].depth else references[0]
        depth, probabilities = (parent.depth + 1) * (len(references) == 2), copy.copy(parent.probabilities)
        for context, counts in parent.counts.items():
            side.counts[context] = [max(n * 200 // max(sum(counts), 200), 2) for n in counts]
    indices = step_map(side, -(-height // 32), -(-width // 32))
    predictions = [np.full(shape, 128) for shape in shapes]
    if references:
        Trees(side, cells, number, references, parent).read()
        predictions = [
            leaves.predict([one.planes[n] for one in references], cells, *halved[n]) for n in range(len(shapes))
        ]

    N, planes = bank.M, []
    for is_chroma, own in enumerate([predictions[:1], predictions[1:]][: len(shapes)]):
        (height, width), (down, across) = own[0].shape, halved[is_chroma]
        ys, xs = (np.arange(0, length, N) << shift for length, shift in ((height, down), (width, across)))
        factors = f32(np.sqrt(2.0 ** np.tile(indices[ys // 32][:, xs // 32], (len(own), 1))))
        given = np.concatenate([forward(bank, f32(plane) - 128) * (1 / f32(N / 64)) for plane in own])
        given = rounded(given) * ((abs(given) >= 0.5) | (np.arange(N * N) == 0))
        (R, C), levels = factors.shape, np.zeros(given.shape, int)
        n = min(-(-R * C // 4096), -(-R // 8))
        for rows in (slice(R * k // n, R * (k + 1) // n) for k in range(n)):
            both = side.coder, N, N / 64 / (0.5 * step), bank_id in (2, 6)
            if not references:
                arrays = model("trellis-wide" if is_best else "trellis")
                side.coder.P = arrays["probabilities"].tolist()
                levels[rows] = modelled.read(*both, arrays, 1, [factors[rows]] * 3)[0]
            elif side.flag(191 + is_chroma):
                side.coder.P, role = probabilities, 2 if is_chroma else len(references) - 1
                levels[rows] = modelled.read_error(*both, role, given[rows], factors[rows])
        for part, prediction in zip(np.split(levels, len(own)), own, strict=True):
            error = invert(bank, f32(part) * f32(N / 64))[:height, :width]
            planes.append(clip(error + f32(prediction) + 0.5, 0, 255).astype(np.uint8))
    planes = [filtered(side, plane, 194 + 18 * (n > 0), step) for n, plane in enumerate(planes)]
    side.coder.finish()
    return Picture(number, [one.number for one in references], depth, cells, side.counts, probabilities, planes)


def filtered(side, plane, first, step):
    if not side.flag(first):
        return plane
    name, node = "filter-psnr" if side.flag(first + 16) else "filter-small-psnr", 1
    while node < 16:
        node = 2 * node + side.flag(first + node)
    return still.filtered(plane[:, :, None], model(name), (0, 1, np.uint8), step, 4 * (node - 16))[:, :, 0]


def step_map(side, rows, columns):
    index = np.zeros((rows, columns), int)
    for y, x in np.ndindex(index.shape) if side.flag(190) else ():
        L = index[y, x - 1] if x else index[y - 1, 0] if y else 0
        A, C = index[y - 1, x] if y else L, index[y - 1, x - 1] if y and x else L
        if not side.flag(160 + 2 * (A != L) + (C != L)):
            index[y, x] = L
        elif A != L and not side.flag(164):
            index[y, x] = A
        else:
            index[y, x] = clip(L + side.nonzero(171 + np.sign(A - L), 180), -8, 7)
    return index


def scaled(t, times, over):
    return np.sign(t * times * over) * min((2 * abs(t * times) + abs(over) - 1) // (2 * abs(over)), 4095)


class Trees:
    def __init__(self, side, cells, number, references, parent):
        self.side, self.cells, self.parent, self.is_b = side, cells, parent, len(references) == 2
        self.distances, self.away = (
            [one.number - number for one in (references[0], references[-1])],
            parent.number - number,
        )
        self.direction = int(self.is_b and parent is references[0])
        self.span = parent.references[self.direction] - parent.number if parent.references else 1
        self.mirror, self.done = -1 if self.is_b else 1, np.zeros(cells.shape[:2], bool)

    def read(self):
        for row, column in np.ndindex(-(-len(self.cells) // 8), -(-self.cells.shape[1] // 8)):
            self.node(8 * row, 8 * column, 3)

    def inside(self, row, column):
        return clip(row, 0, len(self.cells) - 1), clip(column, 0, self.cells.shape[1] - 1)

    def node(self, r, c, level):
        if self.inside(r, c) != (r, c):
            return
        side, cells = 1 << level, self.cells
        middle = self.inside(r + side // 2, c + side // 2)
        smaller = int(c > 0 and cells[r, c - 1, 5] < level) + int(r > 0 and cells[r - 1, c, 5] < level)
        if level and self.side.flag(9 * (level - 1) + 3 * smaller + clip(level - self.parent.cells[middle][5], 0, 2)):
            for y, x in np.ndindex(2, 2):
                self.node(r + y * side // 2, c + x * side // 2, level - 1)
        else:
            cells[r : r + side, c : c + side] = *self.leaf(level, *self.candidates(r, c, side, middle)), level
            self.done[r : r + side, c : c + side] = True

    def inherited(self, r, c):
        def vector(place):
            return self.parent.cells[place][1 + 2 * self.direction :][:2]

        across, down = (scaled(t, self.away, 32 * self.span) for t in vector((r, c)))
        followed = vector(self.inside(r + down, c + across))
        return [
            3 if self.is_b else 1,
            *(scaled(t, distance, self.span) for distance in self.distances for t in followed),
        ]

    def candidates(self, r, c, side, middle):
        found = []

        def add(*modes):
            for mode in modes:
                found.extend([] if any(alike(mode, other) for other in found) else [mode])
            return len(found)

        def at(*places):
            return [self.cells[p][:5].tolist() for p in places if self.inside(*p) == p and self.done[p]]

        near = add(*at((middle[0], c - 1), (r - 1, middle[1])))
        agreement = (near > 1) + 2 * (add(self.inherited(*middle)) > near)
        add(*at((r - 1, c + side), (r + side, c - 1), (r - 1, c - 1)), [3 if self.is_b else 1, 0, 0, 0, 0])
        return found[:6], agreement

    def leaf(self, level, candidates, agreement):
        flag, index = self.side.flag, 0
        is_changed = flag(30 + 4 * level + agreement)
        while index < len(candidates) - 1 and flag(50 + 5 * (4 * is_changed + agreement) + index):
            index += 1
        base = candidates[index]
        kind, *t = base
        if is_changed:
            kind, changes = 3 if flag(90 + base[0]) else 1 + (self.is_b and flag(94 + base[0])), 0
            for n in (n for n in range(4) if uses(kind, n)):
                t[n] += self.mirror * (t[n - 2] - base[n - 1]) if kind == 3 and n >= 2 else 0
                if flag(98 + 12 * (kind == 3) + 3 * n + min(changes, 2)):
                    speed = min(int(abs(base[1]) + abs(base[2])).bit_length() >> 1, 3)
                    t[n], changes = t[n] + self.side.nonzero(122, 124 + 8 * speed), changes + 1
                t[n] = clip(t[n], 4095)
        return [kind, *(t[n] if uses(kind, n) else self.mirror * t[n ^ 2] for n in range(4))]
