"""Kernels for Gram matrices, and for sums over their entrywise product M."""
