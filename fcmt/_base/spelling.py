"""How a message names an option: as Python's keyword, or as the command line's flag.

A message asks for the spelling while it is put together, so no text is rewritten afterwards, and a
file or a column whose name looks like an option keeps that name.
"""

from collections.abc import Iterator
from contextlib import contextmanager

_NO_VALUE = object()
# Not a ContextVar, since the command owns its process and its workers raise errors too.
_in_flags = False


@contextmanager
def in_flags() -> Iterator[None]:
    """Have the messages that are made meanwhile speak to a user of the command line."""
    global _in_flags
    before, _in_flags = _in_flags, True
    try:
        yield
    finally:
        _in_flags = before


def as_flag(name: str) -> str:
    """Return ``--nan-policy`` for ``nan_policy``."""
    return "--" + name.replace("_", "-")


def spell(name: str, value: object = _NO_VALUE) -> str:
    """Return ``lags=0`` or ``--lags 0``; without a value, ``lags=`` or ``--lags``."""
    if not _in_flags:
        return f"{name}=" if value is _NO_VALUE else f"{name}={value!r}"
    if value is _NO_VALUE or value is True:
        return as_flag(name)
    if value is False:
        return as_flag(f"no_{name}")
    return f"{as_flag(name)} {'none' if value is None else repr(value)}"


def either(in_python: str, on_command_line: str) -> str:
    """Return the wording, of two, for the present user: of Python, or of the command line."""
    return on_command_line if _in_flags else in_python


def step(name: str) -> str:
    """Return ``fcmt.smooth(data)`` or ``--smooth``, for a step that comes before the test."""
    return either(
        "data.rescale_time()" if name == "rescale_time" else f"fcmt.{name}(data)", as_flag(name)
    )
