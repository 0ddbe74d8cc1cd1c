"""How an option is declared, and the errors that follow from that."""

import numbers
from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple, cast, get_args

import numpy as np

from .aliases import Floats
from .checks import check_option, is_instance, is_number, read_only, real_array
from .choices import WantedResponse
from .spelling import spell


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
    """It may name that option as {other}, and with the first value allowed as {allowed}."""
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
                ours = spell(name) if when is None else spell(name, when)
                theirs = spell(other, value) if plain else spell(other)
                clash = f"{theirs} does not work"
                if other != name:
                    clash = f"{ours} does not work with {theirs}"
                first = allowed[0] if isinstance(allowed, tuple) and allowed else None
                cure = cure.format(other=spell(other), allowed=spell(other, first))
                raise ValueError(f"{clash}{cure}.")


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


class GivenCourses(NamedTuple):
    """The caller's own ``response=``. Unlike an array, it can be compared with a word."""

    values: Floats
    """Shape (time, course)."""


def response(name: str, value: object) -> str | GivenCourses:
    """None is what a result has as its `courses` if it removed none, so it decides nothing."""
    if isinstance(value, str) and value == "courses":
        raise ValueError(
            f"Unknown {name} 'courses': pass the courses themselves, as result.courses."
        )
    if value is None or isinstance(value, str):
        check_option(name, word := "auto" if value is None else value, get_args(WantedResponse))
        return word
    if is_instance(value, "pandas", "DataFrame"):  # whose columns may differ in type
        value = cast(Any, value).to_numpy(float, na_value=np.nan)
    courses = np.array(real_array(value, name), float)
    if courses.ndim not in (1, 2) or not len(courses):
        raise ValueError(
            f"{name} must be a word, or have a row for each time point and a column for each "
            f"course; got the shape {courses.shape}."
        )
    if not np.isfinite(courses).all():
        raise ValueError(
            f"{name} is not finite in row {np.argwhere(~np.isfinite(courses))[0, 0]}. Give every "
            "course a value at every time, such as 0 where a derivative has none."
        )
    return GivenCourses(read_only(courses[:, None] if courses.ndim == 1 else courses))


def band(name: str, value: object) -> tuple[float, float]:
    limits = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    if len(limits) != 2 or not all(map(is_number, limits)) or not 0 <= limits[0] < limits[1]:
        raise ValueError(
            f"{name} must be (low, high), with 0 ≤ low < high, in cycles per unit of the grid; got "
            f"{value!r}."
        )
    return float(limits[0]), float(limits[1])


def numbers_of(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(f"{text!r} is not numbers with commas between them") from None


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
