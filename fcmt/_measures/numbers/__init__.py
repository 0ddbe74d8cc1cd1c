"""The arithmetic of measures that give a few numbers a subject, one for each lag."""
