"""Sequential Huffman-coded JPEG (ITU-T T.81) in JFIF files (T.871), written and read.

data = JpegEncoder(pixels, "4:2:0", restart=None, threads=1).encode(Setting(scale_for_quality(90)))
pixels = decode_jpeg(data, threads=1)
"""
