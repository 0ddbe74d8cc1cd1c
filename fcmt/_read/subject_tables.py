"""Text files that each hold one subject's time × variable table."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.checks import listing
from .._base.labels import fold, tidy
from .._base.spelling import spell
from .._run.progress import Progress
from . import forms
from .limits import TextOptions
from .stack import Table
from .text import cells as _cells
from .text import rows as _text
from .text.bulk import Packed
from .text.cells import Cells, is_missing, is_numeric
from .text.headers import (
    Line,
    has_text,
    is_comment,
    is_subheading,
    is_title,
    lines_of,
    with_subheadings,
)

_AFNI_VOLUME = "sub-brick"  # 3dROIstats fills this column with "0[?]", or with bare numbers
_MOST_SUBHEADINGS = 3


class Shape(NamedTuple):
    """What the caller of `read` said about each table."""

    transposed: bool | None
    header: bool | None
    time: str | None
    ignore: tuple[str, ...]


class Remarks:
    """What to warn of once, when all files have been read."""

    def __init__(self) -> None:
        self.words: dict[str, None] = {}
        self.unmatched: set[str] | None = None
        self.header: Sequence[str] = ()

    def ignored(self, header: Sequence[str], ignore: Sequence[str]) -> list[int]:
        columns, unmatched = forms.ignored(header, ignore)
        self.unmatched = unmatched if self.unmatched is None else self.unmatched & unmatched
        self.header = header
        return columns

    def warn(self) -> None:
        forms.warn_if_unmatched(self.unmatched or set(), self.header)
        forms.warn_if_left_out(list(self.words), "which holds text")


class _Sheet(NamedTuple):
    """The rectangle of cells in a file, with time running down."""

    path: Path
    delimiter: str
    rows: list[list[str]]
    places: list[str]
    """What a message calls each row."""
    doubt: str | None
    """Why the line above the rectangle may be a header that does not fit it."""
    blank: int | None
    """The first line within the rectangle that has delimiters and nothing else."""
    subheadings: list[Line]
    """Those between the header and the numbers, such as units."""


def counted(
    paths: Sequence[Path], subjects: Sequence[str], options: TextOptions
) -> Iterator[tuple[Path, str]]:
    """Yield each file with its subject, and show the progress."""
    with Progress(options.progress).bar("Reading", len(paths)) as advance:
        for pair in zip(paths, subjects, strict=True):
            yield pair
            advance(1)


def read_tables(
    paths: Sequence[Path],
    subjects: Sequence[str],
    shape: Shape,
    options: TextOptions,
    sheets: Mapping[str, str] | None = None,
) -> list[Table]:
    """`sheets` has each subject's text, if all are in one workbook."""
    tables, numbered, blanks, remarks = [], [], [], Remarks()
    quiet, subheadings = replace(options, progress=False), dict[Path, list[Line]]()
    for path, subject in counted(paths, subjects, options):
        sheet = _sheet(
            sheets[subject] if sheets else _text.read_text(path, quiet), path, shape, quiet
        )
        header = has_text(sheet.rows[0], options) if shape.header is None else shape.header
        if shape.header is None and not header:
            if sheet.doubt:
                raise ValueError(sheet.doubt)
            numbered.append(_numbers_as_names(sheet))
        tables.append(_table(sheet, subject, header, shape, options, remarks))
        blanks.append(sheet.blank)
        subheadings[path] = sheet.subheadings

    # Words in only some subjects' files are rather a measurement that failed.
    fewest = min(map(len, subheadings.values()))
    for path, lines in subheadings.items():
        if len(lines) > fewest:
            raise ValueError(
                f"{path}, line {lines[-1].number} has {listing(lines[-1].cells, 3)} where other "
                f"files have numbers. Remove it if these are units, or list them in "
                f"{spell('missing')} if they mark missing values."
            )

    # Atlases name regions by numbers. Such a header shows by being the same for every subject.
    usual, count = max(Counter(numbered).items(), key=lambda item: item[1], default=(None, 0))
    if usual and count > max(len(paths) / 2, 1):
        integers = all(name.isdecimal() or not name for name in usual)
        if integers and any((table.values[1:] % 1 > 0).any() for table in tables):
            return read_tables(paths, subjects, shape._replace(header=True), options, sheets)
        raise ValueError(
            f"{paths[0]} and other files begin with the same numbers, which may be names or "
            f"measurements. Pass {spell('header', True)} or {spell('header', False)}."
        )

    # A row of bare delimiters is how a spreadsheet saves a blank row, and pandas a missing one.
    timeless = [t.times is None and t.row_numbers is None for t in tables]
    if None not in blanks or len({len(table.values) for table in tables}) > 1:
        for path, blank, unsure in zip(paths, blanks, timeless, strict=True):
            if blank and unsure:
                raise ValueError(
                    f"{path}, line {blank} has only empty cells. Remove it if it is a blank row; "
                    "write NA in its cells if it is a time point without values."
                )
    remarks.warn()
    return tables


