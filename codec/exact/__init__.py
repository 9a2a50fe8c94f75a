"""Samples to bytes and back, without loss or with a bound on each sample's error. See docs/format-exact.md.

`photo` predicts each sample, and suits continuous tones. `screen` guesses whole colours from repeats, and suits text
and drawings. `segment` shares the blocks of some lines between the two:

    payload = segment.encode(pixels, max_error=0, preset="balanced")
    segment.decode(payload, out=np.empty_like(pixels))
"""
