"""From pixels to coefficients and back: colour, chroma resampling, the block DCT and the lattice.

planes = to_planes(pixels, opponent(3, np.uint8), rows=range(64), columns=range(96))
coefficients = block_dct(planes[0], columns=12)
"""
