"""Describe each option once, and show it in the help of every call that takes it."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

_Call = TypeVar("_Call", bound=Callable[..., Any])
# Python 3.13 strips a docstring's indentation, so that is captured.
_SECTION = re.compile(r"^( *)Parameters\n *-+\n((?:.+\n)+)", re.MULTILINE)


def described_as_in(*others: Callable[..., Any]) -> Callable[[_Call], _Call]:
    """Return a decorator that completes the section "Parameters" of a call's docstring.

    The section gets an entry for each argument, in the order of the signature: the call's if it
    has one, and else that of the first of the `others` that does. Its placeholder ``...`` goes.
    """

    def complete(call: _Call) -> _Call:
        """Rewrite the section "Parameters" of the call's docstring, in place."""
        if call.__doc__ is None:  # under python -OO
            return call
        entries: dict[str, str] = {}
        for source in (*reversed(others), call):
            entries |= _entries(source)
        code = call.__code__
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        start, end = _parameters_section(call).span(2)
        described = "".join(dict.fromkeys(entries[name] for name in arguments))
        call.__doc__ = call.__doc__[:start] + described + call.__doc__[end:]
        return call

    return complete


def _parameters_section(call: Callable[..., Any]) -> re.Match[str]:
    """Find "Parameters" in a call's docstring. The groups are its indentation and its entries."""
    section = _SECTION.search(call.__doc__ or "")
    assert section is not None
    return section


def _entries(call: Callable[..., Any]) -> dict[str, str]:
    """Return the entries of a call's "Parameters" by argument. One headed "j, k" serves both."""
    indent, text = _parameters_section(call).groups()
    entries = re.split(rf"^(?={indent}\S)", text, flags=re.MULTILINE)[1:]
    return {
        name.strip(): entry
        for entry in entries
        for name in entry.partition("\n")[0].partition(" : ")[0].split(",")
    }
