"""A table about subjects, such as their covariates, as checked columns with a row per curve."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._base import aliases
from .._base.aliases import Floats, Ints, Positions, Table
from .._base.checks import is_number, listing
from .._base.labels import fold
from .flatten import factorise
from .frames import categories_of, columns_of, plain_column
from .matching import Labels, are_positions, by_position, match
from .times import is_missing, read_times

_NO_VALUE = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan"])
_ID_NAME = re.compile(r"((sub|subj|subject|participant|patient|person)[ _.-]?)?id|subj(ect)?")


class Rows(NamedTuple):
    """What is known about the rows of the data."""

    size: int
    labels: Labels | None
    """The data's own."""
    people: Labels | None
    """From ``subjects=``."""

    @property
    def names(self) -> Labels:
        """What a message calls each row."""
        return self.people or self.labels or tuple(map(str, range(self.size)))


class Column(NamedTuple):
    name: str
    values: Floats | Ints
    """Numbers, or positions in `levels`."""
    levels: Labels | None

    @property
    def matrix(self) -> Floats:
        """The columns that it adds to a design with an intercept."""
        if self.levels is None:
            return self.values[:, None].astype(float)
        return (self.values[:, None] == np.arange(1, len(self.levels))).astype(float)


def read_columns(table: Table, rows: Rows, option: str) -> list[Column]:
    """Return the columns of a data frame, a mapping or an array, in the order of the data."""
    columns = []
    for name, given in _split(columns_of(table), option):
        column = plain_column(given)
        what = option if name == option else f"{option} (column {name!r})"
        entries = _entries(column, what)
        found = _locate(column, len(entries), rows, what)
        columns.append(_typed(name, [entries[at] for at in found], column, rows, what))
    return columns


def read_trait(by: Table, rows: Rows) -> Column:
    """Return the one column of ``by=``. Two distinct numbers are two groups."""
    if len(columns := read_columns(by, rows, "by")) != 1:
        raise ValueError(
            f"by must be one column, but has {len(columns)}. Put the others in covariates=."
        )
    name, values, levels = columns[0]
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        only = levels[0] if levels else f"{distinct[0]:g}"
        raise ValueError(
            f"by is {only!r} for every subject, so there is nothing to compare. Give a column that "
            "varies."
        )
    if levels is None and len(distinct) == 2:
        return Column(name, codes, tuple(f"{number:.15g}" for number in distinct))
    return columns[0]


def read_people(subjects: aliases.Column, rows: Rows) -> Labels:
    """Return ``subjects=`` as a label for each row of the data."""
    if isinstance(subjects, str | bytes | set) or not hasattr(subjects, "__len__"):
        raise TypeError(
            "subjects must have a label for each row of the data, or be True to take the data's "
            f"own labels; got {subjects!r}."
        )
    entries = _entries(subjects, "subjects")
    found = _locate(subjects, len(entries), rows, "subjects", repeats=True)
    if blank := [rows.names[at] for at, own in enumerate(found) if _is_blank(entries[own])]:
        raise ValueError(f"subjects has no label for row {listing(blank)}. Give every row one.")
    return tuple(str(entries[at]) for at in found)


def index_labels(item: object) -> tuple[Labels | None, bool]:
    """Return the labels of a column or a table, and whether they may be mere row numbers."""
    if isinstance(item, Mapping):
        return tuple(map(str, item)), False
    index: Any = getattr(item, "index", None)
    if not hasattr(index, "dtype") or index.nlevels > 1:
        return None, False
    labels, numbers = tuple(map(str, index)), index.name is None and index.dtype.kind in "iu"
    return (None, False) if numbers and are_positions(labels) else (labels, numbers)


def _split(table: Any, option: str) -> list[tuple[str, aliases.Column]]:
    if isinstance(table, str | bytes | set) or not hasattr(table, "__len__"):
        raise TypeError(
            f"{option} must be a DataFrame, a mapping from names to columns, or an array with a "
            f"row per subject; got {table!r}."
        )
    if isinstance(table, Mapping) and not any(map(_is_column, table.values())) and table:
        return [(option, table)]  # from label to value
    if hasattr(table, "columns") and hasattr(table, "items"):
        return [(str(name), column) for name, column in table.items()]
    dtype = getattr(table, "dtype", None)
    names = table if isinstance(table, Mapping) else getattr(dtype, "names", None)
    if names is not None:
        return [(str(name), table[name]) for name in names]
    if len(table) and _is_column(next(iter(table))):
        array = table if isinstance(table, np.ndarray) else np.array(table, object)
        if array.ndim != 2:
            raise ValueError(f"{option} must have a row per subject, all of one length.")
        return [(f"{option}[{at}]", column) for at, column in enumerate(array.T)]
    name = getattr(table, "name", None)
    return [(name if name and isinstance(name, str) else option, table)]


