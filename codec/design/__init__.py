"""Finding filter banks: source models, objectives, the families, and the search.

bank = design(Request("genlot", channels=(8,), order=(2,)))
bank.design["dB"]  # 9.38
"""
