"""Flatten padded arrays, nested lists and long tables into one list of points."""

import re
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Column, Floats, Ints
from .._base.checks import is_number, listing, real_array
from .tables.frames import Coded, categories_of, entries_of, frame_of, is_frame, values_of
from .tables.missing import MARKS, is_blank, numbers_among_marks
from .tables.times import flat_array, is_missing, read_times


class Points(NamedTuple):
    """Points in any order. `curve` is j * n + i for subject i and variable j."""

    times: Floats
    values: Floats
    curve: Ints
    n: int
    p: int


def from_arrays(times: Any, values: Any) -> Points:
    """Flatten the arguments of `Observations`: padded arrays, or lists nested as values[i][j]."""
    if _is_typed_array(times) and _is_typed_array(values):
        return _from_padded(read_times(times, "times"), read_values(values, "values"))
    if _depth(values) < 3:
        raise ValueError(
            "values must be an (n, p, T) array, or nested so that values[i][j] is the curve of "
            "subject i and variable j. For a table, use Observations.from_long."
        )
    n, p = len(values), len(values[0])
    depth = _depth(times)  # 1 if all curves share their times, 2 if a subject's do, or else 3
    if depth > 1 and len(times) != n:
        raise ValueError(f"times has {len(times)} subjects, but values has {n}: they must match.")
    given_by_curve = {"values": values, "times": times} if depth > 2 else {"values": values}
    for i in range(n):
        for name, nested in given_by_curve.items():
            if _depth(nested[i]) < 2 or len(nested[i]) != p:
                raise ValueError(
                    f"{name}[{i}] must hold {p} curves, one per variable. "
                    "Give an empty list for an absent curve."
                )
    all_times, all_values = [], []
    for j, i in product(range(p), range(n)):
        t = read_times(times[i][j] if depth > 2 else times[i] if depth == 2 else times, "times")
        y = read_values(values[i][j], f"values[{i}][{j}]")
        if y.ndim != 1 or t.shape != y.shape:
            raise ValueError(
                f"Subject {i}, variable {j} has times of shape {t.shape} and values of shape "
                f"{y.shape}: give a flat list of values, and one time for each."
            )
        all_times.append(t)
        all_values.append(y)
    curve = np.repeat(np.arange(n * p), [len(t) for t in all_times])
    return Points(np.concatenate(all_times), np.concatenate(all_values), curve, n, p)


def from_table(
    frame: Any, subject: Hashable, variable: Hashable, time: Hashable, value: Hashable
) -> tuple[Points, list[Hashable], list[Hashable]]:
    """Return the points, the variables and the subjects of a table with a row per measurement.

    The last four arguments name its columns.
    """
    if not hasattr(frame, "keys") and not is_frame(frame):
        raise TypeError(
            f"frame must be a data frame or a mapping of columns; got a {type(frame).__name__}. "
            "fcmt.read opens files."
        )
    table = frame_of(frame)
    columns = [name for name in table.names if name is not None]
    roles = {"subject": subject, "variable": variable, "time": time, "value": value}
    for role, column in roles.items():
        if column not in columns:
            raise ValueError(
                f"The table has no column {column!r}: set {role}= to one of {listing(columns, 10)}."
            )
    position = {name: k for k, name in enumerate(table.names)}  # a column before a level
    frame = {column: table.column(position[column]) for column in roles.values()}
    for column, entries in frame.items():
        twice = table.names[table.levels :].count(column) > 1
        if twice or entries.ndim != 1 or len(entries) != len(frame[subject]):
            raise ValueError(f"Column {column!r} must occur once, with one entry for every row.")
    if len(set(roles.values())) < len(roles):
        raise ValueError(f"subject, variable, time and value need a column each; got {roles}.")
    i, subjects = factorise_column(frame[subject], subject)
    j, names = factorise_column(frame[variable], variable)
    times = read_times(frame[time], f"Column {time!r}")
    values = read_values(frame[value], f"Column {value!r}")
    n = len(subjects)
    if n == 0:
        raise ValueError("There are no observations: the table has no rows.")
    return Points(times, values, curve_of(i, j, n), n, len(names)), names, subjects


def curve_of(subject: Ints, variable: Ints, n: int) -> Ints:
    """Return each point's curve, variable * n + subject, in int64 and with no temporary array."""
    curve = np.multiply(variable, n, dtype=np.int64)
    curve += subject
    return curve


