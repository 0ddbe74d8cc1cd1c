"""Matrices that a table lists pair by pair.

edge list           subject, source, target, value
column per pair     subject, V1-M1, V1-S1, ...

A file for one subject is an edge list, and needs no column of subjects.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import comb
from pathlib import Path

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.checks import listing
from ..._base.labels import check_spelled_alike, find, fold, undecorated
from ..._base.spelling import spell
from ..._data.design.keys import texts
from ..._data.origin import Origin
from ..._data.tables.frames import Coded, Frame, Values, kind_of
from ..._data.tables.labels import are_positions, names_a_part, names_people, part_name
from ..._run.memory import require_memory
from ..forms import INDEX_NAMES
from ..options import TextOptions, check_applies
from ..participants import frame_below_header
from ..request import Request
from ..text.cells import parse_numbers
from ..text.columns import Columns, Header, header_with_names
from .arrays import Matrices

_END_NAMES = (("source", "target"), ("from", "to"), ("seed", "target"))
_VALUE_NAMES = ("value", "weight")
_HEADER_NAMES = ("source", "target", "from", "to", "seed", "subject", "participant_id")
_PAIR_SEPARATORS = ("--", "__", "<->", " - ", " to ", "_to_", "~", "|", ":", "-", "_", ".")
# Of a subject's file only so much is searched, as the lines of a square matrix are long.
_LETTERS_SEARCHED_FOR_HEADER = 1000


def lists_pairs(text: str, path: Path, options: TextOptions, only_file: bool) -> bool:
    """Say whether a table is an edge list or, if it is the `only_file`, has a column per pair."""
    top = text.lstrip() if only_file else text.lstrip()[:_LETTERS_SEARCHED_FOR_HEADER]
    with suppress(ValueError):  # it has no header
        names = header_with_names(top, path, _HEADER_NAMES, options).names
        return bool(_end_columns(names) or (only_file and _pair_columns(names)))
    return False


def read_pair_table(text: str, path: Path, request: Request) -> Matrices:
    """Read an edge list, or a table with a column for each pair, as matrices (n, p, p).

    Pairs that are not listed are NaN. Other columns that have one entry for each subject, such as
    their group, go into the origin.
    """
    check_applies({"header": request.header}, (), f"{path}, which lists pairs")
    options = request.options
    header = header_with_names(text, path, _HEADER_NAMES, options)
    names = header.names
    if len(set(names)) < len(names):
        raise ValueError(f"{path} has two columns of one name. Give each its own.")
    ends = _end_columns(names)
    labels = _label_columns(names, request.roles["subject"], path)
    pairs = {} if ends else _pair_columns(names)
    row_numbers = [name for name in names if fold(name) in INDEX_NAMES and name not in labels]
    others = [name for name in names if name not in pairs and name not in row_numbers]
    stays_text = {name: name in ends or name in labels for name in others}
    table = frame_below_header(text, header, stays_text, options)
    row_labels = _row_labels(table, labels)

    # Either form becomes four lists with an element for each entry: subject, source, target, value.
    if ends:
        sources, targets = (texts(table, others.index(name)) for name in ends)
        candidates = table.only([k for k, name in enumerate(others) if not stays_text[name]])
        value_column = _value_column(candidates, request.roles["value"], path)
        entries = _read_numbers(text, header, [names.index(value_column)], options)
        subjects = list(dict.fromkeys(row_labels))
        i = _positions(row_labels, subjects) if subjects else np.zeros(len(entries), np.intp)
        subject_of_row, used = i, [*labels[:1], *ends, value_column]
    else:
        pair_positions = [column for column, name in enumerate(names) if name in pairs]
        entries = _read_numbers(text, header, pair_positions, options)
        subjects = row_labels
        subject_of_row, used = np.arange(len(entries) // len(pairs)), labels[:1]
        i = np.tile(subject_of_row, len(pairs))
        sources, targets = np.repeat([*pairs.values()], len(subject_of_row), axis=0).T.tolist()

    variables = list(dict.fromkeys([*sources, *targets]))
    for distinct in (variables, subjects):
        if "" in distinct:
            raise ValueError(
                f"{path} has a row without a subject or a variable. Fill or remove it."
            )
        check_spelled_alike(distinct, f"{path}:", undecorated)
    j, k = _positions(sources, variables), _positions(targets, variables)
    values = _fill_matrices(i, j, k, entries, path)
    unused = {name: table.column(column) for column, name in enumerate(others) if name not in used}
    # `Connectomes.to_frame` numbers matrices that have no labels, and those numbers are no IDs.
    counted = bool(subjects) and are_positions(subjects)
    origin = Origin(columns=_per_subject(unused, subject_of_row), counted=counted)
    return Matrices(values, variables, subjects or None, origin=origin)


def _end_columns(header: Sequence[str]) -> list[str]:
    """Return the names of an edge list's columns of sources and targets; none if it is not one."""
    for end_names in _END_NAMES:
        sources, targets = (find(name, header) for name in end_names)
        if sources and targets:
            return [header[sources[0]], header[targets[0]]]
    return []


