"""A picture with loss: colour, block DCT, lattice, quantiser and level code; then back, and a filter.

`encoder.encode_picture` and `decoder.decode_still` list the stages. `search.encode_still` picks the step:

    data = encode_still(Picture(pixels), Target(bpp=0.5), "balanced", bank=None, threads=1)
"""
