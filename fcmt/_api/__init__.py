"""The public calls. Each checks its options, takes its data in, asks, and returns a result."""
