"""Kernels for smoothing."""