def _sheet(text: str, path: Path, shape: Shape, options: TextOptions) -> _Sheet:
    delimiter, every = lines_of(text, path, options)
    filled = [line for line in every if any(line.cells)]
    rows = [line for line in filled if not is_comment(line.cells)]
    if not rows:
        raise ValueError(f"{path} has no rows of data.")
    lengths = Counter(len(row) for _, row in reversed(rows))
    width = lengths.most_common(1)[0][0]
    while not any(len(row) >= width and row[width - 1] for _, row in rows):
        width -= 1  # every row ends with a delimiter

    start = next(
        (at for at, (_, row) in enumerate(rows) if not is_title(row, width, options)), len(rows)
    )
    above = [line for line in filled if start < len(rows) and line.number < rows[start].number]
    rows, doubt = rows[start:], None
    if len(rows) < 2:
        raise ValueError(f"{path} holds no table of numbers. Leave it out, with a pattern.")
    if above and not shape.transposed and not has_text(rows[0][1], options):
        line, row = above[-1]
        names = [cell for cell in (row[0].lstrip("# "), *row[1:]) if cell]
        numbered = [row[0] for _, row in rows] == [str(at + 1) for at in range(len(rows))]
        if shape.header is not False and len(names) == width:  # as numpy.savetxt writes it
            rows.insert(0, Line(line, names))
        elif shape.header is not False and len(names) == width - 1 and numbered:  # as R does
            rows.insert(0, Line(line, ["", *names]))
        elif len(names) > max(width / 2, 1) and not is_comment(row):
            doubt = (
                f"{path}, line {line} has {len(names)} cells above {width} columns. If it is a "
                "header, give each column one name; if it is a title, pass "
                f"{spell('header', False)}."
            )
    subheadings: list[Line] = []
    if shape.header is not False and not shape.transposed:
        spans = above and len(above[-1][1]) == width > len(set(rows[0][1][:width]))
        rows, subheadings = _without_subheadings(
            [*above[-1:], *rows] if spans else rows, width, options
        )
    for line, row in rows:
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{path}, line {line} has {len(row)} cells where other rows have {width}. Look "
                "for a cut-off row, a note, or a decimal comma that is not in quotes."
            )
    cells, places = [row[:width] for _, row in rows], [f"line {line}" for line, _ in rows]
    first = rows[int(has_text(cells[0], options))][0]
    inside = (line for line, row in every if row[1:] and not any(row))
    blank = next((line for line in inside if first < line < rows[-1][0]), None)
    if shape.transposed:
        cells = [list(column) for column in zip(*cells, strict=True)]
        places = [f"cell {at + 1} of the row" for at in range(width)]
    return _Sheet(path, delimiter, cells, places, doubt, blank, subheadings)


def _without_subheadings(
    rows: list[Line], width: int, options: TextOptions
) -> tuple[list[Line], list[Line]]:
    """Return the table under one line of names, and the lines that were below that."""
    (number, names), first = rows[0], 1
    numbers = rows[min(_MOST_SUBHEADINGS + 1, len(rows) - 1)].cells
    while has_text(names, options) and is_subheading(rows[first].cells, numbers, options):
        if min(len(names), len(rows[first].cells)) >= width:
            names = [*with_subheadings(names[:width], rows[first].cells[:width]), *names[width:]]
        first += 1
    return [Line(number, names), *rows[first:]], rows[1:first]


