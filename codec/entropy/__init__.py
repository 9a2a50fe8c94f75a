"""From levels to bytes and back: Huffman codes for JPEG and `fast`; a range coder and its model for the rest.

lengths, runs_of_bytes = write_parts(strips, tokenize, extra_bits, threads=2)
"""
