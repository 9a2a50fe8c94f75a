"""format-exact.md: the screen code."""

import bisect
import collections

import numpy as np

from tests.lot.plain.basics import how_many, model

TEMPLATE = [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2), (-2, -1), (-2, 1), (-2, -2)]
TEMPLATE += [(-2, 2), (0, -3), (-3, 0), (-1, -3), (-1, 3), (-3, -1), (-3, 1), (-2, -3), (-2, 3), (0, -4), (-4, 0)]
TEMPLATE += [(-1, -4), (-1, 4)]
ORDER = [23, 0, 20, 24, 21, 17, 14, 1, 2, 3, 18, 15, 11, 26, 27, 12, 30, 25, 22, 19, 16, 13, 8, 5, 29, 28, 9, 6]
length = int.bit_length


def clip(x, low, high):
    return min(max(x, low), high)


def sample(colour, c):
    return colour >> 16 * c & 65535


def mix(a, b):
    h = (a + b + 1) * 0x2545F4914F6CDD1D % 2**64
    return h ^ h >> 32


def bits(conditions):
    return sum(bool(condition) << n for n, condition in enumerate(conditions))


def apart(a, b):
    return min(length(abs(sample(a, 0) - sample(b, 0)) + abs(sample(a, 1) - sample(b, 1))), 9)


