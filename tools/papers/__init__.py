"""Designs the stored banks, and reproduces the papers' tables."""
