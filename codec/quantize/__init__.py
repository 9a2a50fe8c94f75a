"""From coefficients to integer levels and back, and the search for the steps that meet a target.

quantize(coefficients.patch(), steps, DeadZone(0.44, 0.56, 0.03, 0.8), levels.patch())
dequantize(levels.patch(), steps, NO_OFFSETS, coefficients.patch())
"""
