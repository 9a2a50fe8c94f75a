"""Judging codecs: quality metrics, the peers, rate sweeps, Bjøntegaard rates, plots and reports.

point = measure_point(Lot("balanced"), pixels, 75)
point.bpp, point.psnr, point.ms_ssim
"""
