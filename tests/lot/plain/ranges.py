"""format.md: the range decoder."""


class RangeDecoder:
    def __init__(self, data, probabilities=()):
        self.data, self.taken, self.P = data, 0, [int(p) for p in probabilities]
        self.distance, self.width = self._take(7), 2**56

    def _take(self, count):
        self.taken += count
        return int.from_bytes(self.data[self.taken - count : self.taken].ljust(count, b"\0"))

    def _narrow(self, skipped, width):
        self.distance, self.width = self.distance - skipped, width
        if width < 2**40:
            self.distance, self.width = (self.distance << 16) + self._take(2), width << 16

    def bit(self, p):
        bound = (self.width >> 22) * p
        b = int(self.distance >= bound)
        self._narrow(b * bound, self.width - bound if b else bound)
        return b

    def raw(self, n):
        width = self.width >> n
        b = self.distance // width
        self._narrow(b * width, width)
        return b

    def adaptive(self, i):
        b = self.bit(self.P[i])
        self.P[i] += -(self.P[i] >> 7) if b else (2**22 - self.P[i]) >> 7
        return b

    def magnitude(self, context, spread):
        m = 0
        while m < 16 and self.adaptive(16 * context + m):
            m += 1
        if m == 16:
            n = self.raw(4)
            m += 2**n - 1 + self.raw(n)
        n = max((spread - 22) // 3, 0)
        return (m << n) + self.raw(n)

    def signed(self, context, spread):
        m = self.magnitude(context, spread)
        return -m if m > 0 and self.raw(1) else m

    def finish(self):
        assert self.raw(16) == 0xB5C3
        assert self.taken == len(self.data) + 5
        assert self.distance < 2**40
