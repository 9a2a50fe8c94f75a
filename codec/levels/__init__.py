"""A segment's quantised levels to bytes and back. Still pictures, repacked JPEG and lapped video call these codes.

`huffman` is the quick one, and `modelled` the small one, with a learned context model:

    payload = modelled.encode(levels, size, scale, RoundingCosts(), model)
"""
