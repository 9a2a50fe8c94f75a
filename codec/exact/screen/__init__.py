"""The code for screenshots, drawings, maps and scanned text: pictures whose colours and shapes repeat exactly.

A pixel is one *colour*, all channels together. `candidates` collects colours that it may well have: those that followed
the same neighbours before, and those in an earlier copy of the same patch. The coder asks "is it this one?" of each in
turn. If none is right, `literal` codes the samples bit by bit. `mixing` gives each answer its probability, and
`code.code_screen` runs the whole, with short cuts through flat areas. All arithmetic is in integers.
"""
