"""Long simulations behind the figures in docs/. Run them with make; see docs/contributing.md."""
