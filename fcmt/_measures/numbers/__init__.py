"""The arithmetic of measures that are a few numbers a subject."""
