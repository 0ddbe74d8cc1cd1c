"""The ways in which a run stops early."""


class CannotRun(SystemExit):
    """Ends the program with a message that names the cause and the cure."""


class OutOfTime(Exception):
    """The deadline has passed."""


class BenchmarkError(Exception):
    """A benchmark raised an error, or its process died."""
