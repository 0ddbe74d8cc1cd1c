"""What bench.py, history.py and compare.py are made of."""
