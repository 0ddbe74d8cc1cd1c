"""Tables about subjects: their one form, their labels, and how they mark what is missing."""