def _is_column(item: object) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)


def _entries(column: aliases.Column, what: str) -> list[Any]:
    if isinstance(column, Mapping):
        column = list(column.values())
    if not _is_column(column) or getattr(column, "ndim", 1) != 1:
        raise ValueError(f"{what} must be one column, with an entry for each subject.")
    if getattr(getattr(column, "dtype", None), "kind", "") in ("M", "m"):
        return read_times(column, what).tolist()
    convert = next((m for m in ("tolist", "to_list", "to_pylist") if hasattr(column, m)), None)
    entries = list(column) if convert is None else getattr(column, convert)()
    if any(map(_is_column, entries)):
        raise ValueError(f"{what} must be one column, with an entry for each subject.")
    return [entry.decode() if isinstance(entry, bytes) else entry for entry in entries]


def _locate(column: object, count: int, rows: Rows, what: str, repeats: bool = False) -> Positions:
    """Match by label where both sides have labels, and otherwise by position."""
    labels, doubtful = index_labels(column)
    known = [own for own in (rows.labels, rows.people) if own is not None]
    if labels is None or not known:
        return by_position(count, rows.size, rows.people, what)
    if rows.people is None and are_positions(known[0]):
        if doubtful:
            return by_position(count, rows.size, None, what)
        doubtful = True

    found = None
    for own in known if doubtful else known[:-1]:
        with suppress(ValueError):
            found = match(labels, own, what)
            break
    if found is None and doubtful:
        return by_position(count, rows.size, rows.people, what)
    found = match(labels, known[-1], what) if found is None else found
    if count < rows.size and rows.people is None and not repeats:
        first, second = np.flatnonzero(found == np.bincount(found).argmax())[:2]
        raise ValueError(
            f"Rows {listing([rows.names[first], rows.names[second]])} of the data are both subject "
            f"{labels[found[first]]!r} in {what}. One person's runs or trials are not independent: "
            "pass subjects=True, or subjects= with a label for each row."
        )
    return found


def _is_blank(entry: object) -> bool:
    return is_missing(entry) or (isinstance(entry, str) and entry.strip().lower() in _NO_VALUE)


def _typed(name: str, entries: list[Any], source: object, rows: Rows, what: str) -> Column:
    unusable = [_is_blank(x) or (is_number(x) and abs(x) == np.inf) for x in entries]
    if any(unusable):
        lacking = list(dict.fromkeys(rows.names[at] for at in np.flatnonzero(unusable)))
        raise ValueError(
            f"{what} has no value for subject {listing(lacking)}. Fill it in, or leave that "
            "subject out of the data and the table."
        )
    categories = categories_of(source)
    numeric = [is_number(entry) for entry in entries]
    if categories is not None or not any(numeric):
        if hasattr(entries[0], "isoformat") and categories is None:
            return Column(name, read_times(entries, what), None)
        codes, levels = factorise(entries, name, categories)
        column = Column(name, codes, tuple(map(str, levels)))
    elif all(numeric):
        column = Column(name, np.array(entries, float), None)
    else:
        at = numeric.index(False)
        raise ValueError(
            f"{what} mixes numbers with {entries[at]!r}, for subject {rows.names[at]!r}. Make it "
            "all numbers for a slope, or all text for levels."
        )
    _refuse_an_id(column, rows, what)
    return column


def _refuse_an_id(column: Column, rows: Rows, what: str) -> None:
    people = rows.people or range(rows.size)
    count = len(set(people))
    entries = column.values.tolist()
    if not len(set(entries)) == count == len(set(zip(people, entries, strict=True))):
        return
    labels = rows.people or rows.labels or ()
    as_labels = not are_positions(labels) and all(
        label.isdecimal() and int(label) == x for label, x in zip(labels, entries, strict=True)
    )
    if column.levels is not None or as_labels or _ID_NAME.fullmatch(fold(column.name)):
        raise ValueError(
            f"{what} is different for every subject, like an ID, so it cannot be in the design. "
            "Leave it out, or make it the table's index. If it is a measurement, give it as "
            "numbers under another name."
        )
