"""What stands above the numbers of a text table: comments, titles, names and units."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..limits import TextOptions
from . import rows as _text
from .cells import is_missing, is_numeric

_SAMPLED_CELLS = 16  # of a line, to judge a delimiter by


class Line(NamedTuple):
    number: int
    cells: list[str]


def lines_of(text: str, path: Path, options: TextOptions) -> tuple[str, list[Line]]:
    """Return the delimiter of a table of numbers, and all its lines."""
    delimiter = _delimiter(text, path, options)
    return delimiter, list(map(Line._make, _text.all_rows(text, delimiter, path)))


def _delimiter(text: str, path: Path, options: TextOptions) -> str:
    """Return the delimiter that cuts a typical line into the largest share of numbers."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    sample = lines[:: -max(len(lines) // 7, 1)] or [""]

    def share(line: str, delimiter: str) -> float:
        cells = _text.split_line(line, delimiter)[:_SAMPLED_CELLS]
        filled = [cell for cell in cells if not is_missing(cell, options)]
        return sum(map(is_numeric, filled)) / max(len(filled), 1) if len(cells) > 1 else 0

    def typical(delimiter: str) -> float:
        return sorted(share(line, delimiter) for line in sample)[len(sample) // 2]

    candidates = _text.delimiters(text, path, options)
    used = [own for own in candidates if own in text or (own == " " and "\t" in text)]
    return max(used, key=typical) if len(used) > 1 else (used or candidates)[0]


def is_comment(row: Sequence[str]) -> bool:
    """Tell a comment from a header such as #1, #2, and from a row that begins with #N/A."""
    if not re.match(r"#(?!\d|N/?A)", row[0]):
        return False
    return not row[0][1:2].strip() or sum(map(is_numeric, row)) < len(row) / 2


def has_text(row: Sequence[str], options: TextOptions) -> bool:
    return not all(is_numeric(cell) or is_missing(cell, options) for cell in row)


def is_title(row: Sequence[str], width: int, options: TextOptions) -> bool:
    """Say whether `row` is text that does not fill the table's width. Numbers are never skipped."""
    used = [cell for cell in row if cell]
    narrow = len(row) < width or any(row[width:]) or len(used) < min(width - 1, max(width / 2, 2))
    return narrow and has_text(row, options) and sum(map(is_numeric, used)) <= len(used) / 2


def names_in_comment(text: str, first: Line, size: int) -> list[str] | None:
    """Return the names in a header of numpy.savetxt, whose delimiter need not be the numbers'."""
    above = text.split("\n", first.number - 1)[:-1]
    line = next((own for own in reversed(above) if own.strip()), "")
    for delimiter in ("\t", ",", ";", "|", " ") if line.startswith("#") else ():
        if len(names := [*filter(None, _text.split_line(line.lstrip("# "), delimiter))]) == size:
            return names
    return None


def is_subheading(row: Sequence[str], below: Sequence[str], options: TextOptions) -> bool:
    """Tell a row of units or sub-headings: it has no number, and words above numbers."""
    above_numbers = [cell for cell, other in zip(row, below, strict=False) if is_numeric(other)]
    return has_text(above_numbers, options) and not any(map(is_numeric, row))


def with_subheadings(names: Sequence[str], below: Sequence[str]) -> list[str]:
    """Join a heading that spans columns, such as Hip, with each word below it, such as X."""
    spanning = list(names)
    for at in range(1, len(names)):
        spanning[at] = names[at] or spanning[at - 1]
    if len(set(spanning)) == len(spanning):
        return list(names)
    return [
        f"{name} {word}".strip() if word and (not name or spanning.count(name) > 1) else given
        for given, name, word in zip(names, spanning, below, strict=True)
    ]
