"""Files of ready connectivity matrices."""
