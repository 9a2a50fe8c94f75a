"""The `.lot` format: a lapped transform on JPEG's block DCT. docs/format.md specifies it.

data = LotEncoder(pixels, bank, threads=1).encode(Setting(step_for_quality(75, depth=8)))
pixels = decode_lot(data, threads=1)
"""
