"""Kernels for correlations that are pooled over time, and for their second level."""
