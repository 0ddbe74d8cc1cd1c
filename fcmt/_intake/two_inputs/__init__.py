"""Calls that take two sets of curves, x and y."""
