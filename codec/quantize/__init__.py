"""From coefficients to integer levels and back, and the search for the steps that meet a target.

The quantisers are routines that a format's kernels call on a row of blocks. The search drives any encoder:

data = meet_bpp([make_encoder], 0.5, pixels=width * height)
"""
