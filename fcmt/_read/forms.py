"""The three forms of one table for all subjects, and how they become curves.

long                subject, variable, time, value
wide, by time       subject, time, and a column for each variable
wide, by curve      subject, variable, and a column for each time

"subject", "variable", "time" and "value" are the roles that a column can have. The rules here
serve text, workbooks, Parquet and data frames alike.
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
from .conversions import curves_if_gridded

ROLES = ("subject", "variable", "time", "value")
Roles = Mapping[str, str | None]
"""For each role, the column that the caller named, or None."""
RoleCandidates = dict[str, list[int]]
"""For each role, the positions of the columns whose names match."""

STEP = "step"
"""The role of a second column of times, which counts within the first, as beeps do in a day."""
INDEX_NAMES = ("", "unnamed: 0", "index")
"""What a first column is called when pandas or R has saved its row labels."""
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_TEXT_NUMBER_TEXT = re.compile(r"(\D*?)([-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)(\D*)")


def column_names(roles: Roles) -> dict[str, str]:
    """Return the name of each role's column: what the caller gave, or else the role itself."""
    return {role: role if (name := roles.get(role)) is None else name for role in ROLES}


def _role_candidates(header: Sequence[object], roles: Roles) -> RoleCandidates:
    """Look up each role's name in a header.

    A `time` that is no column's name may be two, such as "day,beep". The second is the STEP.
    """
    names = column_names(roles)
    if names["time"].count(",") == 1 and not find(names["time"], header):
        names["time"], names[STEP] = map(str.strip, names["time"].split(","))
    return {role: find(name, header) for role, name in names.items()}


def long_form(header: Sequence[object], roles: Roles) -> RoleCandidates | None:
    """Return the columns of each role if this is the header of a long table, or else None."""
    candidates = _role_candidates(header, roles)
    return candidates if all(candidates.values()) else None


def wide_form(header: Sequence[object], roles: Roles) -> RoleCandidates | None:
    """Return the columns of each role if this is the header of a wide table, or else None.

    A wide table has every column that the caller named, and at least two variables or two times.
    """
    candidates = _role_candidates(header, roles)
    present = {role: columns for role, columns in candidates.items() if columns}
    if any(role == STEP or roles.get(role) is not None for role in candidates.keys() - present):
        return None
    if present.keys() - {STEP} == {"subject", "time"}:
        n_variables = sum(name != "" for name in header) - len(present)
        if n_variables > 1:
            return present
    n_times = sum(_time_in_name(name) is not None for name in header)
    return present if list(present) == ["subject", "variable"] and n_times > 1 else None


def role_columns(header: Sequence[object], roles: Roles, what: object) -> dict[str, int]:
    """Return the one column of each role that a table's form has. `what` names it in errors."""
    candidates = long_form(header, roles) or wide_form(header, roles)
    names = column_names(roles)
    if candidates is None:
        absent = {role: name for role, name in names.items() if not find(name, header)}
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
    for role, columns in candidates.items():
        if len(columns) > 1:
            name, option = (header[columns[0]], "time") if role == STEP else (names[role], role)
            raise ValueError(
                f"{what}: {len(columns)} columns could be {name!r}. Give them distinct "
                f"names, and choose one with {spell(option)}."
            )
    chosen = {role: columns[0] for role, columns in candidates.items()}
    if len(set(chosen.values())) < len(chosen):
        raise ValueError(
            f"{spell('subject')}, {spell('variable')}, {spell('time')} and {spell('value')} must "
            "name four different columns."
        )
    return chosen


class Form(NamedTuple):
    """Which columns of a table hold what, as far as its header shows."""

    what: str
    """What messages call the table."""
    header: Sequence[object]
    column_of: Mapping[str, int]
    """By role."""
    value_columns: list[int]
    """Some may yet turn out to hold text, in a table with a column for each variable."""
    times: Floats | None = None
    """The time of each of the value columns, in a table with a column for each time."""


def form_of(
    header: Sequence[object], column_of: Mapping[str, int], ignore: Sequence[str], what: str
) -> Form:
    """Decide which columns hold values, given the column of each role and the names to `ignore`."""
    ignored, unmatched = ignored_columns(header, ignore)
    warn_if_unmatched(unmatched, header)
    if "value" in column_of:
        return Form(what, header, column_of, [column_of["value"]])
    index = [0] if fold(header[0]) in INDEX_NAMES else []
    value_columns = sorted(set(range(len(header))).difference(ignored, column_of.values(), index))
    if "variable" in column_of:
        times = _times_in_header(header, value_columns, what)
        return Form(what, header, column_of, list(times), np.array(list(times.values())))
    check_columns_named(header, value_columns, what)
    return Form(what, header, column_of, value_columns)


def check_columns_named(header: Sequence[object], columns: Sequence[int], what: object) -> None:
    """Refuse a table, called `what`, in which one of these columns has an empty name."""
    for column in columns:
        if header[column] == "":
            raise ValueError(f"{what}: column {column + 1} has no name. Name it or remove it.")


