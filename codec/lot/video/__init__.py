"""Lapped video: the error of an overlapped prediction goes through the GenLOT and the still coders' entropy stages.

pieces = LappedEncoder(VideoHeader(format, "genlot-8-2", "balanced", True), 12.0, None, 60, threads=1).encode(frames)
frames = decode_lapped(Stream(file), threads=1, partial=False, max_pixels=None)
"""
