"""Columns about the subjects: from a table with a row for each, or from the data's own file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.aliases import Ints
from .._base.checks import listing
from .._base.labels import find, fold, tidy
from .._data.frames import Coded
from . import cells as _cells
from . import text as _text
from .array_files import open_arrays
from .array_labels import plain_cells
from .bulk import Coder, Packed
from .cells import Cells
from .forms import Roles, named
from .parquet import is_parquet, read_columns
from .text import TextOptions
from .text_columns import cut, find_header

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
        (at, d) for at in range(min(len(lines), 20)) for d in _text.delimiters(text, file, options)
    ]
    start, delimiter = max(candidates, key=lambda candidate: known(*candidate))
    rows = _text.Rows("\n".join(lines[start:]), delimiter, file, start + 1)
    filled = [(line, row) for line, row in rows if any(row)]
    return delimiter, filled[:1] + [(line, row) for line, row in filled[1:] if row[0][:1] != "#"]


def columns_of_table(
    path: Path, roles: Roles, wanted: Sequence[str], levels: Sequence[str], options: TextOptions
) -> Table:
    """Read further columns of the data's table, each of which has one value for each subject."""
    read = _coded_parquet if is_parquet(path) else _coded_text
    lines, delimiter, (subjects, *columns) = read(path, roles, wanted, options)
    table = {}
    for name, column in zip(wanted, columns, strict=True):
        first: dict[str, int] = {}  # the row that shows each subject's value
        pairs = subjects.codes.astype(np.int64) * len(column.labels) + column.codes
        rows = np.sort(np.unique(pairs, return_index=True)[1])
        cells = _located([column.labels[at] for at in column.codes[rows]], path, lines[rows], name)
        entries = _entries(cells, name in levels, delimiter, options)
        for i, code in enumerate(subjects.codes[rows]):
            before = first.setdefault(label := tidy(subjects.labels[code]), i)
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


def _coded_text(
    path: Path, roles: Roles, wanted: Sequence[str], options: TextOptions
) -> tuple[Ints, str, list[Coded]]:
    """Return each row's line, the delimiter, and the subjects followed by the wanted columns."""
    text = _text.read_text(path, options)
    header = find_header(text, path, roles, options)
    positions = [header.keys["subject"], *_positions(wanted, header.names, path)]
    coders = [Coder() for _ in positions]
    lines = cut(text, header, list(zip(positions, coders, strict=True)), options)
    return lines, header.delimiter, [coder.coded() for coder in coders]


def _coded_parquet(
    path: Path, roles: Roles, wanted: Sequence[str], options: TextOptions
) -> tuple[Ints, str, list[Coded]]:
    def choose(names: list[str]) -> list[str]:
        return [names[at] for at in _positions([named(roles)["subject"], *wanted], names, path)]

    columns = read_columns(path, choose, options.max_megabytes)
    coded = []
    for name in choose(list(columns)):
        coder = Coder()
        coder.add(["" if entry is None else str(entry) for entry in columns[name].tolist()])
        coded.append(coder.coded())
    return np.arange(1, len(coded[0]) + 1), ",", coded


def _positions(wanted: Sequence[str], header: Sequence[str], path: Path) -> list[int]:
    for name in wanted:
        if len(found := find(name, header)) != 1:
            raise ValueError(
                f"{path} has {len(found)} columns named {name!r}, among {listing(header, 12)}. "
                "Add it, or give a table with participants=."
            )
    return [find(name, header)[0] for name in wanted]


def columns_of_arrays(path: Path, wanted: Sequence[str], levels: Sequence[str]) -> Table:
    """Read further arrays of a .npz or .mat file."""
    table: Table = {}
    with open_arrays(path, TextOptions.max_megabytes) as entries:
        keys = list(entries)
        for name in wanted:
            fields = [key.rpartition(".")[2] for key in keys]
            if len(at := find(name, keys) or find(name, fields)) != 1:
                raise ValueError(
                    f"{path} has {len(at)} arrays named {name!r}, among {listing(keys, 12)}. "
                    "Add it, or give a table that has it."
                )
            array = np.squeeze(plain_cells(entries[keys[at[0]]].load()))
            if name in levels and array.dtype.kind in "iuf" and array.ndim == 1:
                table[name] = [None if np.isnan(x) else f"{x:.15g}" for x in array.tolist()]
            else:
                table[name] = array
    return table


def _located(text: list[str], path: Path, lines: Sequence[int] | Ints, name: str) -> Cells:
    return Cells(Packed(text), lambda at: f"{path}, line {lines[at]}, column {name!r}")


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
    numbers = _cells.parse(Cells(Packed(), cells.where), cells, delimiter, options)[1]
    return [None if np.isnan(number) else number for number in numbers.tolist()]
