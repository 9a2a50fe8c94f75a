"""MPEG-1 and MPEG-2 video (ISO 11172-2, H.262): a stream's bytes in and frames out, or the reverse.

stream = Stream(open("film.mpg", "rb"))
frames = decode_mpeg(video_of(stream, PROGRAM), threads=1, partial=False, max_pixels=None)
"""
