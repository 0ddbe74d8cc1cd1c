"""The samples of calls that take two inputs, x and y, in the place of one array of variables."""
