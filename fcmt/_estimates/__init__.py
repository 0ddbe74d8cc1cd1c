"""What is estimated and not tested: one pair's surfaces, bands and regressions; thresholding."""
