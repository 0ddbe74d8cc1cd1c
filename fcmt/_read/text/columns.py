"""Find the header of one text table for all subjects, and cut the rows below into columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Ints
from ..._base.labels import find, fold
from ..._run.progress import Progress
from ..forms import Roles, keys_of, long_form, named, wide_form
from ..limits import TextOptions
from . import rows as _text
from .bulk import Coder, Packed, holds, plain_columns, spellings
from .headers import is_subheading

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
        return [at for at in range(len(self.names)) if at not in labels and len(self.keys) > 1]

    def likeness(self, names: Sequence[str]) -> tuple[int, bool]:
        found = sum(bool(find(name, self.cells)) for name in names)
        return (found, self.delimiter != " ") if self.cells[1:] else (0, False)


def find_header(text: str, path: Path, roles: Roles, options: TextOptions) -> Header:
    """A title may mention the columns' names too, so the last such line before the data counts."""
    subject = fold(named(roles)["subject"]).partition('"')[0]
    for form in (long_form, wide_form):
        found: Header | None = None
        for line, own in _candidates(text, path, options, subject):
            if found and _is_data(_text.split_line(line, found.delimiter), found.numeric):
                break
            if own and (not found or own.line > found.line) and (hits := form(own.cells, roles)):
                found = own._replace(keys={role: at[0] for role, at in hits.items()})
        if found:
            break
    found = found or find_names(text, path, [*named(roles).values()], options)
    return found._replace(keys=keys_of(found.cells, roles, f"{path}, line {found.line}"))


def find_names(text: str, path: Path, names: Sequence[str], options: TextOptions) -> Header:
    """Return the first of the lines that have the most of these names, as a table's header."""
    if not (headers := [own for _, own in _candidates(text, path, options) if own]):
        raise ValueError(f"{path} has no header.")
    return max(headers, key=lambda own: own.likeness(names))


def _candidates(
    text: str, path: Path, options: TextOptions, word: str = ""
) -> Iterator[tuple[str, Header | None]]:
    """Yield the first lines, and those that hold the `word` as headers under each delimiter."""
    for at, line in enumerate(islice(re.finditer(".*\n?", text), _HEADER_WITHIN - 1), 1):
        if line.start() > _STRETCH:  # no titles are so long
            return
        for own in _text.delimiters(text, path, options) if word in fold(line[0]) else [""]:
            cells = _text.split_line(line[0].removeprefix("#"), own) if own else []
            header = Header(path, own, at, line.end(), cells, {"subject": 0})
            yield line[0], header if any(cells) else None


def _is_data(row: Sequence[str], numeric: Sequence[int]) -> bool:
    """Tell a row whose first label begins with # from a comment: its time or value has a digit."""
    return any(at < len(row) and re.match(r"\W*\d", row[at]) for at in numeric)


def cut(
    text: str, header: Header, columns: Sequence[tuple[int, Coder | Packed]], options: TextOptions
) -> Ints:
    """Add to each of `columns` the cells at its position, and return the line of each row."""
    header = _below_units(text, header, options)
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


def _below_units(text: str, header: Header, options: TextOptions) -> Header:
    """Return the header as if it ended after any rows of units, which are for no subject."""
    rows = _text.Rows(text, header.delimiter, header.path, header.line + 1, header.end)
    ends = [(cells, rows.line - 1, rows.position) for _, cells in islice(rows, 2)]
    if len(ends) < 2 or len(ends[0][0]) != len(ends[1][0]) or len(ends[0][0]) < len(header.names):
        return header
    (row, line, end), below, subject = ends[0], ends[1][0], header.keys["subject"]
    # In a table about subjects, any label may have only words.
    nobody = row[subject] != below[subject] if header.numeric else not row[subject]
    if nobody and is_subheading(row, below, options) and not _is_data(row, header.numeric):
        return header._replace(line=line, end=end)
    return header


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
