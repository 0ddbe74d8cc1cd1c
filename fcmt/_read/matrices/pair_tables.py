"""Matrices that a table lists pair by pair: as an edge list, or with a column for each pair."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import comb
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats, Positions
from ..._base.checks import listing
from ..._base.labels import check_spelled_alike, find, fold, undecorated
from ..._base.spelling import spell
from ..._data.design.keys import texts
from ..._data.tables.frames import Coded, Frame, Values, kind_of
from ..._data.tables.labels import names_a_part, names_people, part_name
from ..._run.memory import require_memory
from ..forms import INDEX_NAMES, Roles
from ..limits import TextOptions
from ..participants import columns_of
from ..text.bulk import Packed
from ..text.cells import Cells, measurements
from ..text.columns import Header, cut, find_names

_ENDS = (("source", "target"), ("from", "to"), ("seed", "target"))
_ENTRIES = ("value", "weight")
_SEPARATORS = ("--", "__", "<->", " - ", " to ", "_to_", "~", "|", ":", "-", "_", ".")
_HEADER_LETTERS = 1000  # of an edge list, with any titles
_HEADINGS = [*dict.fromkeys(name for ends in _ENDS for name in ends), "subject", "participant_id"]


class Listed(NamedTuple):
    values: Floats
    """Shape (subject, p, p), with NaN for the pairs that are not listed."""
    names: list[str]
    subjects: list[str] | None
    columns: tuple[tuple[str, Values], ...]
    """The table's others that have one entry for each subject, such as their group."""


def lists_pairs(text: str, path: Path, options: TextOptions, alone: bool) -> bool:
    """Only a file that is `alone` can have a row for each subject, and a column for each pair."""
    start = text.lstrip() if alone else text.lstrip()[:_HEADER_LETTERS]
    with suppress(ValueError):  # it has no header
        header = find_names(start, path, _HEADINGS, options).names
        return _ends(header) is not None or (alone and bool(_pairs_in(header)))
    return False


