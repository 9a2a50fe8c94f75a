"""From levels to bytes and back: bit I/O, Huffman tables, and the tokens that both formats write.

tables = HuffmanTables.optimal(count_symbols(tokens, len(extra_bits)))
data, = write_tokens(tokens, tables.code_words(extra_bits))
"""