def _pair_columns(header: Sequence[str]) -> Mapping[str, tuple[str, str]]:
    """Return the columns that name pairs, such as "V1-M1", each with its two variables.

    The separator is the first under which the columns give every pair of three or more variables.
    A variable occurs over half as often as the most frequent one. So ``scan_date`` beside
    ``V1_M1`` is no pair: its halves occur nowhere else.
    """
    for separator in _PAIR_SEPARATORS:
        splits = [name.split(separator) for name in header if name.count(separator) == 1]
        uses = Counter(half.strip() for halves in splits for half in halves)
        most = max(uses.values(), default=0)
        variables = {name for name, count in uses.items() if 2 * count > most}
        pairs = {separator.join((a, b)): (a.strip(), b.strip()) for a, b in splits}
        pairs = {name: ends for name, ends in pairs.items() if variables.issuperset(ends)}
        p = len({name for ends in pairs.values() for name in ends})
        distinct = {frozenset(ends) for ends in pairs.values() if ends[0] != ends[1]}
        if p >= 3 and len(distinct) == comb(p, 2):
            return pairs
    return {}


def _label_columns(header: Sequence[str], subject: str | None, path: Path) -> list[str]:
    """Return the name of the column of people, and of any that tell their sessions or runs apart.

    `subject` is what the caller called the first. Without such a column the list is empty.
    """
    if subject is None:
        people = [name for name in header if names_people(name)]
    elif not (people := [header[column] for column in find(subject, header)]):
        raise ValueError(
            f"{path} has no column {subject!r} for {spell('subject')}, among {listing(header)}."
        )
    parts = [name for name in header if names_a_part(name) and name not in people]
    return [people[0], *parts] if people else []


def _row_labels(table: Frame, columns: Sequence[str]) -> list[str]:
    """Return each row's label: the person in the first of the `columns`, as in ``sub-01``.

    Each further column that splits some person's rows is appended, as in ``sub-01_ses-pre``.
    """
    labels: list[str] = []
    for name in columns:
        entries = texts(table, table.names.index(name))
        if not labels:
            labels = list(entries)
        elif len(set(zip(labels, entries, strict=True))) > len(set(labels)):
            prefix = f"{part_name(name)}-"
            endings = (prefix + entry.removeprefix(prefix) for entry in entries)
            labels = list(map("_".join, zip(labels, endings, strict=True)))
    return labels


def _value_column(candidates: Frame, value: str | None, path: Path) -> str:
    """Return the name of an edge list's column of entries.

    It is the caller's `value`; or else has a usual name, or is the only one of numbers.
    """
    names = list(map(str, candidates.names))
    named = [names[k] for name in ([value] if value else _VALUE_NAMES) for k in find(name, names)]
    numeric = [name for k, name in enumerate(names) if kind_of(candidates.column(k)) == "f"]
    if not named and (value or len(numeric) != 1):
        raise ValueError(
            f"{path}: name the column of entries with {spell('value')}, among {listing(names)}."
        )
    return (named or numeric)[0]


def _read_numbers(text: str, header: Header, columns: list[int], options: TextOptions) -> Floats:
    """Return the numbers in some columns of a text table, one column after another."""
    cells = Columns(text, header, options, numbers=columns).pop_cells(columns)
    return parse_numbers(cells, header.delimiter, options)


def _positions(labels: Iterable[str], order: Sequence[str]) -> Positions:
    """Return the position in `order` of each of the labels."""
    position_of = {label: position for position, label in enumerate(order)}
    return np.array([position_of[label] for label in labels], np.intp)


def _fill_matrices(i: Positions, j: Positions, k: Positions, entries: Floats, path: Path) -> Floats:
    """Return matrices (n, p, p) that have the entries at [i, j, k], and otherwise NaN.

    A pair that is listed only one way round fills both triangles.
    """
    n, p = int(i.max()) + 1, int(max(j.max(), k.max())) + 1
    require_memory(17 * n * p * p, "These matrices", "Use fewer variables.")  # 2 floats and a bool
    values, listed = np.full((n, p, p), np.nan), np.zeros((n, p, p), bool)
    values[i, j, k], listed[i, j, k] = entries, True
    if np.count_nonzero(listed) < len(entries):
        raise ValueError(
            f"{path} lists a pair twice for one subject. Name the column of people with "
            f"{spell('subject')}, and tell their matrices apart by one such as session or run."
        )
    return np.where(listed, values, values.swapaxes(1, 2))


def _per_subject(
    columns: Mapping[str, Values], subject_of_row: Positions
) -> tuple[tuple[str, Values], ...]:
    """Return the columns that are constant within each subject, with one entry for each subject."""
    first_rows = np.unique(subject_of_row, return_index=True)[1]
    constant = []
    for name, column in columns.items():
        numbers = column.codes if isinstance(column, Coded) else column
        if np.array_equal(numbers[first_rows][subject_of_row], numbers, equal_nan=True):
            constant.append((name, column[first_rows]))
    return tuple(constant)
