"""Pictures in the exact codes: without loss, or with a bound on each sample's error. See docs/format-exact.md.

data = encoder.encode_exact(picture, max_error=0, preset="balanced", threads=1)
pixels = decoder.decode_exact(memoryview(data), threads=1, max_pixels=1 << 28)
"""
