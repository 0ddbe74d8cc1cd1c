"""The public calls. Each checks its options, prepares a sample, tests it and builds a result."""
