"""How close a decoded picture is to its original, and how many bits one curve needs beside another.

codec.metrics.psnr(original, decoded)
codec.metrics.bd_rate([(0.3, 30), (0.6, 33), (1.2, 36)], [(0.2, 30), (0.4, 33), (0.9, 36)])
"""

from codec.metrics.api import ms_ssim, psnr, ssimulacra2
from codec.metrics.bjontegaard import bd_rate

__all__ = ["bd_rate", "ms_ssim", "psnr", "ssimulacra2"]
