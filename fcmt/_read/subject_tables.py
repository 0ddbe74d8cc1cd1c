"""Text files that each hold one subject's time × variable table.

Each file is first cut down to a rectangle of cells, and that is then read as names, times and
values. What one file leaves open, such as whether a row of numbers is a header, is settled by
comparing all files.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, dropwhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.checks import listing
from .._base.labels import fold, tidy
from .._base.spelling import spell
from .._run.progress import Progress
from . import forms
from .options import TextOptions
from .stack import SubjectTable
from .text.bulk import TextColumn
from .text.cells import Cells, is_missing, is_numeric, only_words, parse_times_and_values
from .text.headers import Line, has_text, is_comment, is_title, lines_of, merge_subheadings
from .text.rows import read_text

_AFNI_VOLUME_COLUMN = "sub-brick"  # 3dROIstats fills it with "0[?]", or with bare numbers
_NO_TABLE = "holds no table of numbers. Leave it out, with a pattern."


class Shape(NamedTuple):
    """What the caller of `read` said about each subject's table. None is to be detected."""

    transposed: bool | None
    """Whether the table is variable × time."""
    header: bool | None
    time: str | None
    """The name of the column of times."""
    ignore: tuple[str, ...]


class ColumnWarnings:
    """Gathers what to say about columns while many files are read, so as to warn only once."""

    def __init__(self) -> None:
        self.text_columns: list[str] = []
        self._unmatched: set[str] | None = None
        self._header: Sequence[str] = ()

    def ignored_columns(self, header: Sequence[str], ignore: Sequence[str]) -> list[int]:
        """Return one file's columns that `ignore` names, and note names that no file has had."""
        columns, unmatched = forms.ignored_columns(header, ignore)
        self._unmatched = unmatched if self._unmatched is None else self._unmatched & unmatched
        self._header = header
        return columns

    def emit(self) -> None:
        """Warn of names to ignore that match in no file, and of columns left out as text."""
        forms.warn_if_unmatched(self._unmatched or set(), self._header)
        forms.warn_if_left_out(list(dict.fromkeys(self.text_columns)), "which holds text")


class _Rectangle(NamedTuple):
    """The cells of a file's table, with time running down. The first row may be a header."""

    path: Path
    delimiter: str
    rows: list[list[str]]
    places: list[str]
    """What a message calls each row."""
    misfit_header: str | None
    """The error to give if the line above the rectangle may be a header, but does not fit."""
    blank_line: int | None
    """The number of the first line within the rectangle that has delimiters and nothing else."""
    subheadings: list[Line]
    """The lines between the header and the numbers, such as units."""


def with_progress(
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
) -> list[SubjectTable]:
    """Read each subject's table from their text file, or from their entry in `sheets`."""
    tables, blank_lines, warnings = [], [], ColumnWarnings()
    subheadings: dict[Path, list[Line]] = {}
    numeric_tops: Counter[frozenset[str] | None] = Counter()  # first rows that could be names
    quiet = replace(options, progress=False)
    for path, subject in with_progress(paths, subjects, options):
        cells = _cut_text(sheets[subject] if sheets else read_text(path, quiet), path, shape, quiet)

        top = cells.rows[0]
        header = has_text(top, options) if shape.header is None else shape.header
        if shape.header is None and not header:
            if cells.misfit_header:
                raise ValueError(cells.misfit_header)
            numeric_tops[frozenset(top) if len(set(top)) == len(top) > 1 else None] += 1
        tables.append(_table(cells, subject, shape._replace(header=header), options, warnings))
        blank_lines.append(cells.blank_line)
        subheadings[path] = cells.subheadings
    _check_subheadings(subheadings)

    # Atlases name regions by numbers. Such a header shows by being the same for most subjects.
    usual_top, count = max(numeric_tops.items(), key=itemgetter(1), default=(None, 0))
    if usual_top and count > max(len(paths) / 2, 1):
        integers = all(name.isdecimal() or not name for name in usual_top)
        if integers and any((table.values[1:] % 1 > 0).any() for table in tables):
            return read_tables(paths, subjects, shape._replace(header=True), options, sheets)
        raise ValueError(
            f"{paths[0]} and other files begin with the same numbers, which may be names or "
            f"measurements. Pass {spell('header', True)} or {spell('header', False)}."
        )
    _check_blank_lines(paths, tables, blank_lines)
    warnings.emit()
    return tables


