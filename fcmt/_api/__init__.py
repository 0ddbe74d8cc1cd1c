"""The public calls: check the arguments, join the steps, build the result."""
