"""One file per subject, each a time × variable table."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.checks import listing
from .._base.labels import find, fold, tidy
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.observations import Observations
from .._run.memory import require_memory
from . import cells as _cells
from . import text as _text
from .array_files import open_npy
from .cells import Cells, is_missing, is_numeric
from .stack import Table, assumed, stack
from .text import TextOptions

_INDEX_NAMES = ("", "unnamed: 0", "index")


class Shape(NamedTuple):
    """What the caller of `read` said about each table."""

    transposed: bool | None
    header: bool | None
    time: str | None
    ignore: tuple[str, ...]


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


def read_subjects(
    paths: Sequence[Path], shape: Shape, options: TextOptions, pad: bool
) -> Curves | Observations:
    subjects = _subject_labels(paths)
    if all(path.suffix.lower() == ".npy" for path in paths):
        size = sum(path.stat().st_size for path in paths)
        require_memory(2 * size, "Stacking these files", "One .npy file for all is not loaded.")
        tables = [_from_npy(*pair, shape) for pair in zip(paths, subjects, strict=True)]
    else:
        tables = _from_text(paths, subjects, shape, options)
    _warn_of_copies(tables)
    _warn_of_unused_times(tables)
    cure = None if pad else "Or pool over time with lags=, after fcmt.read(path, pad=True)."
    data = stack(tables, "If each file is variable × time, pass layout='npt'.", cure)
    return assumed(data, tables, shape.transposed is None)


def _subject_labels(paths: Sequence[Path]) -> list[str]:
    whole = [os.path.abspath(path) for path in paths]
    root = os.path.commonpath([os.path.dirname(path) for path in whole])
    stems = (re.sub(r"\.\w+(\.gz)?$", "", os.path.relpath(path, root)) for path in whole)
    labels = [Path(stem).as_posix() for stem in stems]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Subject {listing(twice)} has more than one file. Choose one each, with a pattern "
            "such as 'folder/*.csv'."
        )
    return labels


def _from_npy(path: Path, subject: str, shape: Shape) -> Table:
    if shape.header or shape.time or shape.ignore:
        raise ValueError("header=, time= and ignore= do not apply to .npy files.")
    values = np.array(open_npy(path))  # a map each would use up the open files
    if values.ndim != 2:
        raise ValueError(f"{path} has shape {values.shape}, but a subject's table has 2 axes.")
    return Table(subject, values.T if shape.transposed else values)


def _from_text(
    paths: Sequence[Path], subjects: Sequence[str], shape: Shape, options: TextOptions
) -> list[Table]:
    _text.check_size(paths, options)
    tables, numbered, blanks = [], [], []
    for path, subject in zip(paths, subjects, strict=True):
        sheet = _sheet(path, shape, options)
        header = _has_text(sheet.rows[0], options) if shape.header is None else shape.header
        if shape.header is None and not header:
            if sheet.doubt:
                raise ValueError(sheet.doubt)
            numbered.append(_numbers_as_names(sheet))
        tables.append(_table(sheet, subject, header, shape, options))
        blanks.append(sheet.blank)

    # Atlases name regions by numbers. Such a header shows by being the same for every subject.
    usual, count = max(Counter(numbered).items(), key=lambda item: item[1], default=(None, 0))
    if usual and count > max(len(paths) / 2, 1):
        integers = all(name.isdecimal() or not name for name in usual)
        if integers and any((table.values[1:] % 1 > 0).any() for table in tables):
            return _from_text(paths, subjects, shape._replace(header=True), options)
        raise ValueError(
            f"{paths[0]} and other files begin with the same numbers, which may be names or "
            "measurements. Pass header=True or header=False."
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
    return tables


def _sheet(path: Path, shape: Shape, options: TextOptions) -> _Sheet:
    text = _text.read_text(path, options)
    delimiter = _delimiter(text, options)
    every = list(_text.split_rows(text, delimiter, path))
    filled = [(line, row) for line, row in every if any(row)]
    rows = [(line, row) for line, row in filled if not _is_comment(row)]
    if not rows:
        raise ValueError(f"{path} has no rows of data.")
    lengths = Counter(len(row) for _, row in reversed(rows))
    width = lengths.most_common(1)[0][0]
    while not any(len(row) >= width and row[width - 1] for _, row in rows):
        width -= 1  # every row ends with a delimiter

    start = next(
        (at for at, (_, row) in enumerate(rows) if not _is_title(row, width, options)), len(rows)
    )
    above = [(line, row) for line, row in filled if start < len(rows) and line < rows[start][0]]
    rows, doubt = rows[start:], None
    if len(rows) < 2:
        raise ValueError(f"{path} holds no table of numbers. Leave it out, with a pattern.")
    if above and not shape.transposed and not _has_text(rows[0][1], options):
        line, row = above[-1]
        names = [cell for cell in (row[0].lstrip("# "), *row[1:]) if cell]
        numbered = [row[0] for _, row in rows] == [str(at + 1) for at in range(len(rows))]
        if shape.header is not False and len(names) == width:  # as numpy.savetxt writes it
            rows.insert(0, (line, names))
        elif shape.header is not False and len(names) == width - 1 and numbered:  # as R does
            rows.insert(0, (line, ["", *names]))
        elif len(names) > max(width / 2, 1) and not _is_comment(row):
            doubt = (
                f"{path}, line {line} has {len(names)} cells above {width} columns. If it is a "
                "header, give each column one name; if it is a title, pass header=False."
            )
    for line, row in rows:
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{path}, line {line} has {len(row)} cells where other rows have {width}. Look "
                "for a cut-off row, a note, or a decimal comma that is not in quotes."
            )
    cells, places = [row[:width] for _, row in rows], [f"line {line}" for line, _ in rows]
    first = rows[int(_has_text(cells[0], options))][0]
    inside = (line for line, row in every if row[1:] and not any(row))
    blank = next((line for line in inside if first < line < rows[-1][0]), None)
    if shape.transposed:
        cells = [list(column) for column in zip(*cells, strict=True)]
        places = [f"cell {at + 1} of the row" for at in range(width)]
    return _Sheet(path, delimiter, cells, places, doubt, blank)


def _delimiter(text: str, options: TextOptions) -> str:
    """Return the delimiter that cuts a typical line into the largest share of numbers."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    sample = lines[:: -max(len(lines) // 7, 1)] or [""]

    def share(line: str, delimiter: str) -> float:
        cells = _text.split_line(line, delimiter)
        filled = [cell for cell in cells if not is_missing(cell, options)]
        return sum(map(is_numeric, filled)) / max(len(filled), 1) if len(cells) > 1 else 0

    def typical(delimiter: str) -> float:
        return sorted(share(line, delimiter) for line in sample)[len(sample) // 2]

    return max(_text.delimiters(text, options), key=typical)


def _is_comment(row: Sequence[str]) -> bool:
    """Tell a comment from a header such as #1, #2, and from a row that begins with #N/A."""
    if not re.match(r"#(?!\d|N/?A)", row[0]):
        return False
    return not row[0][1:2].strip() or sum(map(is_numeric, row)) < len(row) / 2


def _has_text(row: Sequence[str], options: TextOptions) -> bool:
    return not all(is_numeric(cell) or is_missing(cell, options) for cell in row)


def _is_title(row: Sequence[str], width: int, options: TextOptions) -> bool:
    """Say whether `row` is text that does not fill the table's width. Numbers are never skipped."""
    used = [cell for cell in row if cell]
    narrow = len(row) < width or any(row[width:]) or len(used) < min(width - 1, max(width / 2, 2))
    return narrow and _has_text(row, options) and sum(map(is_numeric, used)) <= len(used) / 2


def _numbers_as_names(sheet: _Sheet) -> frozenset[str] | None:
    names = frozenset(sheet.rows[0])
    return names if len(names) == len(sheet.rows[0]) > 1 else None


def _table(sheet: _Sheet, subject: str, header: bool, shape: Shape, options: TextOptions) -> Table:
    width = len(sheet.rows[0])
    names = [tidy(cell) for cell in sheet.rows[0]] if header else None
    rows, places = sheet.rows[header:], sheet.places[header:]
    if names is None and (shape.time or shape.ignore):
        raise ValueError(f"{sheet.path} has no header, so time= and ignore= name nothing in it.")
    time = find(shape.time or "time", names or [])
    if len(time) > 1 or (shape.time and not time):
        raise ValueError(
            f"{sheet.path} has {len(time)} columns named like {shape.time or 'time'!r}, among "
            f"{listing(names or [])}. Name exactly one with time=."
        )
    index = [0] if names and fold(names[0]) in _INDEX_NAMES else []
    ignored = []
    for name in shape.ignore:
        ignored += find(name, names or [])
    kept = sorted(set(range(width)).difference(time, index, ignored))
    if names and (unnamed := [at + 1 for at in kept if not names[at]]):
        raise ValueError(f"{sheet.path}: column {unnamed[0]} has no name. Name it or remove it.")

    if names:
        kept = [at for at in kept if not _is_remark(sheet.path, names, rows, at, options)]

    def cells(columns: Sequence[int]) -> Cells:
        def where(at: int) -> str:
            row, column = divmod(at, len(columns))
            name = repr(names[columns[column]]) if names else columns[column] + 1
            return f"{sheet.path}, {places[row]}, column {name}"

        return Cells([row[at] for row in rows for at in columns], where)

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


def _is_remark(
    path: Path, names: Sequence[str], rows: Sequence[Sequence[str]], at: int, options: TextOptions
) -> bool:
    """Say whether a column holds only words, and so can be left out."""
    if any(is_numeric(row[at]) for row in rows):
        return False
    words = [row[at] for row in rows if not is_missing(row[at], options)]
    # Words in the first column may name variables, and those with digits may be dates.
    if words and (at == 0 or any(re.match(r"\W*\d", word) for word in words)):
        raise ValueError(
            f"{path}: column {names[at]!r} holds text, such as {words[0]!r}. Name it with time= "
            "if it holds dates, leave it out with ignore=, or pass layout='npt' if each row is "
            "a variable."
        )
    if words:
        warn(f"Left out column {names[at]!r}, which holds text. ignore= confirms it.", FcmtWarning)
    return bool(words)


def _warn_of_copies(tables: Sequence[Table]) -> None:
    seen: dict[int, Table] = {}
    for table in tables:
        first = seen.setdefault(hash(table.values.tobytes()), table)
        if first is not table:
            warn(
                f"Subjects {first.subject!r} and {table.subject!r} have the same values. A copy "
                "is not an independent subject, and makes p-values too small: remove one.",
                FcmtWarning,
            )
            return


def _warn_of_unused_times(tables: Sequence[Table]) -> None:
    if any(table.times is not None or min(table.values.shape) < 2 for table in tables):
        return
    rising = [table.values[1:] > table.values[:-1] for table in tables]
    steps = sum(len(table.values) - 1 for table in tables)
    if steps >= 20 and all(own[:, 0].all() and not own.all() for own in rising):
        name = repr(tables[0].names[0]) if tables[0].names else "1"
        warn(
            f"Column {name} rises in every file, and was read as a variable. If it holds times, "
            "name it 'time' or pass time=.",
            FcmtWarning,
        )
