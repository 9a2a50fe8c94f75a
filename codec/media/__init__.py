"""Pictures and files: what comes in from outside, checked, and what goes out, whole or not at all.

picture = open_pages(Path("photo.png").read_bytes(), Request(MOST_PIXELS)).read(0)
write_atomically(Path("photo.tif"), picture_bytes(picture, "TIFF"))
"""
