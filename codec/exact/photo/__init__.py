"""The code for continuous tones: photographs, scans and measurements.

A linear predictor, fitted by the encoder, gives a first guess of each sample. A small network looks at the neighbours
and their errors, and turns the guess into a probability distribution for the range coder. The network goes on learning
from the samples as they are coded, in the decoder too. `code.code_photo` runs these stages.

All arithmetic is float32 in a fixed order, so every machine gets the same distribution.
"""