def time_column(header: Sequence[object], name: str | None, what: object) -> list[int]:
    """Return the position of the times in one subject's table, as a list of one or of none."""
    columns = find(name or "time", header)
    if len(columns) > 1 or (name and not columns):
        raise ValueError(
            f"{what} has {len(columns)} columns named like {name or 'time'!r}, among "
            f"{listing(header, 8)}. Name exactly one with {spell('time')}."
        )
    return columns


def ignored_columns(header: Sequence[object], ignore: Sequence[str]) -> tuple[list[int], set[str]]:
    """Return the columns that `ignore` names, and the names in it that match no column.

    An entry that is no column's name may be several names, joined by commas.
    """
    columns, unmatched = [], set()
    for entry in ignore:
        for name in [entry] if find(entry, header) else map(str.strip, entry.split(",")):
            matches = find(name, header)
            columns += matches
            if name and not matches:
                unmatched.add(name)
    return columns, unmatched


def warn_if_unmatched(unmatched: set[str], header: Sequence[object]) -> None:
    """Warn of names in ``ignore=`` that match no column, as they are probably misspelled."""
    if unmatched:
        warn(
            f"{spell('ignore')} names {listing(sorted(unmatched))}, but there is no such column "
            f"among {listing(header, 8)}. Check the spelling.",
            FcmtWarning,
        )


def warn_if_left_out(names: Sequence[object], why: str) -> None:
    """Warn of columns that the reader left out without being asked to."""
    if names:
        warn(
            f"Left out column {listing(names, 8)}, {why}. {spell('ignore')} confirms it.",
            FcmtWarning,
        )


class _NamedTime(NamedTuple):
    """The time in a column's name. That of "day 3" is 3, in the style ("day ", "")."""

    style: tuple[str, str]
    time: float


def _times_in_header(header: Sequence[object], columns: list[int], what: str) -> dict[int, float]:
    """Return, by column, the time that its name gives, as in 0.5, t12, "day 3" or a date.

    The names must share one style. A lone name in another, such as "IQ2", is no time.
    """
    parsed = {column: named for column in columns if (named := _time_in_name(header[column]))}
    styles = Counter(named.style for named in parsed.values()).most_common(2)
    if len(styles) > 1 and styles[1][1] > 1:
        example_of = {parsed[column].style: header[column] for column in reversed(parsed)}
        examples = [example_of[style] for style, _ in styles]
        raise ValueError(
            f"{what}: columns such as {listing(examples)} could each be the times. Name them all "
            f"in one way, or leave the others out with {spell('ignore')}."
        )
    if not styles:
        raise ValueError(f"{what} has no column whose name is a time, such as 0.5 or t1.")
    usual_style = styles[0][0]
    times = {column: time for column, (style, time) in parsed.items() if style == usual_style}
    if usual_style[0] and all(np.signbit(time) for time in times.values()):
        times = {column: -time for column, time in times.items()}  # "time-1" has no minus sign
    if len(set(times.values())) < len(times):
        twice = Counter(times.values()).most_common(1)[0][0]
        raise ValueError(f"{what} has two columns for the time {twice:g}. Keep one.")
    timeless = [header[column] for column in columns if column not in times]
    warn_if_left_out(timeless, "which names no time")
    return times


def _time_in_name(name: object) -> _NamedTime | None:
    """Read the time in a column's name, which in a data frame may be a number, date or period."""
    if is_number(name) or hasattr(name, "isoformat") or hasattr(name, "start_time"):
        return _NamedTime(("", ""), float(read_times([name], "A column's name")[0]))
    if _ISO_DATE.fullmatch(str(name)):
        date = np.datetime64(str(name))
        return _NamedTime(("", "date"), float(read_times([date], "A column's name")[0]))
    if not (match := _TEXT_NUMBER_TEXT.fullmatch(str(name))):
        return None
    before, number, after = match.groups()
    if before and number[0] in ".,":  # R's reshape() writes value.1
        before, number = before + number[0], number[1:]
    return _NamedTime((before, after), float(number.replace(",", ".").replace("−", "-")))


def with_steps(times: Floats, steps: Floats, what: str) -> Floats:
    """Join two columns of times, such as day and beep, into one. All three have shape (rows,).

    With m possible steps and d the least distance between two times, the result is
    time + d (step − first step) / m. So the beeps of a day spread evenly up to the next day.
    """
    known = steps[~np.isnan(steps)]
    if not len(known) or (known % 1).any() or np.ptp(known) >= len(known):
        raise ValueError(
            f"{what}: the second column of {spell('time')} must count within the first, as 1, 2, "
            "3. Join a date and a time of day into one column, such as 2024-05-01 08:30."
        )
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    period = gaps.min() if len(gaps) else 1.0
    return times + period * (steps - known.min()) / (np.ptp(known) + 1)


