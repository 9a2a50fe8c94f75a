"""A slow and plain decoder, written from docs/format*.md. It imports nothing from `codec`, and checks little.

The modules follow the pages' sections, and keep their names for things. Levels are indexed [row, column, band].
"""
