"""Find the header of a text table with named columns, and cut the rows below into columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Ints
from ..._base.labels import find, fold
from ..._data.tables.frames import Coded
from ..._run.progress import Progress
from ..forms import Roles, column_names, long_form, role_columns, wide_form
from ..options import TextOptions
from .bulk import LabelColumn, TextColumn, distinct_cells, has_letter, plain_columns
from .cells import Cells
from .headers import is_subheading
from .rows import Rows, delimiters, split_line

_MAX_HEADER_LINE = 199
# A table is cut in stretches of this size. One odd row sends its stretch to the slower parser.
_STRETCH_LETTERS = 2**20


class Header(NamedTuple):
    """The line of a text table that names its columns."""

    path: Path
    delimiter: str
    line: int
    """Its number, from 1."""
    end: int
    """The position in the text at which the rows begin."""
    cells: list[str]
    """The names, and any empty cells after the last."""
    column_of: dict[str, int]
    """By role. A table that is not one of curves has only "subject", for its first column."""

    @property
    def names(self) -> list[str]:
        return self.cells[: max(column for column, cell in enumerate(self.cells) if cell) + 1]

    @property
    def numeric_columns(self) -> list[int]:
        """The columns of times and values; none if the table is not one of curves."""
        if "value" in self.column_of:
            return [self.column_of["time"], self.column_of["value"]]
        if len(self.column_of) == 1:
            return []
        labels = (self.column_of["subject"], self.column_of.get("variable"))
        return [column for column in range(len(self.names)) if column not in labels]

    def likeness(self, names: Sequence[str]) -> tuple[int, bool]:
        """Return a key to rank possible headers by: how many of the `names` this line has.

        In a tie, a line that is cut at blanks loses, since a title is words between blanks too.
        """
        if len(self.cells) < 2:
            return 0, False
        return sum(bool(find(name, self.cells)) for name in names), self.delimiter != " "


def find_header(text: str, path: Path, roles: Roles, options: TextOptions) -> Header:
    """Return the header of a long table of curves, or failing that of a wide one.

    A title may mention the columns' names too, so the last such line before the data counts.
    """
    names = column_names(roles)
    subject = fold(names["subject"]).partition('"')[0]  # a file doubles the quotes in a name
    for form in (long_form, wide_form):
        header: Header | None = None
        for line, candidate in _candidates(text, path, options, subject):
            if header and _is_data(split_line(line, header.delimiter), header.numeric_columns):
                break
            if not candidate or (header and candidate.line == header.line):
                continue  # for each line, the first delimiter that fits counts
            if matches := form(candidate.cells, roles):
                header = candidate._replace(column_of={role: m[0] for role, m in matches.items()})
        if header:
            break
    # If no line fits, `role_columns` says what the most likely one lacks.
    header = header or header_with_names(text, path, list(names.values()), options)
    what = f"{path}, line {header.line}"
    return header._replace(column_of=role_columns(header.cells, roles, what))


def header_with_names(text: str, path: Path, names: Sequence[str], options: TextOptions) -> Header:
    """Return the first of a table's top lines that have the most of these names, as its header."""
    headers = [header for _, header in _candidates(text, path, options) if header]
    if not headers:
        raise ValueError(f"{path} has no header.")
    return max(headers, key=lambda header: header.likeness(names))


def _candidates(
    text: str, path: Path, options: TextOptions, word: str = ""
) -> Iterator[tuple[str, Header | None]]:
    """Yield each of a table's top lines with its reading as a header, once for each delimiter.

    A line that is empty or lacks the `word` comes with None.
    """
    for number, line in enumerate(islice(re.finditer(".*\n?", text), _MAX_HEADER_LINE), 1):
        if line.start() > _STRETCH_LETTERS:  # no titles are so long
            return
        marks = delimiters(text, path, options) if word in fold(line[0]) else [""]
        for delimiter in marks:
            cells = split_line(line[0].removeprefix("#"), delimiter) if delimiter else []
            header = Header(path, delimiter, number, line.end(), cells, {"subject": 0})
            yield line[0], header if any(cells) else None


