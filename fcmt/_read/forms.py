"""The three forms of one table for all subjects, and how the two wide ones become curves.

long        subject, variable, time, value
by time     subject, time, and a column for each variable
by curve    subject, variable, and a column for each time
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.aliases import Column, Floats, Ints
from .._base.checks import check_names, is_number, listing
from .._base.labels import find
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.flatten import Points, curve_of, factorise_column
from .._data.observations import Observations
from .._data.times import read_times
from .stack import simplest

ROLES = ("subject", "variable", "time", "value")
Roles = Mapping[str, str | None]
"""For each role, the column that the caller named, or None."""
Found = dict[str, list[int]]
"""For each role that the form has, the columns that could be meant."""

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMBERED = re.compile(r"(\D*?)([-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)(\D*)")


def named(roles: Roles) -> dict[str, str]:
    return {role: role if (name := roles.get(role)) is None else name for role in ROLES}


def long_form(header: Sequence[object], roles: Roles) -> Found | None:
    found = {role: find(name, header) for role, name in named(roles).items()}
    return found if all(found.values()) else None


def wide_form(header: Sequence[object], roles: Roles) -> Found | None:
    found = {role: at for role, name in named(roles).items() if (at := find(name, header))}
    if any(name is not None and role not in found for role, name in roles.items()):
        return None
    if list(found) == ["subject", "time"] and sum(own != "" for own in header) > 3:
        return found
    timed = sum(_time_in(name) is not None for name in header)
    return found if list(found) == ["subject", "variable"] and timed > 1 else None


def spread_columns(
    header: Sequence[object], keys: Sequence[int], ignore: Sequence[str]
) -> list[int]:
    """Return the columns of a wide table that may hold values."""
    unused = {*keys, *ignored(header, ignore)[0]}
    if str(header[0]).lower() in ("", "unnamed: 0", "index"):
        unused.add(0)
    return [at for at in range(len(header)) if at not in unused]


def ignored(header: Sequence[object], ignore: Sequence[str]) -> tuple[list[int], set[str]]:
    """Return the columns that `ignore` names, and its names that match none.

    An entry that is no column's name may be several, joined by commas.
    """
    columns, unmatched = [], set()
    for entry in ignore:
        for name in [entry] if find(entry, header) else map(str.strip, entry.split(",")):
            columns += (at := find(name, header))
            if name and not at:
                unmatched.add(name)
    return columns, unmatched


def warn_if_unmatched(unmatched: set[str], header: Sequence[object]) -> None:
    if unmatched:
        warn(
            f"ignore= names {listing(sorted(unmatched))}, but there is no such column among "
            f"{listing(header, 8)}. Check the spelling.",
            FcmtWarning,
        )


def warn_if_left_out(names: Sequence[object], why: str) -> None:
    if names:
        warn(f"Left out column {listing(names, 8)}, {why}. ignore= confirms it.", FcmtWarning)


def times_of(header: Sequence[object], columns: Sequence[int], what: str) -> dict[int, float]:
    """Return the time that each column's name gives, as in 0.5, t12, "day 3" or a date."""
    parts = {at: own for at in columns if (own := _time_in(header[at])) is not None}
    styles = Counter(style for style, _ in parts.values()).most_common(2)
    if len(styles) > 1 and styles[1][1] > 1:
        examples = [next(header[at] for at in parts if parts[at][0] == own) for own, _ in styles]
        raise ValueError(
            f"{what}: columns such as {listing(examples)} could each be the times. Name them all "
            "in one way, or leave the others out with ignore=."
        )
    if not styles:
        raise ValueError(f"{what} has no column whose name is a time, such as 0.5 or t1.")
    times = {at: time for at, (style, time) in parts.items() if style == styles[0][0]}
    if styles[0][0][0] and all(np.signbit(time) for time in times.values()):
        times = {at: -time for at, time in times.items()}  # the hyphen of "time-1" is no sign
    if len(set(times.values())) < len(times):
        twice = Counter(times.values()).most_common(1)[0][0]
        raise ValueError(f"{what} has two columns for the time {twice:g}. Keep one.")
    warn_if_left_out([header[at] for at in columns if at not in times], "which names no time")
    return times


