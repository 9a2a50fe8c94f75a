"""Finding filter banks: source models, coding gain, and the optimiser.

bank = design_genlot("mine", channels=8, order=2)
coding_gain(bank.filters)  # 9.38 dB
"""