def _is_data(row: Sequence[str], numeric_columns: Sequence[int]) -> bool:
    """Say whether a time or a value in a row begins with a digit, as those of a comment do not."""
    return any(column < len(row) and re.match(r"\W*\d", row[column]) for column in numeric_columns)


class Columns:
    """Some columns of the rows below a header, by position, and the line of each row.

    Those in `labels` are kept as codes, and those in `numbers` as text that is yet to be parsed.
    A column is popped when it is used, so that its memory is freed.
    """

    def __init__(
        self,
        text: str,
        header: Header,
        options: TextOptions,
        labels: Iterable[int] = (),
        numbers: Iterable[int] = (),
    ) -> None:
        self.header = header
        self.titles = list(header.cells)
        """What messages call each column."""
        self.cells = {column: TextColumn() for column in numbers}
        self._labels = {column: LabelColumn() for column in labels}
        stores: dict[int, LabelColumn | TextColumn] = {**self._labels, **self.cells}
        body, lines = _Body(text, _past_units(text, header, options), list(self._labels)), []
        with Progress(options.progress).bar("Reading", len(text) - body.position) as advance:
            while (start := body.position) < len(text):
                line_numbers, cells = body.next_stretch()
                lines.append(line_numbers)
                for column, store in stores.items():
                    store.add(cells[column])
                advance(body.position - start)
        if not body.n_rows:
            raise ValueError(f"{header.path} has a header, but no rows of data.")
        self._lines: Ints = np.concatenate(lines)

    def row_place(self, row: int) -> str:
        """Name the file and the line of a row, for a message."""
        return f"{self.header.path}, line {self._lines[row]}"

    def cell_place(self, row: int, column: int) -> str:
        """Name the file, the line and the column of a cell, for a message."""
        return f"{self.row_place(row)}, column {self.titles[column]!r}"

    def pop_labels(self, column: int) -> Coded:
        """Remove a column of labels, and return its distinct cells with each row's code."""
        return self._labels.pop(column).coded()

    def pop_cells(self, columns: Sequence[int]) -> Cells:
        """Remove some columns of numbers, and return their cells, one column after another."""

        def where(position: int) -> str:
            k, row = divmod(position, len(self._lines))
            return self.cell_place(row, columns[k])

        return Cells(TextColumn.concatenate(map(self.cells.pop, columns)), where)


def _past_units(text: str, header: Header, options: TextOptions) -> Header:
    """Return the header extended over the next row, if that holds units and is no subject's."""
    rows = Rows(text, header.delimiter, header.path, header.line + 1, header.end)
    top = [(cells, rows.line - 1, rows.position) for _, cells in islice(rows, 2)]
    if len(top) < 2:
        return header
    (row, last_line, end), (below, _, _) = top
    if len(row) != len(below) or len(row) < len(header.names):
        return header
    subject, numeric = header.column_of["subject"], header.numeric_columns
    # In a table about subjects, a row of words may be a subject's, so it must lack a label.
    no_subject = row[subject] != below[subject] if numeric else not row[subject]
    if no_subject and is_subheading(row, below, options) and not _is_data(row, numeric):
        return header._replace(line=last_line, end=end)
    return header