def _numbers_as_names(sheet: _Sheet) -> frozenset[str] | None:
    names = frozenset(sheet.rows[0])
    return names if len(names) == len(sheet.rows[0]) > 1 else None


def _table(
    sheet: _Sheet, subject: str, header: bool, shape: Shape, options: TextOptions, remarks: Remarks
) -> Table:
    width = len(sheet.rows[0])
    names = [tidy(cell) for cell in sheet.rows[0]] if header else None
    rows, places = sheet.rows[header:], sheet.places[header:]
    if names is None and (shape.time or shape.ignore):
        raise ValueError(
            f"{sheet.path} has no header, so {spell('time')} and {spell('ignore')} name nothing "
            "in it."
        )
    if names and not shape.transposed and len(rows) == width - 1:
        _check_not_a_matrix(sheet.path, names, rows)
    time = forms.time_column(names or [], shape.time, sheet.path)
    index = [0] if names and fold(names[0]) in forms.INDEX_NAMES else []
    ignored = remarks.ignored(names or [], shape.ignore)
    kept = sorted(set(range(width)).difference(time, index, ignored))
    if names and (unnamed := [at + 1 for at in kept if not names[at]]):
        raise ValueError(f"{sheet.path}: column {unnamed[0]} has no name. Name it or remove it.")

    if names:
        words = [at for at in kept if _is_remark(sheet.path, names, rows, at, options)]
        remarks.words |= dict.fromkeys(names[at] for at in words)
        kept = [at for at in kept if at not in words]

    def cells(columns: Sequence[int]) -> Cells:
        def where(at: int) -> str:
            row, column = divmod(at, len(columns))
            name = repr(names[columns[column]]) if names else columns[column] + 1
            return f"{sheet.path}, {places[row]}, column {name}"

        if len(columns) < 2:
            return Cells(Packed([row[at] for row in rows for at in columns]), where)
        return Cells(Packed(list(chain.from_iterable(map(itemgetter(*columns), rows)))), where)

    if not rows or not kept:
        raise ValueError(f"{sheet.path} holds no table of numbers. Leave it out, with a pattern.")
    times, values = _cells.parse(cells(time or index), cells(kept), sheet.delimiter, options)
    if np.isnan(times).any():
        where = cells(time or index).where(int(np.isnan(times).argmax()))
        raise ValueError(f"{where}: the row has no time. Give the time, or remove the row.")
    return Table(
        subject,
        values.reshape(len(rows), len(kept)),
        None if names is None else [names[at] for at in kept],
        times if time else None,
        times if index and not time else None,
    )


def _check_not_a_matrix(path: Path, names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Numbers on both axes may as well count the times and the variables."""
    named = fold(names[0]) == "node" or not all(map(is_numeric, names[1:]))
    if named and {fold(row[0]) for row in rows} == set(map(fold, names[1:])):
        raise ValueError(
            f"{path} has the same names for its rows and its columns, like a connectivity matrix "
            "and unlike time series. To test ready matrices, read them with "
            f"{spell('matrices', True)}."
        )


def _is_remark(
    path: Path, names: Sequence[str], rows: Sequence[Sequence[str]], at: int, options: TextOptions
) -> bool:
    """Say whether a column holds only words, and so can be left out."""
    if fold(names[at]) == _AFNI_VOLUME:
        return True
    if not _cells.only_words((row[at] for row in rows), options):
        return False
    words = [row[at] for row in rows if not is_missing(row[at], options)]
    # Words that differ in the first column may name variables, and those with digits may be dates.
    naming = at == 0 and len(set(words)) == len(words)
    dated = any(re.match(r"\W*\d", word) for word in words) and len(set(words)) > 1
    if (naming or dated) and fold(names[at]) != "file":
        raise ValueError(
            f"{path}: column {names[at]!r} holds text, such as {words[0]!r}. Name it with "
            f"{spell('time')} if it holds dates, leave it out with {spell('ignore')}, or pass "
            f"{spell('layout', 'npt')} if each row is a variable."
        )
    return True
