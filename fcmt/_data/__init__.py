"""The containers of curves."""
