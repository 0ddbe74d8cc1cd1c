"""Runs a test on many pairs: tiles, memory, caches and screening. It holds no statistic."""
