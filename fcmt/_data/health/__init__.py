"""Signs that ordinary data break an assumption. docs/checks.md lists the warnings."""

from .findings import Finding as Finding  # as pickles of 0.2.0 name it
