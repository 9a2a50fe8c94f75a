"""The first generation of lapped video: one mode for each macroblock. Only `fast` still writes it."""
