"""Getting data in and results out: containers, files, exports and the saved format."""
