"""What the hot loops run on: compiled kernels, SIMD lanes, aligned memory and threads.

Nothing here knows about pictures. A kernel that doubles a row, 16 samples at a time:

    @kernel
    def double(row):
        for start in range(0, row.size, LANES):
            store(row, (start,), load(row, (start,)) * 2)

To write kernels: `kernel` has the decorators, and `lanes`, `access`, `patches`, `words` and `dense` the instructions.
To load them: `signature`, `fingerprint` and `target` make a key, `cache` finds it, and `loader` maps the code.
`compiler` runs on a miss, and only it imports numba.
"""
