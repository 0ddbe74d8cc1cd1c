"""Kernels for the regressions of the graphical network."""
