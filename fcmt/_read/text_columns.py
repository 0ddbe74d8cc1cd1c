"""Find the header of one text table for all subjects, and cut the rows below into columns."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Ints
from .._base.checks import listing
from .._base.labels import find, fold
from .._run.progress import Progress
from . import text as _text
from .bulk import Coder, Packed, holds, plain_columns, spellings
from .forms import Found, Roles, long_form, named, wide_form
from .text import TextOptions

_HEADER_WITHIN = 200  # lines
_STRETCH = 2**20  # letters; one odd row sends so many through the slower parser


class Header(NamedTuple):
    path: Path
    delimiter: str
    line: int
    end: int
    """Its end in the text."""
    cells: list[str]
    """With any empty ones after the last name."""
    keys: dict[str, int]
    """The column of each role that the table's form has."""

    @property
    def names(self) -> list[str]:
        return self.cells[: max(at for at, cell in enumerate(self.cells) if cell) + 1]

    @property
    def numeric(self) -> list[int]:
        """The columns that should hold numbers."""
        if "value" in self.keys:
            return [self.keys["time"], self.keys["value"]]
        labels = (self.keys["subject"], self.keys.get("variable"))
        return [at for at in range(len(self.names)) if at not in labels]


def find_header(text: str, path: Path, roles: Roles, options: TextOptions) -> Header:
    lines = list(islice(re.finditer(".*\n?", text), _HEADER_WITHIN - 1))
    delimiters = _text.delimiters(text, path, options)
    found = _last_header(lines, delimiters, path, roles, long_form)
    found = found or _last_header(lines, delimiters, path, roles, wide_form)
    if found is None:
        raise _no_header([line[0] for line in lines], delimiters, path, named(roles))
    header, hits = found
    for role, at in hits.items():
        if len(at) > 1:
            raise ValueError(
                f"{path}, line {header.line}: {len(at)} columns could be {named(roles)[role]!r}. "
                f"Give them distinct names, and choose one with {role}=."
            )
    if len(set(header.keys.values())) < len(hits):
        raise ValueError("subject=, variable=, time= and value= must name four different columns.")
    return header


def _last_header(
    lines: Sequence[re.Match[str]],
    delimiters: Sequence[str],
    path: Path,
    roles: Roles,
    form: Callable[[Sequence[str], Roles], Found | None],
) -> tuple[Header, Found] | None:
    """A title may mention the columns' names too, so the last such line before the data counts."""
    found: tuple[Header, Found] | None = None
    subject = fold(named(roles)["subject"]).partition('"')[0]
    for number, line in enumerate(lines, 1):
        if found and _is_data(_text.split_line(line[0], found[0].delimiter), found[0].numeric):
            break
        for delimiter in delimiters if subject in fold(line[0]) else ():
            row = _text.split_line(line[0].removeprefix("#"), delimiter)
            if hits := form(row, roles):
                keys = {role: at[0] for role, at in hits.items()}
                found = Header(path, delimiter, number, line.end(), row, keys), hits
                break
    return found


def _no_header(
    lines: Sequence[str], delimiters: Sequence[str], path: Path, columns: Mapping[str, str]
) -> ValueError:
    def likeness(candidate: tuple[int, list[str]]) -> tuple[int, int]:
        at, row = candidate
        return sum(bool(find(name, row)) for name in columns.values()), len(row) * (at == 0)

    rows = (
        (at, _text.split_line(line.removeprefix("#"), delimiter))
        for at, line in enumerate(lines)
        for delimiter in delimiters
    )
    nearly = max(rows, key=likeness)[1]
    absent = [role for role, name in columns.items() if not find(name, nearly)]
    return ValueError(
        f"{path} has no column {listing([columns[role] for role in absent])}; it has "
        f"{listing(nearly, 8)}. A long table has one row per measurement: name its columns "
        f"with {', '.join(role + '=' for role in absent)}. A wide one needs those of subject= and "
        "of either time= or variable=. For one time × variable table per subject, give their "
        "folder."
    )


def _is_data(row: Sequence[str], numeric: Sequence[int]) -> bool:
    """Tell a row whose first label begins with # from a comment: its time or value has a digit."""
    return any(at < len(row) and re.match(r"\W*\d", row[at]) for at in numeric)


