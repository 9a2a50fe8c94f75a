"""Pictures and files: what comes in from outside, checked, and what goes out, whole or not at all.

picture = read_picture(Path("photo.png").read_bytes(), MOST_PIXELS)
write_atomically(Path("photo.tif"), picture_bytes(picture, "TIFF"))
"""
