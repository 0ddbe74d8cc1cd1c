"""How an option is declared, and the errors that follow from that."""

import numbers
from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple, cast, get_args

import numpy as np

from .aliases import Floats
from .checks import check_option, is_instance, is_number, read_only, real_array
from .choices import WantedResponse
from .spelling import spell


class _AnyButNone:
    def __contains__(self, value: object) -> bool:
        return value is not None


GIVEN = _AnyButNone()
"""For `Needs.allowed`: the other option must be given, with any value but None."""


class Needs(NamedTuple):
    """An option works only if the `other` has one of the `allowed` values."""

    other: str
    allowed: Container[object]
    cure: str
    """The end of the error. {other} names the other option, and {allowed} adds a value to that."""
    when: object = None
    """The one value of the option that has this need; by default any but its default."""
    call: str | None = None
    """The one call in which the need holds; by default all that take both options."""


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
        What the option requires of other options.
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
        """Return the `value` of the option `name` in its usual form, or raise if it is bad."""
        if self.choices:
            check_option(name, value, self.choices)
        return value if self._check is None else self._check(name, value)

    def refuse_clashes(self, name: str, call: str, options: object, taken: Container[str]) -> None:
        """Raise if a need of this option, called `name`, is not met by the other `options`.

        `call` names the public function, and `taken` the options that it takes.
        """
        for need in self.needs:
            applies = need.other in taken if need.call is None else need.call == call
            if not applies or (need.when is not None and getattr(options, name) != need.when):
                continue
            value = getattr(options, need.other)
            is_scalar = value is None or isinstance(value, str | int | float)
            if is_scalar and value in need.allowed:
                continue
            ours = spell(name) if need.when is None else spell(name, need.when)
            theirs = spell(need.other, value) if is_scalar else spell(need.other)
            if need.other == name:  # the call itself limits the option's values
                clash = f"{theirs} does not work"
            else:
                clash = f"{ours} does not work with {theirs}"
            first = need.allowed[0] if isinstance(need.allowed, tuple) and need.allowed else None
            cure = need.cure.format(other=spell(need.other), allowed=spell(need.other, first))
            raise ValueError(f"{clash}{cure}.")


def number(kind: str, within: Callable[[float], bool]) -> Callable[[str, float], float]:
    """Return the check of a numeric option that must be `within` a range, which `kind` words.

    `kind` completes "must …" in the error.
    """

    def check(name: str, value: float) -> float:
        if not (is_number(value) and within(value)):
            raise ValueError(f"{name} must {kind}; got {value!r}.")
        return float(value)

    return check


def switch(name: str, value: object) -> bool:
    """Check an option that is True or False."""
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def lags(name: str, value: object) -> int | str:
    """Check ``lags=``: a whole number of time points, or "auto"."""
    if isinstance(value, str) and value == "auto":
        return value
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < 0:
        raise ValueError(
            f"{name} must be the largest lag, as a whole number of time points from 0 up, or "
            f"'auto' or None; got {value!r}."
        )
    return int(value)


class GivenCourses(NamedTuple):
    """Time courses given as ``response=``. Unlike an array, this can be compared with a word."""

    values: Floats
    """Shape (time, course)."""


def response(name: str, value: object) -> str | GivenCourses:
    """Check ``response=``: a word, or time courses of shape (T,) or (T, k).

    None means "auto", so that a result's `courses` can be passed on even if it removed none.
    """
    if isinstance(value, str) and value == "courses":
        raise ValueError(
            f"Unknown {name} 'courses': pass the courses themselves, as result.courses."
        )
    if value is None or isinstance(value, str):
        word = "auto" if value is None else value
        check_option(name, word, get_args(WantedResponse))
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
    """Check ``band=``: a low and a high frequency."""
    limits = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    if len(limits) != 2 or not all(map(is_number, limits)) or not 0 <= limits[0] < limits[1]:
        raise ValueError(
            f"{name} must be (low, high), with 0 ≤ low < high, in cycles per unit of the grid; got "
            f"{value!r}."
        )
    return float(limits[0]), float(limits[1])


def parse_numbers(text: str) -> tuple[float, ...]:
    """Read a flag's word such as "8,12"."""
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(f"{text!r} is not numbers with commas between them") from None


def levels(name: str, value: object) -> tuple[str, ...]:
    """Check ``levels=``: two or more labels in order, as a sequence or with commas between them."""
    entries = map(str.strip, value.split(",")) if isinstance(value, str) else value
    labels = tuple(map(str, entries)) if isinstance(entries, Iterable) else ()
    if len(labels) < 2 or isinstance(value, set | frozenset):
        raise ValueError(
            f"{name} must list at least two levels of by, the reference first; got {value!r}."
        )
    return labels


def whole_number(text: str) -> int:
    """Read a flag's word that must be 0, 1, 2, …."""
    if not text.isdecimal():
        raise ValueError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def parse_lags(text: str) -> int | str | None:
    """Read the word of ``--lags``: a whole number, "auto" or "none"."""
    if text.lower() == "none":
        return None
    return text if text == "auto" else whole_number(text)
