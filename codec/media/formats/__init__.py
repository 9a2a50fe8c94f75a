"""Other people's picture types, one module each. Libraries decode the samples; these say what the samples mean.

A module's `pages(data, request)` opens a file. Its `write(picture, kind)` returns a file, and the metadata that can be
read back from it. `media.reading` and `media.writing` choose the module, and turn its failures into one line.
"""