def read_values(values: object, name: str, missing: Sequence[str] = ()) -> Floats:
    """Return measurements as floats, with NaN for marks such as "NA" and those in `missing`.

    `name` is what an error calls them.
    """
    array = flat_array(values, name)
    if array.dtype.kind in "OUS":
        entries = array.ravel().tolist()
        if (numbers := numbers_among_marks(entries, missing)) is None:
            suspects = [x for x in entries if not (is_number(x) or is_blank(x, MARKS))]
            # Name a word rather than a numeral, which would be read if a mark stood beside it.
            words = (x for x in suspects if numbers_among_marks([x, ""]) is None)
            raise TypeError(
                f"{name} must hold real numbers, but holds {next(words, suspects[0])!r}. "
                "Convert it, with NaN for a missing value."
            )
        array = numbers.reshape(array.shape)
    return real_array(array, name).astype(float, copy=False)


def _is_typed_array(array: object) -> bool:
    """Tell an array of one dtype from nested lists, and from an array of objects."""
    return hasattr(array, "ndim") and getattr(array, "dtype", None) != np.dtype(object)


def _depth(nested: Any) -> int:
    """Count the levels of nesting along the first entries."""
    if isinstance(nested, str | bytes | dict) or not hasattr(nested, "__len__"):
        return 0
    if _is_typed_array(nested) or getattr(nested, "ndim", 1) == 0:
        return nested.ndim
    return 1 + (_depth(next(iter(nested))) if len(nested) else 0)


def _from_padded(times: Floats, values: Floats) -> Points:
    """Flatten `values` (n, p, T), whose `times` are (n, p, T), (n, 1, T), (n, T) or (T,)."""
    if values.ndim != 3:
        raise ValueError(
            f"values must have 3 axes (subjects, variables, time), but has shape {values.shape}. "
            "For a table, use Observations.from_long."
        )
    n, p, points = values.shape
    if times.shape not in (values.shape, (n, 1, points), (n, points), (points,)):
        raise ValueError(
            f"times has shape {times.shape}, but values has shape {values.shape}. Give times the "
            f"same shape, or {(n, points)} for times per subject, or {(points,)} for common times."
        )
    times = np.broadcast_to(times[:, None] if times.ndim == 2 else times, values.shape)
    curve = np.repeat(np.arange(n * p), points)
    return Points(times.swapaxes(0, 1).ravel(), values.swapaxes(0, 1).ravel(), curve, n, p)


def factorise_column(column: Column, name: Hashable) -> tuple[Ints, list[Hashable]]:
    """Return each row's code, and the distinct labels in order, for a column of any library.

    A column that is already coded is only recoded, which spares hashing every entry.
    """
    column = values_of(column)
    if isinstance(column, Coded) and column.codes.min(initial=0) >= 0:
        used = np.zeros(len(column.labels), bool)
        position = np.zeros(len(column.labels), np.int32)
        codes = column.codes.astype(np.intp)  # or else each use as an index converts them
        used[codes] = True
        used_labels = [column.labels[code] for code in np.flatnonzero(used)]
        position[used], labels = factorise(used_labels, name, categories_of(column))
        return position.take(codes), labels
    dates = isinstance(column, np.ndarray) and column.dtype.kind in "Mm"
    entries = entries_of(column) if dates else column.tolist()
    return factorise(entries, name, categories_of(column))


def factorise(
    entries: Sequence[Hashable], name: Hashable, categories: Sequence[Hashable] | None = None
) -> tuple[Ints, list[Hashable]]:
    """Return each entry's code, and the distinct labels that the codes point to.

    Labels are in the order of `categories`, or else in natural order. `name` is the column's.
    """
    used = set(entries)
    if any(map(is_missing, used)):
        row = next(i for i, label in enumerate(entries) if is_missing(label))
        raise ValueError(f"Column {name!r} has no label in row {row}: fill it in or drop the row.")
    if categories is None:
        labels = sorted(used, key=_natural_key)
    else:
        labels = [label for label in dict.fromkeys(categories) if label in used]
    if len(set(map(str, labels))) < len(labels):
        raise ValueError(f"Column {name!r} mixes labels such as 1 and '1': give it a single type.")
    position = {label: i for i, label in enumerate(labels)}
    return np.fromiter(map(position.__getitem__, entries), np.int64, len(entries)), labels


def _natural_key(label: object) -> tuple[object, ...]:
    """Return a key that sorts numbers first, and then text with ROI2 before ROI10."""
    if is_number(label):
        return (0, label)
    pieces = re.split(r"(\d+)", str(label))
    return (1, [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(label))
