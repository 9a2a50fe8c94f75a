"""Huffman-coded 8-bit JPEG (ITU-T T.81), sequential and progressive: written, read, and taken apart without loss.

data = JpegEncoder(pixels, Metadata(), Style("4:2:0"), threads=1).encode(Setting(scale_for_quality(90)))
pixels = decode_jpeg(data, threads=1, max_pixels=1 << 28)
"""