def cut(
    text: str, header: Header, columns: Sequence[tuple[int, Coder | Packed]], options: TextOptions
) -> Ints:
    """Add to each of `columns` the cells at its position, and return the line of each row."""
    body, lines = _Body(text, header, [at for at, own in columns if isinstance(own, Coder)]), []
    with Progress(options.progress).bar("Reading", len(text) - header.end) as advance:
        while (start := body.position) < len(text):
            numbers, cells = body.next_stretch()
            lines.append(numbers)
            for at, column in columns:
                column.add(cells[at])
            advance(body.position - start)
    if not body.count:
        raise ValueError(f"{header.path} has a header, but no rows of data.")
    return np.concatenate(lines)


class _Body:
    """The rows below a header. Plain stretches go to Arrow, and any other row by row."""

    def __init__(self, text: str, header: Header, coded: list[int]) -> None:
        self.text, self.header, self.coded = text, header, coded
        self.position, self.line = header.end, header.line + 1
        self.width, self.numeric = len(header.names), header.numeric
        self.folded = list(map(fold, header.names))
        self.count = self.first_line = 0
        self.shift: int | None = None  # R's write.table numbers the rows, in a column with no name

    def next_stretch(self) -> tuple[Ints, list[Any]]:
        """Return the lines and the columns of some more rows."""
        end = self.text.find("\n", self.position + _STRETCH) + 1 or len(self.text)
        if self.shift is not None and (columns := self._plain(self.text[self.position : end])):
            lines = np.arange(self.line, self.line + len(columns[0]), dtype=np.int32)
            self.position, self.line = end, self.line + len(lines)
            self.count += len(lines)
            return lines, columns
        rows = dict(self._row_by_row(self.position if self.shift is None else end))
        columns = [[row[at] for row in rows.values()] for at in range(self.width)]
        return np.array(list(rows), np.int32), columns

    def _plain(self, text: str) -> list[Any] | None:
        """Return the columns, if `_row_by_row` would take every line as it is."""
        header, shift = self.header, self.shift or 0
        width = len(_text.split_line(text.partition("\n")[0], header.delimiter))
        if width != self.width + 1 if shift else not self.width <= width <= len(header.cells):
            return None
        columns = plain_columns(text, header.delimiter, width, [at + shift for at in self.coded])
        if columns is None or holds(columns[0], "#"):
            return None
        numbers = range(self.count + 1, self.count + len(columns[0]) + 1)
        if shift and columns.pop(0).to_pylist() != list(map(str, numbers)):
            return None
        subject = header.keys["subject"]
        filled = any(spellings(column) != [""] for column in columns[self.width :])
        odd = {"", self.folded[subject]}.intersection(map(fold, spellings(columns[subject])))
        return None if filled or odd else columns

    def _row_by_row(self, end: int) -> Iterator[tuple[int, list[str]]]:
        header, subject = self.header, self.header.keys["subject"]
        rows = _text.Rows(self.text, header.delimiter, header.path, self.line, self.position)
        for line, cells in rows:
            if any(cells) and (not cells[0].startswith("#") or _is_data(cells, self.numeric)):
                row = self._fitted(cells, line)
                again = fold(row[subject]) == self.folded[subject]  # as in files that were joined
                if not (again and [*map(fold, row)] == self.folded):
                    self.count, self.first_line = self.count + 1, self.first_line or line
                    yield line, row
            if rows.position >= end:
                break
        self.position, self.line = rows.position, rows.line

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = self.width
        if self.shift is None:
            self.shift = int(len(row) == width + 1 and row[0] == "1" and bool(row[-1]))
        if self.shift and row[0] == str(self.count + 1) and len(row) == width + 1:
            return row[1:]
        split = len(row) > len(self.header.cells) and self._split_number(row)
        if self.shift or len(row) < width or any(row[width:]) or split:
            first = self.shift and self.count == 1
            where, found = (self.first_line, width + 1) if first else (line, len(row))
            raise ValueError(
                f"{self.header.path}, line {where} has {found} cells, but the header has {width}. "
                "Look for a cut-off row, a note, or a decimal comma or delimiter that is not in "
                "quotes."
            )
        return row[:width]

    def _split_number(self, row: Sequence[str]) -> bool:
        """Say whether a number may have lost its decimals to a column that is not read."""
        read = {*self.header.keys.values(), *self.numeric}
        after = (at + 1 for at in self.numeric if at + 1 not in read)
        return any(row[at - 1].lstrip("+-").isdecimal() and row[at].isdecimal() for at in after)
