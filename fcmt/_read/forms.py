"""The three forms of one table for all subjects, and how they become curves.

long        subject, variable, time, value
by time     subject, time, and a column for each variable
by curve    subject, variable, and a column for each time
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints
from .._base.checks import is_number, listing
from .._base.labels import find, fold
from .._base.spelling import either, spell
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.flatten import Points, curve_of, factorise_column
from .._data.observations import Observations
from .._data.tables.frames import Values
from .._data.tables.times import read_times
from .stack import simplest

ROLES = ("subject", "variable", "time", "value")
Roles = Mapping[str, str | None]
"""For each role, the column that the caller named, or None."""
Found = dict[str, list[int]]
"""For each role that the form has, the columns that could be meant."""

STEP = "step"
"""The role of a second column of times, which counts within the first."""
INDEX_NAMES = ("", "unnamed: 0", "index")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMBERED = re.compile(r"(\D*?)([-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)(\D*)")


def named(roles: Roles) -> dict[str, str]:
    return {role: role if (name := roles.get(role)) is None else name for role in ROLES}


def _columns(header: Sequence[object], roles: Roles) -> Found:
    """A `time` that is no column's name may be two, such as "day,beep". The second is the step."""
    names = named(roles)
    if names["time"].count(",") == 1 and not find(names["time"], header):
        names["time"], names[STEP] = map(str.strip, names["time"].split(","))
    return {role: find(name, header) for role, name in names.items()}


def long_form(header: Sequence[object], roles: Roles) -> Found | None:
    found = _columns(header, roles)
    return found if all(found.values()) else None


def wide_form(header: Sequence[object], roles: Roles) -> Found | None:
    columns = _columns(header, roles)
    if any(
        not at and (role == STEP or roles.get(role) is not None) for role, at in columns.items()
    ):
        return None
    found = {role: at for role, at in columns.items() if at}
    if (
        found.keys() - {STEP} == {"subject", "time"}
        and sum(own != "" for own in header) > len(found) + 1
    ):
        return found
    timed = sum(_time_in(name) is not None for name in header)
    return found if list(found) == ["subject", "variable"] and timed > 1 else None


def keys_of(header: Sequence[object], roles: Roles, what: object) -> dict[str, int]:
    """Return the column of each role that the table's form has."""
    if (found := long_form(header, roles) or wide_form(header, roles)) is None:
        absent = {role: name for role, name in named(roles).items() if not find(name, header)}
        if find("source", header) and find("target", header):
            raise ValueError(
                f"{what} is an edge list: read its file with {spell('matrices', True)}."
            )
        calls = either(", to fcmt.read or fcmt.Observations.from_long", "")
        raise ValueError(
            f"{what} has no column {listing([*absent.values()])}; it has {listing(header, 8)}. A "
            "long table has one row per measurement: name its columns with "
            f"{', '.join(map(spell, absent))}{calls}. A wide one needs those of "
            f"{spell('subject')} and of either {spell('time')} or {spell('variable')}. For one "
            "time × variable table per subject, give their folder or list."
        )
    for role, at in found.items():
        if len(at) > 1:
            raise ValueError(
                f"{what}: {len(at)} columns could be "
                f"{header[at[0]] if role == STEP else named(roles)[role]!r}. Give them distinct "
                f"names, and choose one with {spell('time' if role == STEP else role)}."
            )
    if len({at[0] for at in found.values()}) < len(found):
        raise ValueError(
            f"{spell('subject')}, {spell('variable')}, {spell('time')} and {spell('value')} must "
            "name four different columns."
        )
    return {role: at[0] for role, at in found.items()}


class Form(NamedTuple):
    """Where a table has what."""

    what: str
    header: Sequence[object]
    keys: Mapping[str, int]
    spread: list[int]
    """The columns that may hold values."""
    times: Floats | None = None
    """Those that their names give."""


def form_of(
    header: Sequence[object], keys: Mapping[str, int], ignore: Sequence[str], what: str
) -> Form:
    unused, unmatched = ignored(header, ignore)
    warn_if_unmatched(unmatched, header)
    if "value" in keys:
        return Form(what, header, keys, [keys["value"]])
    unused += [*keys.values(), *[0] * (fold(header[0]) in INDEX_NAMES)]
    spread = sorted(set(range(len(header))).difference(unused))
    if "variable" in keys:
        times = _times_of(header, spread, what)
        return Form(what, header, keys, list(times), np.array(list(times.values())))
    if unnamed := [at + 1 for at in spread if header[at] == ""]:
        raise ValueError(f"{what}: column {unnamed[0]} has no name. Name it or remove it.")
    return Form(what, header, keys, spread)


def time_column(header: Sequence[object], name: str | None, what: object) -> list[int]:
    """Return the column of times in a subject's table, if it has one."""
    if len(time := find(name or "time", header)) > 1 or (name and not time):
        raise ValueError(
            f"{what} has {len(time)} columns named like {name or 'time'!r}, among "
            f"{listing(header, 8)}. Name exactly one with {spell('time')}."
        )
    return time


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
            f"{spell('ignore')} names {listing(sorted(unmatched))}, but there is no such column "
            f"among {listing(header, 8)}. Check the spelling.",
            FcmtWarning,
        )


def warn_if_left_out(names: Sequence[object], why: str) -> None:
    if names:
        warn(
            f"Left out column {listing(names, 8)}, {why}. {spell('ignore')} confirms it.",
            FcmtWarning,
        )