def _check_subheadings(subheadings: Mapping[Path, list[Line]]) -> None:
    """Refuse a row of words that only some files have: it may be a measurement that failed."""
    fewest = min(map(len, subheadings.values()))
    for path, lines in subheadings.items():
        if len(lines) > fewest:
            raise ValueError(
                f"{path}, line {lines[-1].number} has {listing(lines[-1].cells, 3)} where other "
                f"files have numbers. Remove it if these are units, or list them in "
                f"{spell('missing')} if they mark missing values."
            )


def _check_blank_lines(
    paths: Sequence[Path], tables: Sequence[SubjectTable], blank_lines: Sequence[int | None]
) -> None:
    """Refuse a line of bare delimiters where skipping it may have shifted the later times.

    That is how a spreadsheet saves a blank row, but also how pandas saves a missing one. It is
    harmless in a file that has times, or if some file has no such line and all are equally long.
    """
    if None in blank_lines and len({len(table.values) for table in tables}) == 1:
        return
    for path, table, line in zip(paths, tables, blank_lines, strict=True):
        if line and table.times is None and table.row_numbers is None:
            raise ValueError(
                f"{path}, line {line} has only empty cells. Remove it if it is a blank row; "
                "write NA in its cells if it is a time point without values."
            )


def _cut_text(text: str, path: Path, shape: Shape, options: TextOptions) -> _Rectangle:
    """Cut a file's text into rows of one width, without comments, titles and rows of units."""
    delimiter, lines = lines_of(text, path, options)
    filled = [line for line in lines if any(line.cells)]
    rows = [line for line in filled if not is_comment(line.cells)]
    if not rows:
        raise ValueError(f"{path} has no rows of data.")
    width = _usual_width(rows)
    rows = list(dropwhile(lambda line: is_title(line.cells, width, options), rows))
    if len(rows) < 2:
        raise ValueError(f"{path} {_NO_TABLE}")

    above = next((line for line in reversed(filled) if line.number < rows[0].number), None)
    misfit_header = None
    subheadings: list[Line] = []
    if above and not shape.transposed and not has_text(rows[0].cells, options):
        rows, misfit_header = _with_header_above(above, rows, width, shape.header, path)
    if shape.header is not False and not shape.transposed:
        # Names that repeat, such as X, Y, X, Y, are sub-headings of the line above them.
        if above and len(above.cells) == width > len(set(rows[0].cells[:width])):
            rows = [above, *rows]
        rows, subheadings = merge_subheadings(rows, width, options)
    for number, row in rows:
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{path}, line {number} has {len(row)} cells where other rows have {width}. Look "
                "for a cut-off row, a note, or a decimal comma that is not in quotes."
            )

    cells = [line.cells[:width] for line in rows]
    places = [f"line {line.number}" for line in rows]
    first_data = rows[1] if has_text(cells[0], options) else rows[0]
    bare = (number for number, row in lines if len(row) > 1 and not any(row))
    blank = next((number for number in bare if first_data.number < number < rows[-1].number), None)
    if shape.transposed:
        cells = [list(column) for column in zip(*cells, strict=True)]
        places = [f"cell {column + 1} of the row" for column in range(width)]
    return _Rectangle(path, delimiter, cells, places, misfit_header, blank, subheadings)


def _usual_width(rows: Sequence[Line]) -> int:
    """Return the number of cells that most rows have. In a tie the last rows, of data, decide."""
    width = Counter(len(line.cells) for line in reversed(rows)).most_common(1)[0][0]
    while not any(len(row) >= width and row[width - 1] for _, row in rows):
        width -= 1  # every row ends with a delimiter
    return width


def _with_header_above(
    above: Line, rows: list[Line], width: int, header: bool | None, path: Path
) -> tuple[list[Line], str | None]:
    """Return rows of numbers with the comment or title `above` them, if that names the columns.

    If it names most of them but does not fit, return the message for an error too.
    """
    names = [cell for cell in (above.cells[0].lstrip("# "), *above.cells[1:]) if cell]
    numbered = all(line.cells[0] == str(count) for count, line in enumerate(rows, 1))
    if header is not False and len(names) == width:  # as numpy.savetxt writes it
        return [Line(above.number, names), *rows], None
    if header is not False and len(names) == width - 1 and numbered:  # as R writes it
        return [Line(above.number, ["", *names]), *rows], None
    if len(names) > max(width / 2, 1) and not is_comment(above.cells):
        return rows, (
            f"{path}, line {above.number} has {len(names)} cells above {width} columns. If it is a "
            f"header, give each column one name; if it is a title, pass {spell('header', False)}."
        )
    return rows, None


