"""From a caller's data and options to a checked `Sample`. Start at `pipeline.prepare_sample`."""
