"""What the hot loops run on: compiled kernels, SIMD lanes, aligned memory and threads.

Nothing here knows about pictures. A kernel that doubles a row, 16 samples at a time:

    @kernel
    def double(row):
        for start in range(0, row.size, LANES):
            store(row, (start,), load(row, (start,)) * 2)
"""
