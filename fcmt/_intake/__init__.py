"""The one way in: from what the caller has to a checked sample, its design and its products."""
