"""How an option is declared, and the errors that follow from that."""

import numbers
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple, get_args

from .checks import check_option, is_number


class _Given:
    def __contains__(self, value: object) -> bool:
        return value is not None


GIVEN = _Given()
"""Any value but None."""


class Needs(NamedTuple):
    """An option works only if the `other` has one of the `allowed` values."""

    other: str
    allowed: Container[object]
    cure: str
    when: object = None
    """The option's own value for which this holds; by default any but its default."""
    call: str | None = None
    """The one call in which it holds; by default all that take both options."""


class Option:
    """What is known of an option beside its type and its default.

    Parameters
    ----------
    help, metavar : str
        For the command line, which gives it a flag of the same name.
    takes : a `Literal` of its choices, or a function
        The function gets the name and the value, and returns the value in its usual form or
        raises. Without either, the option is checked where it meets the data.
    needs : Needs
    parse : callable
        Reads the flag's word. `bool` makes it a switch.
    """

    def __init__(
        self,
        help: str,
        takes: object = None,
        *needs: Needs,
        parse: Callable[[str], object] = str,
        metavar: str = "NAME",
    ) -> None:
        self.help, self.needs, self.parse, self.metavar = help, needs, parse, metavar
        self.choices: tuple[str, ...] = get_args(takes)
        self._check = takes if callable(takes) and not self.choices else None

    def checked(self, name: str, value: object) -> object:
        if self.choices:
            check_option(name, value, self.choices)
        return value if self._check is None else self._check(name, value)

    def refuse_clashes(self, name: str, call: str, options: object, taken: Container[str]) -> None:
        """`taken` has the names of those `options` that the `call` takes."""
        for other, allowed, cure, when, only in self.needs:
            applies = other in taken if only is None else only == call
            if not applies or (when is not None and getattr(options, name) != when):
                continue
            value = getattr(options, other)
            plain = value is None or isinstance(value, str | int | float)
            if not (plain and value in allowed):
                own = f"{name}={'' if when is None else repr(when)}"
                theirs = f"{other}={repr(value) if plain else ''}"
                clash = f"{own} does not work with {theirs}"
                raise ValueError(f"{f'{theirs} does not work' if other == name else clash}{cure}.")


def number(kind: str, within: Callable[[float], bool]) -> Callable[[str, float], float]:
    """Return a check of numbers. `kind` completes "must …" in its error."""

    def check(name: str, value: float) -> float:
        if not (is_number(value) and within(value)):
            raise ValueError(f"{name} must {kind}; got {value!r}.")
        return float(value)

    return check


def switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def lags(name: str, value: object) -> int | str:
    if isinstance(value, str) and value == "auto":
        return value
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < 0:
        raise ValueError(
            f"{name} must be the largest lag, as a whole number of time points from 0 up, or "
            f"'auto' or None; got {value!r}."
        )
    return int(value)


def levels(name: str, value: object) -> tuple[str, ...]:
    entries = map(str.strip, value.split(",")) if isinstance(value, str) else value
    own = tuple(map(str, entries)) if isinstance(entries, Iterable) else ()
    if len(own) < 2 or isinstance(value, set | frozenset):
        raise ValueError(
            f"{name} must list at least two levels of by, the reference first; got {value!r}."
        )
    return own


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def lags_of(text: str) -> int | str | None:
    return None if text.lower() == "none" else text if text == "auto" else whole_number(text)