def _time_in(name: object) -> tuple[tuple[str, str], float] | None:
    """Return the text before and after the time in a column's name, and that time."""
    if is_number(name) or hasattr(name, "isoformat") or hasattr(name, "start_time"):
        return ("", ""), float(read_times([name], "A column's name")[0])
    if _ISO.fullmatch(str(name)):
        return ("", "date"), float(read_times([np.datetime64(str(name))], "A column's name")[0])
    if not (found := _NUMBERED.fullmatch(str(name))):
        return None
    before, number, after = found.groups()
    if before and number[0] in ".,":  # R's reshape() writes value.1
        before, number = before + number[0], number[1:]
    return (before, after), float(number.replace(",", ".").replace("−", "-"))


class Wide(NamedTuple):
    """A wide table that has been parsed."""

    what: str
    where: Callable[[int], str]
    """Names a row."""
    subjects: Column
    values: Floats
    """Shape (column, row)."""


def by_time(table: Wide, times: Floats, names: Sequence[object]) -> Curves | Observations:
    """Return the curves of a table with a row per subject and time."""
    i, subjects = factorise_column(table.subjects, "subject")
    if (timeless := np.isnan(times) & ~np.isnan(table.values).all(axis=0)).any():
        raise ValueError(
            f"{table.where(int(timeless.argmax()))}: a value has no time. Give the time, or "
            "remove the row."
        )
    order = _check_rows_differ(table, i, times, "time", "variable= and value=")
    held = np.flatnonzero(~np.isnan(table.values).all(axis=1)).tolist()
    warn_if_left_out([name for at, name in enumerate(names) if at not in held], "which is empty")
    values, names = table.values[np.array(held, int)[:, None], order], [names[at] for at in held]
    same = np.diff(i[order]) == 0
    if same.any():  # an age or a site is no curve
        starts = np.flatnonzero(np.append(True, ~same))
        varies = (np.fmax.reduceat(values, starts, 1) > np.fmin.reduceat(values, starts, 1)).any(1)
        several = (np.add.reduceat(~np.isnan(values), starts, 1) > 1).any(axis=1)
        constant = several & ~varies
        left = [names[at] for at in np.flatnonzero(constant).tolist()]
        warn_if_left_out(left, "which has one value for each subject")
        values, names = values[~constant], [names[at] for at in np.flatnonzero(~constant).tolist()]
    if not names:
        raise ValueError(f"{table.what} has no column of numbers that vary over time.")
    n, p = len(subjects), len(names)
    curve = (n * np.arange(p)[:, None] + i[order]).ravel()
    points = Points(np.tile(times[order], p), values.ravel(), curve, n, p)
    return simplest(Observations._from_points(points, check_names(names, p), subjects))


def by_curve(table: Wide, variables: Column, times: Floats) -> Curves | Observations:
    """Return the curves of a table with a row per subject and variable."""
    i, subjects = factorise_column(table.subjects, "subject")
    j, names = factorise_column(variables, "variable")
    _check_rows_differ(table, i, j, "variable", "time= and value=")
    n = len(subjects)
    curve = np.repeat(curve_of(i, j, n), len(times))
    points = Points(np.tile(times, len(i)), table.values.T.ravel(), curve, n, len(names))
    return simplest(Observations._from_points(points, names, subjects))


def _check_rows_differ(
    table: Wide, subject: Ints, key: Floats | Ints, role: str, others: str
) -> Ints:
    order = np.lexsort((key, subject))
    if (again := (np.diff(subject[order]) == 0) & (np.diff(key[order]) == 0)).any():
        raise ValueError(
            f"{table.where(int(order[1:][again].min()))} repeats a subject and {role}. If this is "
            f"a long table, name its columns with {others}. If the rows are trials or runs, give "
            "each its own label as a subject, such as sub-01_run-2."
        )
    return order