def logistic():
    odds, upper = 2**32, []
    for _ in range(3072):
        upper.append(min(odds * 2**16 // (odds + 2**32), 65535))
        odds += odds >> 8
    return [65536 - p for p in upper[:0:-1]] + upper


LOGISTIC = logistic()


class Screen:
    def __init__(self, coder, height, width, peaks):
        self.coder, self.depths, self.stride = coder, [length(peak) for peak in peaks], width + 8
        self.counters, self.weights = (model("exact-screen")[name].tolist() for name in ("counters", "weights"))
        self.slot_count, self.tally_count = (
            2 ** clip(length(height * width) + n, *to) for n, to in ((0, (10, 19)), (3, (14, 22)))
        )
        self.slots = collections.defaultdict(lambda: {"check": 0, "place": 0, "kept": [[0, 0]] * 3})
        self.tallies = collections.defaultdict(lambda: [0, 0])
        self.C, self.offsets = [0] * (height + 6) * self.stride, [v * self.stride + u for v, u in TEMPLATE]
        self.last, self.above, self.background = (self.stride, 0), [(self.stride, 0)] * (width + 3), 0

    def count(self, i, b):
        p, n = divmod(self.counters[i], 1024)
        self.counters[i] = (p + (((2**22 - 1) * b - p) * (2**17 // (2 * n + 3)) >> 16)) * 1024 + min(n + 1, 1023)

    def counted(self, context):
        b = self.coder.flag(4 * (self.counters[27 * 4096 + context] >> 10) + 2)
        self.count(27 * 4096 + context, b)
        return b

    def mixed(self, first, contexts, sets):
        chosen = [(first + n) * 4096 + context for n, context in enumerate(contexts)]
        logits = [bisect.bisect_left(LOGISTIC, 16 * (self.counters[i] >> 20) + 8) - 3071 for i in chosen]
        total = sum(logit * self.weights[s][n] for s in sets for n, logit in enumerate(logits))
        p = LOGISTIC[clip(total >> 16, -3071, 3071) + 3071]
        b = self.coder.flag(256 * p)
        if abs(error := 65536 * b - p) > 32:
            for n, i in enumerate(chosen):
                self.count(i, b)
                for s in sets:
                    self.weights[s][n] = clip(self.weights[s][n] + (logits[n] * error + 2**15 >> 16), -(2**20), 2**20)
        return b

    def verdict(self, start, end, match):
        distance, streak = match
        if streak == 0 or distance < 8:
            return 0
        is_run = set(self.C[start - distance : end - distance]) == {self.C[start - 1]}
        return (1 if is_run else 4) + (streak > 7) + (streak == 63)

    def pixel(self, place, x, owed):
        C, matches = self.C, [self.last, self.above[x], self.above[x + 3], self.last]
        N = [C[place + offset] for offset in self.offsets]
        is_flat = set(N[:8]) | {C[place - distance] for distance, streak in matches[:3] if streak} == {N[0]}
        if is_flat and self.counted(7 * owed + length(max(streak for _, streak in matches[:3]))):
            return N[0]

        keys, key = [mix(2**62, N[1])], 0
        for n, colour in enumerate(N, 1):
            key = mix(key, colour)
            keys += [key] * (n in (1, 2, 4, 6, 12, 24))
        slots, kept = [self.slots[(key >> 40) % self.slot_count] for key in keys], []
        for slot, key in zip(slots, keys, strict=True):
            if slot["check"] != key % 8192:
                slot.update(check=key % 8192, place=0, kept=[[colour, 0] for colour, _ in slot["kept"]])
            matches[3] = (place - slot["place"], 0) if slot["place"] else matches[3]
            kept += slot["kept"]
        misses = [sum(C[place - d + offset] != N[n] for n, offset in enumerate(self.offsets)) for d, _ in matches]
        trust = [8 * (7 - how_many((1, 2, 3, 5, 8, 12, 17), misses[n])) + length(matches[n][1]) for n in range(4)]
        copies = [C[place - distance] for distance, _ in matches]
        ramp = [clip(sample(N[0], c) + sample(N[1], c) - sample(N[2], c), 0, 65535) for c in range(len(self.depths))]
        best, gradient = copies[trust.index(max(trust))], sum(v << 16 * c for c, v in enumerate(ramp))
        sources = [[v, 1] for v in (best, *copies)] + kept + [[v, 1] for v in (*N[:4], gradient)]

        refused = [N[0]] * (is_flat or owed == 1)
        for n in ORDER:
            live = [(v, count * (v not in refused)) for v, count in sources]
            if live[n][1] and len(refused) < 12:
                if self.ask(colour := live[n][0], live, N, trust, len(refused)):
                    break
                refused.append(colour)
        else:
            colour = self.literal(N, best)

        for slot in slots:
            rank = ([v for v, _ in slot["kept"][:2]] + [colour]).index(colour)
            count = 1 + slot["kept"][rank][1] * (slot["kept"][rank][0] == colour)
            own = [[colour, count], *slot["kept"][:rank], *slot["kept"][rank + 1 :]]
            slot.update(place=place, kept=[[v, n >> (count == 256)] for v, n in own])
        scores = [trust[n] + 64 * (copies[n] == colour) for n in range(4)]
        distance, streak = matches[scores.index(max(scores))]
        streak = min(streak + (colour != N[0] or colour != N[1]), 63) if max(scores) >= 64 else 0
        self.last = self.above[x] = distance, streak
        return colour

    def ask(self, v, live, N, trust, asked):
        turn, contexts, owns, totals = min(asked, 2), [], [], []
        for kept in (live[5 + 3 * s : 8 + 3 * s] for s in range(7)):
            owns.append(own := sum(count for colour, count in kept if colour == v))
            totals.append(total := sum(count for _, count in kept))
            a, b = (how_many((1, 2, 3, 4, 6, 9, 14, 22, 40, 80, 160), n) for n in (own, total - own))
            contexts.append((((12 * a + b) * 2 + (own > 0 and kept[0][0] == v)) * 2 + (kept[2][1] > 0)) * 3 + turn)
        agrees = [colour == v for colour, _ in live[1:5]]
        contexts += [
            ((trust[n] * 3 + (2 if agrees[n] else live[1 + n][1])) * 3 + turn) * 2 + (v == N[0]) for n in range(4)
        ]
        equals = bits(colour == v for colour in N[:12])
        shape = bits(N[a] == N[b] for a, b in ((0, 1), (0, 2), (1, 2), (1, 3), (0, 4), (1, 5)))
        contexts += [(bits(owns) * 16 + bits(agrees)) * 2 + (asked > 0), equals, (shape * 16 + equals % 16) * 3 + turn]
        contexts.append(((apart(v, live[30][0]) * 10 + apart(N[0], N[1])) * 10 + apart(v, live[0][0])) * 3 + turn)
        contexts.append((asked * 10 + apart(v, N[1])) * 10 + apart(v, N[0]))
        most = max((trust[n] // 8 + 1) * agrees[n] for n in range(4))
        sets = (length(bits(totals)) * 8 + length(bits(owns))) * 3 + turn, 192 + (most * 3 + turn) * 4 + equals % 4
        return self.mixed(0, contexts, sets)

    def predictions(self, N, best, known, c):
        def shifted(v):
            return sample(v, c) + (sample(known, c - 1) - sample(v, c - 1) if c else 0)

        def blended(a, b):
            span = sample(b, 0) - sample(a, 0)
            rise = (sample(b, c) - sample(a, c)) * (sample(known, 0) - sample(a, 0))
            return sample(a, c) + (2 * rise + span) // (2 * span) if span else shifted(a)

        w, n, nw, ne = map(shifted, N[:4])
        found = [clip(w + n - nw, min(w, n), max(w, n)), w, n, shifted(best), (3 * (w + n) - 2 * nw + ne + 2) // 5]
        ink = max(N[1], N[0], key=lambda v: abs(sample(v, 0) - sample(self.background, 0)))
        return found + ([blended(N[0], N[1]), blended(self.background, ink)] if c else [w + n - nw, w + ne - n])

    def literal(self, N, best):
        w, n, nw, ne = (sample(v, 0) for v in N[:4])
        known, doubts = 0, [min(length(abs(w - nw) + abs(n - nw) + abs(n - ne) >> 1), 6)] * 7
        for c, depth in enumerate(self.depths):
            predictions, key, value, role = self.predictions(N, best, known, c), mix(c * 2**60, known), 0, min(c, 2)
            keys = [key, mix(key, N[0]), mix(key + 1, N[1])]
            keys.append(mix(key + 2, self.background) if c < 2 else mix(3, sample(known, c - 1)))
            for i in reversed(range(depth)):
                threshold, level, contexts = value + 2**i, min(i, 7), []
                for p, doubt in zip(predictions, doubts, strict=True):
                    gap = max(p - threshold, threshold - 1 - p) >> i - level
                    side = 2 * how_many((1, 2, 3, 4, 6, 9, 14, 22, 36, 64, 110), gap) + (p >= threshold)
                    contexts.append(((role * 8 + level) * 7 + doubt) * 24 + side)
                tallies = [self.tallies[(mix(key, threshold) >> 40) % self.tally_count] for key in keys]
                contexts += [(role * 4 + level // 2) * 256 + 16 * ones + zeros for zeros, ones in tallies]
                sets = 320 + role * 8 + level, 344 + (role * 7 + doubts[0]) * 4 + min(length(sum(tallies[0])), 3)
                value += (b := self.mixed(16, contexts, sets)) << i
                for tally in tallies:
                    tally[b], tally[1 - b] = (
                        (tally[b] + 1, tally[1 - b]) if tally[b] < 15 else (15, tally[1 - b] * 3 // 4)
                    )
            known, doubts = known + (value << 16 * c), [min(length(abs(value - p)), 6) for p in predictions]
        return known


def decode(coder, shape, coded, peaks):
    (height, width), out = shape, np.zeros((*shape, len(peaks)), int)
    screen, calm = Screen(coder, height, width, peaks), [0] * coded.shape[1]
    C, stride = screen.C, screen.stride
    for y in range(height):
        line = (y + 5) * stride + 4
        C[line - 4 : line] = [C[line - stride]] * 4
        for j in range(len(calm)):
            start, end = line + 8 * j, line + min(8 * j + 8, width)
            west = C[start - 1]
            is_offered = set(C[start - stride - 1 : end - stride + 2]) == {west}
            is_run = not coded[y // 8, j]
            if is_offered and not is_run:
                a, b = (screen.verdict(start, end, m) for m in (screen.last, screen.above[8 * j + (end - start) // 2]))
                context = ((a * 7 + b) * 8 + min(length(calm[j]), 7)) * 2 + (j > 0 and calm[j - 1] > 0)
                if is_run := screen.counted(64 + context * 3 + min(length(calm[min(j + 1, len(calm) - 1)]), 2)):
                    screen.background, calm[j] = west, calm[j] + 1
            calm[j] *= bool(is_run)
            for place in range(start, end):
                C[place] = west if is_run else screen.pixel(place, place - line, (end - place) * is_offered)
                is_offered &= C[place] == west
                out[y, place - line] = [sample(C[place], c) * coded[y // 8, j] for c in range(len(peaks))]
        C[line + width : line + width + 4] = [C[line + width - 1]] * 4
    return out
