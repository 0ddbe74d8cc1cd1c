"""Columns about the subjects: from a table with a row for each, or from the data's own file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import listing
from .._base.labels import find, fold, tidy
from . import cells as _cells
from . import text as _text
from .array_files import open_arrays
from .cells import Cells
from .long_table import cut
from .text import TextOptions

Table = dict[str, Any]
"""Columns by name. Each maps labels to entries, or lists the entries in the data's order."""

_LABEL_COLUMNS = (
    "participant_id",
    "subject_id",
    "sub_id",
    "participant",
    "subject",
    "subj",
    "sub",
    "id",
)


def read_participants(
    path: str | os.PathLike[str],
    wanted: Sequence[str],
    levels: Sequence[str],
    options: TextOptions,
    keys: Sequence[str] = _LABEL_COLUMNS,
    kind: str = "subject",
) -> Table:
    """Read the `wanted` columns of a table such as BIDS's participants.tsv.

    Its labels are in a column named like ``participant_id`` or ``subject``, or else in the first.
    The columns named in `levels` stay text even if they hold numbers. For a table whose
    rows are no subjects, `keys` has other names for the labels, and `kind` says what a row is.
    """
    file = Path(os.path.expanduser(path))
    _text.check_size([file], options)
    text = _text.read_text(file, options)
    delimiter, rows = _rows(text, file, (*wanted, *keys), options)
    (_, header), rows = rows[0], rows[1:]
    while not header[-1]:
        header.pop()
    if not rows:
        raise ValueError(f"{file} has a header, but no rows of data.")
    rows = [(line, row) for line, row in rows if list(map(fold, row)) != list(map(fold, header))]
    for line, row in rows:
        if len(row) < len(header) or any(row[len(header) :]):
            raise ValueError(
                f"{file}, line {line} has {len(row)} cells, but the header has {len(header)}. "
                f"Give every {kind} a cell in every column."
            )
    key = next((at[0] for name in keys if (at := find(name, header))), 0)
    labels, seen = [tidy(row[key]) for _, row in rows], set()
    for (line, _), label in zip(rows, labels, strict=True):
        if not label or label in seen:
            fault = f"repeats {kind} {label!r}" if label else f"has no {kind}"
            raise ValueError(f"{file}, line {line} {fault}. Give each {kind} one row.")
        seen.add(label)
    table = {}
    for name in wanted:
        if len(at := find(name, header)) != 1:
            raise ValueError(
                f"{file} has {len(at)} columns named {name!r}, among {listing(header, 12)}."
            )
        cells = _located([row[at[0]] for _, row in rows], file, [line for line, _ in rows], name)
        entries = _entries(cells, name in levels or at[0] == key, delimiter, options)
        table[name] = dict(zip(labels, entries, strict=True))
    return table


def _rows(
    text: str, file: Path, wanted: Sequence[str], options: TextOptions
) -> tuple[str, list[tuple[int, list[str]]]]:
    """Return the delimiter, and the rows from the header on: the line with the most known names."""
    lines = text.split("\n")

    def known(line: int, delimiter: str) -> tuple[int, bool]:
        row = _text.split_line(lines[line], delimiter)
        found = sum(bool(find(name, row)) for name in wanted)
        return found * (len(row) > 1), delimiter != " " and len(row) > 1

    candidates = [
        (at, d) for at in range(min(len(lines), 20)) for d in _text.delimiters(text, options)
    ]
    start, delimiter = max(candidates, key=lambda candidate: known(*candidate))
    rows = _text.split_rows("\n".join(lines[start:]), delimiter, file, start + 1)
    filled = [(line, row) for line, row in rows if any(row)]
    return delimiter, filled[:1] + [(line, row) for line, row in filled[1:] if row[0][:1] != "#"]


def columns_of_long(
    path: Path,
    roles: Mapping[str, str],
    wanted: Sequence[str],
    levels: Sequence[str],
    options: TextOptions,
) -> Table:
    """Read further columns of a long table, each of which has one value for each subject."""
    lines, delimiter, (subjects, _, _, _, *columns) = cut(path, roles, options, wanted)
    table = {}
    for name, column in zip(wanted, columns, strict=True):
        first: dict[str, int] = {}  # the row that shows each subject's value
        spelled = dict(zip(zip(subjects, column, strict=True), range(len(column)), strict=True))
        rows = list(spelled.values())
        cells = _located([column[at] for at in rows], path, [lines[at] for at in rows], name)
        entries = _entries(cells, name in levels, delimiter, options)
        for i, at in enumerate(rows):
            before = first.setdefault(label := tidy(subjects[at]), i)
            if entries[before] is None:
                first[label] = i
            elif entries[i] not in (None, entries[before]):
                raise ValueError(
                    f"{cells.where(i)}: subject {label!r} has both {cells.text[before]!r} and "
                    f"{cells.text[i]!r}. The column needs one value for each subject. If these are "
                    "trials, give each its own label in the column of subject=."
                )
        table[name] = {label: entries[i] for label, i in first.items()}
    return table


def columns_of_arrays(path: Path, wanted: Sequence[str], levels: Sequence[str]) -> Table:
    """Read further arrays of a .npz or .mat file."""
    table: Table = {}
    with open_arrays(path) as entries:
        keys = list(entries)
        for name in wanted:
            fields = [key.rpartition(".")[2] for key in keys]
            if len(at := find(name, keys) or find(name, fields)) != 1:
                raise ValueError(
                    f"{path} has {len(at)} arrays named {name!r}, among {listing(keys, 12)}. "
                    "Add it, or give a table that has it."
                )
            array = np.squeeze(entries[keys[at[0]]].load())
            if name in levels and array.dtype.kind in "iuf" and array.ndim == 1:
                table[name] = [None if np.isnan(x) else f"{x:.15g}" for x in array.tolist()]
            else:
                table[name] = array
    return table


def _located(text: list[str], path: Path, lines: Sequence[int], name: str) -> Cells:
    return Cells(text, lambda at: f"{path}, line {lines[at]}, column {name!r}")


def _entries(cells: Cells, as_text: bool, delimiter: str, options: TextOptions) -> list[Any]:
    """Return numbers if most cells are numbers, and otherwise text, with None where missing."""
    # Among words, "none" and "-" may well be levels.
    text = [
        None
        if cell.lower() in ("", "na", "n/a", "#n/a", "nan") or cell in options.missing
        else cell
        for cell in map(tidy, cells.text)
    ]
    filled = [cell for cell in cells.text if not _cells.is_missing(cell, options)]
    if as_text or 2 * sum(map(_cells.is_numeric, filled)) <= len(filled):
        spellings: dict[str, str] = {}
        for at, cell in enumerate(text):
            if cell and spellings.setdefault(fold(cell), cell) != cell:
                raise ValueError(
                    f"{cells.where(at)}: {cell!r} may be another spelling of "
                    f"{spellings[fold(cell)]!r}. Spell them alike, or rename one."
                )
        return text
    numbers = _cells.parse(Cells([], cells.where), cells, delimiter, options)[1]
    return [None if np.isnan(number) else number for number in numbers.tolist()]
