"""Tests of one number, or of a few contrasts, for each person: a GLM's second level."""
