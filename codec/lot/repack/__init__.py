"""A JPEG file without loss: its levels in a better code, and a recipe for writing the same bytes again.

packed = packing.pack(jpeg, "balanced", threads=1, max_pixels=1 << 28, keeps_damage=False)
"""
