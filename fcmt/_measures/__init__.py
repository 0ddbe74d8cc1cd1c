"""Measures: what each person gives for a pair of variables, and a description of it."""