def _times_of(header: Sequence[object], columns: Sequence[int], what: str) -> dict[int, float]:
    """Return the time that each column's name gives, as in 0.5, t12, "day 3" or a date."""
    parts = {at: own for at in columns if (own := _time_in(header[at])) is not None}
    styles = Counter(style for style, _ in parts.values()).most_common(2)
    if len(styles) > 1 and styles[1][1] > 1:
        examples = [next(header[at] for at in parts if parts[at][0] == own) for own, _ in styles]
        raise ValueError(
            f"{what}: columns such as {listing(examples)} could each be the times. Name them all "
            f"in one way, or leave the others out with {spell('ignore')}."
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


def with_steps(times: Floats, steps: Floats, what: str) -> Floats:
    """Spread the counts within each time, such as the beeps of a day, evenly up to the next."""
    counted = steps[~np.isnan(steps)]
    if not len(counted) or (counted % 1).any() or np.ptp(counted) >= len(counted):
        raise ValueError(
            f"{what}: the second column of {spell('time')} must count within the first, as 1, 2, "
            "3. Join a date and a time of day into one column, such as 2024-05-01 08:30."
        )
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    period = gaps.min() if len(gaps) else 1.0
    return times + period * (steps - counted.min()) / (np.ptp(counted) + 1)


class Parsed(NamedTuple):
    """The cells of a table, as labels and numbers."""

    subjects: Values
    variables: Values | None
    times: Floats
    values: Floats
    """A row for each of the `columns`."""
    columns: list[int]


def curves_of(table: Parsed, form: Form, where: Callable[[int], str]) -> Curves | Observations:
    """`where` names a row."""
    times, values = table.times, table.values
    if not len(table.subjects):
        raise ValueError("There are no observations: the table has no rows.")
    timeless = np.flatnonzero(np.isnan(times))  # those in the names of columns are never missing
    if rows := timeless[~np.isnan(values[:, timeless]).all(axis=0)].tolist():
        raise ValueError(f"{where(rows[0])}: a value has no time. Give it, or remove the row.")
    i, subjects = factorise_column(table.subjects, form.header[form.keys["subject"]])
    n = len(subjects)
    if table.variables is None:
        order = _check_rows_differ(
            where, i, times, "time", f"{spell('variable')} and {spell('value')}"
        )
        values, names = _curves_among(table, form, i[order], order)
        curve: Ints = (n * np.arange(len(names))[:, None] + i[order]).ravel()
        times = np.tile(times[order], len(names))
    else:
        j, names = factorise_column(table.variables, form.header[form.keys["variable"]])
        curve = curve_of(i, j, n)
        if form.times is not None:
            _check_rows_differ(where, i, j, "variable", f"{spell('time')} and {spell('value')}")
            curve, times, values = np.repeat(curve, len(times)), np.tile(times, len(i)), values.T
    points = Points(times, values.ravel(), curve, n, len(names))
    data = simplest(Observations._from_points(points, names, subjects))
    if isinstance(data, Observations):
        _warn_of_repeats(data, form.what)
    return data


def _curves_among(
    table: Parsed, form: Form, subject: Ints, order: Ints
) -> tuple[Floats, list[Hashable]]:
    """Return the columns that vary over time, with their rows in `order`, and their names."""
    names = np.array([str(form.header[at]) for at in table.columns], object)
    values = table.values.reshape(len(names), len(order))[:, order]
    starts = np.flatnonzero(np.append(True, np.diff(subject) != 0))
    counts = np.add.reduceat(~np.isnan(values), starts, 1)
    varies = (np.fmax.reduceat(values, starts, 1) > np.fmin.reduceat(values, starts, 1)).any(1)
    empty, constant = ~counts.any(axis=1), (counts > 1).any(axis=1) & ~varies
    warn_if_left_out(names[empty].tolist(), "which is empty")
    warn_if_left_out(names[constant].tolist(), "which has one value for each subject")  # an age
    words = sorted(set(form.spread).difference(table.columns))
    warn_if_left_out([form.header[at] for at in words], "which holds text")
    if not (kept := ~(empty | constant)).any():
        raise ValueError(f"{form.what} has no column of numbers that vary over time.")
    return values[kept], names[kept].tolist()


def _check_rows_differ(
    where: Callable[[int], str], subject: Ints, key: Floats | Ints, role: str, others: str
) -> Ints:
    order = np.lexsort((key, subject))
    if (again := (np.diff(subject[order]) == 0) & (np.diff(key[order]) == 0)).any():
        raise ValueError(
            f"{where(int(order[1:][again].min()))} repeats a subject and {role}. If this is a "
            f"long table, name its columns with {others}. If a second column tells the times "
            f"apart, pass {spell('time', 'day,beep')}, say. If the rows are trials or runs, give "
            "each its own label as a subject, such as sub-01_run-2."
        )
    return order


def _warn_of_repeats(observations: Observations, what: str) -> None:
    repeated = np.diff(observations._times, prepend=np.nan) == 0
    starts = observations._offsets[:-1]
    repeated[starts[starts < len(repeated)]] = False
    if repeated.any():
        at = repeated.argmax()
        curve = np.searchsorted(observations._offsets, at, "right") - 1
        j, i = divmod(int(curve), observations.n_subjects)
        warn(
            f"{what} repeats a subject, variable and time in {repeated.sum()} of its rows, first "
            f"for subject {(observations.subjects or ())[i]!r}, variable {observations.names[j]!r} "
            f"at {observations._times[at]:g}. They count as replicates, and the curves will be "
            "smoothed. Remove them if they are copies or belong to another condition.",
            FcmtWarning,
        )
