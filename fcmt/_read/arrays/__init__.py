"""Binary files of arrays: NumPy's, MATLAB's, and those of its toolboxes."""