class ParsedTable(NamedTuple):
    """The cells of a long or a wide table, as labels and numbers."""

    subjects: Values
    """Shape (rows,)."""
    variables: Values | None
    """Shape (rows,); None if each variable has a column."""
    times: Floats
    """Shape (rows,); or (value columns,) if each time has a column."""
    values: Floats
    """Shape (value columns, rows)."""
    value_columns: list[int]
    """The positions in the header of the columns in `values`."""


def curves_of(table: ParsedTable, form: Form, where: Callable[[int], str]) -> Curves | Observations:
    """Sort a table's values into a curve for each subject i and variable j.

    `where` says what an error message calls the row at a position.
    """
    times, values = table.times, table.values
    if not len(table.subjects):
        raise ValueError("There are no observations: the table has no rows.")
    timeless = np.flatnonzero(np.isnan(times))  # times in the names of columns are never missing
    if rows := timeless[~np.isnan(values[:, timeless]).all(axis=0)].tolist():
        raise ValueError(f"{where(rows[0])}: a value has no time. Give it, or remove the row.")
    i, subjects = factorise_column(table.subjects, form.header[form.column_of["subject"]])
    n = len(subjects)
    if table.variables is None:  # a column for each variable
        order = _order_of_distinct_rows(i, times, "time", where)
        values, names = _varying_columns(table, form, i[order], order)
        curve: Ints = (n * np.arange(len(names))[:, None] + i[order]).ravel()
        times = np.tile(times[order], len(names))
    else:
        j, names = factorise_column(table.variables, form.header[form.column_of["variable"]])
        curve = curve_of(i, j, n)
        if form.times is not None:  # a column for each time
            _order_of_distinct_rows(i, j, "variable", where)
            curve = np.repeat(curve, len(times))
            times, values = np.tile(times, len(i)), values.T
    points = Points(times, values.ravel(), curve, n, len(names))
    data = curves_if_gridded(Observations._from_points(points, names, subjects))
    if isinstance(data, Observations):
        _warn_of_repeats(data, form.what)
    return data


def _varying_columns(
    table: ParsedTable, form: Form, subject: Ints, order: Ints
) -> tuple[Floats, list[Hashable]]:
    """Return the values (p, rows) and the names of a wide table's columns that vary over time.

    `order` sorts the rows by subject and time, and `subject` is that of each sorted row. Columns
    that are empty, hold text, or are constant within each subject, like an age, give a warning.
    """
    names = np.array([str(form.header[column]) for column in table.value_columns], object)
    values = table.values.reshape(len(names), len(order))[:, order]
    starts = np.flatnonzero(np.append(True, np.diff(subject) != 0))
    counts = np.add.reduceat(~np.isnan(values), starts, 1)  # (column, subject)
    varies = (np.fmax.reduceat(values, starts, 1) > np.fmin.reduceat(values, starts, 1)).any(1)
    empty = ~counts.any(axis=1)
    constant = (counts > 1).any(axis=1) & ~varies
    warn_if_left_out(names[empty].tolist(), "which is empty")
    warn_if_left_out(names[constant].tolist(), "which has one value for each subject")
    text_columns = sorted(set(form.value_columns).difference(table.value_columns))
    warn_if_left_out([form.header[column] for column in text_columns], "which holds text")
    kept = ~(empty | constant)
    if not kept.any():
        raise ValueError(f"{form.what} has no column of numbers that vary over time.")
    return values[kept], names[kept].tolist()


def _order_of_distinct_rows(
    subject: Ints, key: Floats | Ints, role: str, where: Callable[[int], str]
) -> Ints:
    """Return the order of a wide table's rows by subject and key, and refuse a repeated pair.

    The key is each row's time or variable, as `role` says. `where` names a row in the error.
    """
    order = np.lexsort((key, subject))
    repeats = (np.diff(subject[order]) == 0) & (np.diff(key[order]) == 0)
    if repeats.any():
        other_role = "variable" if role == "time" else "time"
        raise ValueError(
            f"{where(int(order[1:][repeats].min()))} repeats a subject and {role}. If this is a "
            f"long table, name its columns with {spell(other_role)} and {spell('value')}. If a "
            f"second column tells the times apart, pass {spell('time', 'day,beep')}, say. If the "
            "rows are trials or runs, give each its own label as a subject, such as sub-01_run-2."
        )
    return order


def _warn_of_repeats(observations: Observations, what: str) -> None:
    """Warn if a curve has two values at one time, which may be copies and not replicates."""
    repeated = np.diff(observations._times, prepend=np.nan) == 0
    starts = observations._offsets[:-1]
    repeated[starts[starts < len(repeated)]] = False  # the time before is another curve's
    if repeated.any():
        first = repeated.argmax()
        curve = np.searchsorted(observations._offsets, first, "right") - 1
        j, i = divmod(int(curve), observations.n_subjects)
        warn(
            f"{what} repeats a subject, variable and time in {repeated.sum()} of its rows, first "
            f"for subject {(observations.subjects or ())[i]!r}, variable {observations.names[j]!r} "
            f"at {observations._times[first]:g}. They count as replicates, and the curves will be "
            "smoothed. Remove them if they are copies or belong to another condition.",
            FcmtWarning,
        )