def _table(
    cells: _Rectangle, subject: str, shape: Shape, options: TextOptions, warnings: ColumnWarnings
) -> SubjectTable:
    """Read a rectangle of cells as names, times and values. `shape.header` has been decided."""
    path, rows, places = cells.path, cells.rows, cells.places
    width = len(rows[0])
    names: list[str] = []
    if shape.header:
        names = [tidy(cell) for cell in rows[0]]
        rows, places = rows[1:], places[1:]
    elif shape.time or shape.ignore:
        raise ValueError(
            f"{path} has no header, so {spell('time')} and {spell('ignore')} name nothing in it."
        )
    if names and not shape.transposed and len(rows) == width - 1:
        _check_not_a_matrix(path, names, rows)

    time = forms.time_column(names, shape.time, path)
    index = [0] if names and fold(names[0]) in forms.INDEX_NAMES else []
    ignored = warnings.ignored_columns(names, shape.ignore)
    kept = sorted(set(range(width)).difference(time, index, ignored))
    if names:
        forms.check_columns_named(names, kept, path)
        text_columns = [j for j in kept if _is_text_column(path, names, rows, j, options)]
        warnings.text_columns += [names[j] for j in text_columns]
        kept = [j for j in kept if j not in text_columns]
    if not rows or not kept:
        raise ValueError(f"{path} {_NO_TABLE}")

    def row_by_row(columns: Sequence[int]) -> Cells:
        def where(position: int) -> str:
            row, k = divmod(position, len(columns))
            name = repr(names[columns[k]]) if names else columns[k] + 1
            return f"{path}, {places[row]}, column {name}"

        if len(columns) < 2:  # itemgetter is quicker, but gives a tuple only of several
            return Cells(TextColumn([row[j] for row in rows for j in columns]), where)
        return Cells(TextColumn(list(chain.from_iterable(map(itemgetter(*columns), rows)))), where)

    time_cells = row_by_row(time or index)
    times, values = parse_times_and_values(time_cells, row_by_row(kept), cells.delimiter, options)
    if np.isnan(times).any():
        where = time_cells.where(int(np.isnan(times).argmax()))
        raise ValueError(f"{where}: the row has no time. Give the time, or remove the row.")
    return SubjectTable(
        subject,
        values.reshape(len(rows), len(kept)),
        names=[names[j] for j in kept] if names else None,
        times=times if time else None,
        row_numbers=times if index and not time else None,
    )


def _check_not_a_matrix(path: Path, names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Refuse a table whose first column repeats its header, as that of a connectivity matrix does.

    Mere numbers on both axes pass, as they may as well count the times and the variables.
    """
    named = fold(names[0]) == "node" or not all(map(is_numeric, names[1:]))
    if named and {fold(row[0]) for row in rows} == set(map(fold, names[1:])):
        raise ValueError(
            f"{path} has the same names for its rows and its columns, like a connectivity matrix "
            "and unlike time series. To test ready matrices, read them with "
            f"{spell('matrices', True)}."
        )


def _is_text_column(
    path: Path, names: Sequence[str], rows: Sequence[Sequence[str]], j: int, options: TextOptions
) -> bool:
    """Say whether column j holds only words, and so can be left out.

    Words that could be the variables' names or dates are an error, as leaving them out would
    misread the table.
    """
    if fold(names[j]) == _AFNI_VOLUME_COLUMN:
        return True
    if not only_words((row[j] for row in rows), options):
        return False
    words = [row[j] for row in rows if not is_missing(row[j], options)]
    may_be_names = j == 0 and len(set(words)) == len(words)
    may_be_dates = any(re.match(r"\W*\d", word) for word in words) and len(set(words)) > 1
    if (may_be_names or may_be_dates) and fold(names[j]) != "file":
        raise ValueError(
            f"{path}: column {names[j]!r} holds text, such as {words[0]!r}. Name it with "
            f"{spell('time')} if it holds dates, leave it out with {spell('ignore')}, or pass "
            f"{spell('layout', 'npt')} if each row is a variable."
        )
    return True
