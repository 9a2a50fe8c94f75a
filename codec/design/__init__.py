"""Designing filter banks: from a family and its options, to a bank that the codec and `restore` can use.

bank = codec.design.bank("dirlot", channels=4, angle=45)
bank.save("diagonal.json")
"""

from codec.design.api import bank, describe

__all__ = ["bank", "describe"]
