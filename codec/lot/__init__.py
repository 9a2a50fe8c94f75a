"""The `.lot` format: a lapped transform on JPEG's block DCT. docs/format.md describes it.

encoder = LotEncoder(pixels, bank, threads=1)  # fast; `presets` has the other two
data = encoder.encode(Setting(encoder.coarseness(75)))
pixels = decode_lot(data, threads=1)
"""
