"""Pictures and files: what comes in from outside, checked, and what goes out, whole or not at all.

pixels = read_picture(Path("photo.png").read_bytes())
write_atomically(Path("photo.tif"), picture_bytes(pixels, "TIFF"))
"""
