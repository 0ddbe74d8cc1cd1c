"""What stands above the numbers of a text table: comments, titles, names and units."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..options import TextOptions
from .cells import is_missing, is_numeric
from .rows import all_rows, delimiters, split_line

# A delimiter is judged by the first cells of a few lines, spread over the file.
_SAMPLED_LINES = 7
_SAMPLED_CELLS_PER_LINE = 16
_MAX_SUBHEADING_LINES = 3


class Line(NamedTuple):
    number: int
    cells: list[str]


def lines_of(text: str, path: Path, options: TextOptions) -> tuple[str, list[Line]]:
    """Return the delimiter of a table of numbers, and all its lines, cut into cells."""
    delimiter = _delimiter(text, path, options)
    return delimiter, list(map(Line._make, all_rows(text, delimiter, path)))


def _delimiter(text: str, path: Path, options: TextOptions) -> str:
    """Return the delimiter that cuts a typical line into the largest share of numbers."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    sample = lines[:: -max(len(lines) // _SAMPLED_LINES, 1)] or [""]

    def share_of_numbers(line: str, delimiter: str) -> float:
        cells = split_line(line, delimiter)[:_SAMPLED_CELLS_PER_LINE]
        filled = [cell for cell in cells if not is_missing(cell, options)]
        return sum(map(is_numeric, filled)) / max(len(filled), 1) if len(cells) > 1 else 0

    def median_share(delimiter: str) -> float:
        return sorted(share_of_numbers(line, delimiter) for line in sample)[len(sample) // 2]

    candidates = delimiters(text, path, options)
    present = [mark for mark in candidates if mark in text or (mark == " " and "\t" in text)]
    return max(present, key=median_share) if len(present) > 1 else (present or candidates)[0]


def is_comment(row: Sequence[str]) -> bool:
    """Say whether a row begins with # as a comment does, unlike the names #1, #2 or Excel's #N/A.

    With no blank after the #, a row that is half numbers or more is data.
    """
    if not re.match(r"#(?!\d|N/?A)", row[0]):
        return False
    return not row[0][1:2].strip() or sum(map(is_numeric, row)) < len(row) / 2


def has_text(row: Sequence[str], options: TextOptions) -> bool:
    """Say whether a row has a cell that is neither a number nor missing."""
    return not all(is_numeric(cell) or is_missing(cell, options) for cell in row)


def is_title(row: Sequence[str], width: int, options: TextOptions) -> bool:
    """Say whether a row is text that does not fit the table's width. Mostly numbers is no title."""
    filled = [cell for cell in row if cell]
    sparse = len(filled) < min(width - 1, max(width / 2, 2))  # spreadsheets pad a title's row
    misfit = len(row) < width or any(row[width:]) or sparse
    return misfit and has_text(row, options) and sum(map(is_numeric, filled)) <= len(filled) / 2


def names_in_comment(text: str, first_row: Line, count: int) -> list[str] | None:
    """Return the names in the comment above a table's first row, if it has `count` of them.

    numpy.savetxt writes such a header, whose delimiter need not be that of the numbers.
    """
    above = text.split("\n", first_row.number - 1)[:-1]
    comment = next((line for line in reversed(above) if line.strip()), "")
    if comment.startswith("#"):
        for delimiter in ("\t", ",", ";", "|", " "):
            names = [cell for cell in split_line(comment.lstrip("# "), delimiter) if cell]
            if len(names) == count:
                return names
    return None


def is_subheading(row: Sequence[str], below: Sequence[str], options: TextOptions) -> bool:
    """Say whether a row is of units or sub-headings: no number, and words above numbers."""
    above_numbers = [cell for cell, lower in zip(row, below, strict=False) if is_numeric(lower)]
    return has_text(above_numbers, options) and not any(map(is_numeric, row))


def merge_subheadings(
    rows: list[Line], width: int, options: TextOptions
) -> tuple[list[Line], list[Line]]:
    """Return a table with one line of names, and the sub-headings and units that were below it."""
    number, names = rows[0]
    data_row = rows[min(_MAX_SUBHEADING_LINES + 1, len(rows) - 1)].cells
    start = 1
    while has_text(names, options) and is_subheading(rows[start].cells, data_row, options):
        if min(len(names), len(rows[start].cells)) >= width:
            names = [*_qualified_names(names[:width], rows[start].cells[:width]), *names[width:]]
        start += 1
    return [Line(number, names), *rows[start:]], rows[1:start]


def _qualified_names(names: Sequence[str], below: Sequence[str]) -> list[str]:
    """Join a heading that spans columns, such as Hip, with each word below it, such as X.

    A heading spans the empty cells after it, or is repeated. Names that are distinct stay.
    """
    headings = list(names)
    for j in range(1, len(names)):
        headings[j] = names[j] or headings[j - 1]
    if len(set(headings)) == len(headings):
        return list(names)
    return [
        f"{heading} {word}".strip()
        if word and (not heading or headings.count(heading) > 1)
        else name
        for name, heading, word in zip(names, headings, below, strict=True)
    ]
