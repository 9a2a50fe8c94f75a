"""MPEG-1 and MPEG-2 video (ISO 11172-2, H.262): a stream's bytes in and frames out, or the reverse.

source = Multiplex(Stream(open("film.mpg", "rb")), PROGRAM, asked=None, partial=False, with_sound=True)
frames = decode_mpeg(schedule(source.packets(), partial=False), threads=1, partial=False, max_pixels=None)

Reading: `systems` (with `program` and `transport`) gives packets, `units` pictures, `display` their order and times,
`schedule` the frame for each slot, and `decoder` the samples. Writing: `encoder` gives pictures, `muxing` the times at
which they are sent, and `program_writer` or `transport_writer` the file.
"""