def read_listed(text: str, path: Path, roles: Roles, options: TextOptions) -> Listed:
    header = find_names(text, path, _HEADINGS, options)
    names = header.names
    if len(set(names)) < len(names):
        raise ValueError(f"{path} has two columns of one name. Give each its own.")
    ends, labels = _ends(names), _label_columns(names, roles["subject"], path)
    pairs = {} if ends else _pairs_in(names)
    as_text = [*(ends or ()), *labels]
    others = [
        at for at, name in enumerate(names) if at not in pairs and fold(name) not in INDEX_NAMES
    ]
    table = columns_of(text, header, {names[at]: at in as_text for at in others}, options)
    row_labels = _row_labels(table, [names[at] for at in labels])
    if ends is None:
        entries = _numbers(text, header, list(pairs), options)
        subject_of_row, subjects = np.arange(len(entries) // len(pairs)), row_labels or None
        subject = np.tile(subject_of_row, len(pairs))
        sources, targets = np.repeat([*pairs.values()], len(subject_of_row), axis=0).T.tolist()
        used = []
    else:
        sources, targets = (texts(table, others.index(at)) for at in ends)
        candidates = table.only([at for at, column in enumerate(others) if column not in as_text])
        entry = names.index(_entry_column(candidates, roles["value"], path))
        entries, used = _numbers(text, header, [entry], options), [*ends, entry]
        subjects = list(dict.fromkeys(row_labels)) or None
        subject = _positions(row_labels, subjects) if subjects else np.zeros(len(entries), np.intp)
        subject_of_row = subject
    variables = list(dict.fromkeys([*sources, *targets]))
    for distinct in (variables, subjects or []):
        if "" in distinct:
            raise ValueError(
                f"{path} has a row without a subject or a variable. Fill or remove it."
            )
        check_spelled_alike(distinct, f"{path}:", undecorated)
    j, k = _positions(sources, variables), _positions(targets, variables)
    known = [
        (names[column], table.column(at))
        for at, column in enumerate(others)
        if column not in (*used, *labels[:1])
    ]
    values = _matrices(subject, j, k, entries, path)
    return Listed(values, variables, subjects, _of_subjects(known, subject_of_row))


def _ends(header: Sequence[str]) -> tuple[int, int] | None:
    for first, second in _ENDS:
        if (a := find(first, header)) and (b := find(second, header)):
            return a[0], b[0]
    return None


def _pairs_in(header: Sequence[str]) -> Mapping[int, tuple[str, str]]:
    """Return the columns that name pairs, under the separator that gives every pair of some names.

    So a column such as ``scan_date`` beside ``V1_M1`` is none: its halves occur nowhere else.
    """
    for separator in _SEPARATORS:
        pairs = {}
        for at, name in enumerate(header):
            if name.count(separator) == 1:
                first, second = name.split(separator)
                pairs[at] = first.strip(), second.strip()
        uses = Counter(name for ends in pairs.values() for name in ends)
        most = max(uses.values(), default=0)
        variables = {name for name, count in uses.items() if 2 * count > most}
        pairs = {at: ends for at, ends in pairs.items() if variables.issuperset(ends)}
        p = len({name for ends in pairs.values() for name in ends})
        distinct = {frozenset(ends) for ends in pairs.values() if ends[0] != ends[1]}
        if p >= 3 and len(distinct) == comb(p, 2):
            return pairs
    return {}


def _label_columns(header: Sequence[str], subject: str | None, path: Path) -> list[int]:
    """Return the column of people, and any that may tell their sessions or runs apart."""
    people = [at for at, name in enumerate(header) if names_people(name)]
    if subject is not None and not (people := find(subject, header)):
        raise ValueError(
            f"{path} has no column {subject!r} for {spell('subject')}, among {listing(header)}."
        )
    parts = [at for at, name in enumerate(header) if names_a_part(name) and at not in people]
    return [people[0], *parts] if people else []


def _row_labels(table: Frame, columns: Sequence[str]) -> list[str]:
    """Return each row's person, as in ``sub-01_ses-pre`` if that has several matrices."""
    labels: list[str] = []
    for name in columns:
        entries, start = texts(table, table.names.index(name)), f"{part_name(name)}-"
        if not labels:
            labels = list(entries)
        elif len(set(zip(labels, entries, strict=True))) > len(set(labels)):
            parts = (start + entry.removeprefix(start) for entry in entries)
            labels = list(map("_".join, zip(labels, parts, strict=True)))
    return labels


def _entry_column(candidates: Frame, value: str | None, path: Path) -> str:
    names = list(map(str, candidates.names))
    found = [names[at] for name in ([value] if value else _ENTRIES) for at in find(name, names)]
    numeric = [name for at, name in enumerate(names) if kind_of(candidates.column(at)) == "f"]
    if not found and (value or len(numeric) != 1):
        raise ValueError(
            f"{path}: name the column of entries with {spell('value')}, among {listing(names)}."
        )
    return (found or numeric)[0]


def _numbers(text: str, header: Header, columns: Sequence[int], options: TextOptions) -> Floats:
    """Return those of some columns, one column after another."""
    packed = [(at, Packed()) for at in columns]
    lines = cut(text, header, packed, options)

    def where(at: int) -> str:
        column, row = divmod(at, len(lines))
        return f"{header.path}, line {lines[row]}, column {header.cells[columns[column]]!r}"

    cells = Cells(Packed.joined(cells for _, cells in packed), where)
    return measurements(cells, header.delimiter, options)


def _positions(labels: Iterable[str], order: Sequence[str]) -> Positions:
    position = {label: at for at, label in enumerate(order)}
    return np.array([position[label] for label in labels], np.intp)


def _matrices(
    subject: Positions, j: Positions, k: Positions, entries: Floats, path: Path
) -> Floats:
    """A pair that is listed one way round fills both triangles."""
    n, p = int(subject.max()) + 1, int(max(j.max(), k.max())) + 1
    require_memory(17 * n * p * p, "These matrices", "Use fewer variables.")
    values, listed = np.full((n, p, p), np.nan), np.zeros((n, p, p), bool)
    values[subject, j, k], listed[subject, j, k] = entries, True
    if np.count_nonzero(listed) < len(entries):
        raise ValueError(
            f"{path} lists a pair twice for one subject. Name the column of people with "
            f"{spell('subject')}, and tell their matrices apart by one such as session or run."
        )
    return np.where(listed, values, values.swapaxes(1, 2))


def _of_subjects(
    columns: Sequence[tuple[str, Values]], subject: Positions
) -> tuple[tuple[str, Values], ...]:
    """Return each subject's entry of the columns that are the same in all of their rows."""
    first = np.unique(subject, return_index=True)[1]
    return tuple(
        (name, column[first])
        for name, column in columns
        if np.array_equal(_comparable(column)[first][subject], _comparable(column), equal_nan=True)
    )


def _comparable(column: Values) -> NDArray[Any]:
    return column.codes if isinstance(column, Coded) else column
