"""From pixels to coefficients and back: colour, chroma resampling, the block DCT and the lattice.

Each stage is a routine that a format's kernels call on one row of blocks. On a whole plane:

subbands = analyze_plane(plane, 8, lattice)
"""