class _Body:
    """A cursor over the rows below a header, which cuts them into columns a stretch at a time.

    Arrow cuts a stretch whose rows are all plain. The csv module cuts any other row by row, and
    deals with comments, blank rows, repeated headers and faults.
    """

    def __init__(self, text: str, header: Header, label_columns: list[int]) -> None:
        self.text, self.header, self.label_columns = text, header, label_columns
        self.position, self.line = header.end, header.line + 1
        self.width = len(header.names)
        self.numeric = header.numeric_columns
        self.folded_names = list(map(fold, header.names))
        self.n_rows = self.first_line = 0
        self.numbered: bool | None = None
        """Whether each row begins with its number, under no name, as R's write.table has it.
        None until the first row has been seen."""

    def next_stretch(self) -> tuple[Ints, list[Any]]:
        """Advance, and return the line numbers of the rows passed and the cells of each column."""
        end = self.text.find("\n", self.position + _STRETCH_LETTERS) + 1 or len(self.text)
        if self.numbered is None:
            end = self.position  # just one row, to see whether it is numbered
        elif columns := self._cut_by_arrow(self.text[self.position : end]):
            lines = np.arange(self.line, self.line + len(columns[0]), dtype=np.int32)
            self.position, self.line = end, self.line + len(lines)
            self.n_rows += len(lines)
            return lines, columns
        rows = dict(self._row_by_row(end))
        columns = [[row[column] for row in rows.values()] for column in range(self.width)]
        return np.array(list(rows), np.int32), columns

    def _cut_by_arrow(self, text: str) -> list[Any] | None:
        """Return a stretch's columns; None unless `_row_by_row` would take every line as it is."""
        header = self.header
        width = len(split_line(text.partition("\n")[0], header.delimiter))
        shift = 1 if self.numbered else 0
        widest = self.width + 1 if self.numbered else len(header.cells)
        if not self.width + shift <= width <= widest:
            return None
        coded = [column + shift for column in self.label_columns]
        columns = plain_columns(text, header.delimiter, width, coded)
        if columns is None or has_letter(columns[0], "#"):  # which may begin a comment
            return None
        row_numbers = range(self.n_rows + 1, self.n_rows + len(columns[0]) + 1)
        if self.numbered and columns.pop(0).to_pylist() != list(map(str, row_numbers)):
            return None
        subject = header.column_of["subject"]
        overflows = any(distinct_cells(column) != [""] for column in columns[self.width :])
        subjects = set(map(fold, distinct_cells(columns[subject])))
        blank_or_header = "" in subjects or self.folded_names[subject] in subjects
        return None if overflows or blank_or_header else columns

    def _row_by_row(self, end: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line and the cells of each row of data, until the position `end` is reached."""
        header, subject = self.header, self.header.column_of["subject"]
        rows = Rows(self.text, header.delimiter, header.path, self.line, self.position)
        for line, cells in rows:
            if any(cells) and (not cells[0].startswith("#") or _is_data(cells, self.numeric)):
                row = self._fitted(cells, line)
                # Files that were joined repeat their header. Testing one cell first is quicker.
                suspect = fold(row[subject]) == self.folded_names[subject]
                if not (suspect and list(map(fold, row)) == self.folded_names):
                    self.n_rows += 1
                    self.first_line = self.first_line or line
                    yield line, row
            if rows.position >= end:
                break
        self.position, self.line = rows.position, rows.line

    def _fitted(self, row: list[str], line: int) -> list[str]:
        """Return one cell of a row for each name in the header, or refuse the row."""
        width = self.width
        if self.numbered is None:
            self.numbered = len(row) == width + 1 and row[0] == "1" and bool(row[-1])
        if self.numbered and row[0] == str(self.n_rows + 1) and len(row) == width + 1:
            return row[1:]
        split = len(row) > len(self.header.cells) and self._has_split_number(row)
        if self.numbered or len(row) < width or any(row[width:]) or split:
            n_cells = len(row)
            if self.numbered and self.n_rows == 1:  # the first row only looked numbered
                line, n_cells = self.first_line, width + 1
            raise ValueError(
                f"{self.header.path}, line {line} has {n_cells} cells, but the header has {width}. "
                "Look for a cut-off row, a note, or a decimal comma or delimiter that is not in "
                "quotes."
            )
        return row[:width]

    def _has_split_number(self, row: Sequence[str]) -> bool:
        """Say whether a decimal comma may have put a number's decimals into an unread column."""
        read = {*self.header.column_of.values(), *self.numeric}
        suspects = (j for j in self.numeric if j + 1 not in read)
        return any(row[j].lstrip("+-").isdecimal() and row[j + 1].isdecimal() for j in suspects)
