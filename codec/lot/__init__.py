"""Our own format, `.lot`: checksummed chunks that hold a picture, a clip or a repacked JPEG. See docs/format.md.

The modules here are what every kind of file shares. Each kind has a folder, and no kind imports another:

    data = still.search.encode_still(picture, Target(quality=75), "balanced", bank=None, threads=1)
    pixels = still.decoder.decode_still(memoryview(data), threads=1, max_pixels=1 << 28)
"""
