"""Huffman-coded 8-bit JPEG (ITU-T T.81), sequential and progressive: written, read, and taken apart without loss.

data = encode_jpeg(Picture(pixels), Target(quality=90), Style("4:2:0"), threads=1)
pixels = decode_jpeg(memoryview(data), threads=1, max_pixels=1 << 28)
"""
