"""How a result shows itself: the text that `print` gives, and which plot `plot` draws."""
