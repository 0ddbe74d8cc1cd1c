"""The file of ``--pairs``: a row for each pair of variables to test."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._base.checks import listing
from .._base.labels import find, tidy
from .._base.warnings import FcmtWarning, warn
from .options import TextOptions
from .text.rows import Rows, check_size, delimiters, read_text, split_line

_CURE = "Give two names on each line, or a table with the columns 'source' and 'target'."


class PairList(NamedTuple):
    """Pairs of names as a file spells them, before they are matched with the data."""

    path: Path
    rows: list[tuple[int, list[str]]]
    """The number of each line, and its two names."""
    had_header: bool
    """Whether a header was recognized. If not, only the variables' names can show one."""

    def among(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """Return the pairs, spelled as the data's variables are in `names`."""
        variable_of = {name: name for name in names}

        def variable(cell: str) -> str | None:
            if cell not in variable_of:  # an edge table guards a name such as -x with an apostrophe
                matches = find(tidy(cell), names) or find(cell.removeprefix("'"), names)
                if len(matches) == 1:
                    variable_of[cell] = names[matches[0]]
            return variable_of.get(cell)

        def pair(line: int, cells: list[str]) -> tuple[str, str]:
            first, second = map(variable, cells)
            if first is None or second is None:
                raise ValueError(
                    f"{self.path}, line {line}: {cells[0 if first is None else 1]!r} is no "
                    f"variable. Spell the names as the data do, such as {listing(names, 3)}."
                )
            if first == second:
                raise ValueError(
                    f"{self.path}, line {line} pairs {first!r} with itself. Remove it."
                )
            return first, second

        (line, top), *below = self.rows
        if self.had_header or not below or any(map(variable, top)):
            return [pair(*row) for row in self.rows]
        pairs = [pair(*row) for row in below]
        warn(
            f"{self.path}, line {line}: {listing(top)} are no variables, and were taken for a "
            "header. Name the columns 'source' and 'target' to confirm that.",
            FcmtWarning,
        )
        return pairs


def read_pairs(path: Path, options: TextOptions) -> PairList:
    """Read two names from each row: those under "source" and "target", or the only two."""
    rows = _rows_without_comments(path, options)
    end_columns = None
    for position, (_, row) in enumerate(rows):
        if len(columns := [*find("source", row), *find("target", row)]) == 2:
            end_columns, rows = columns, rows[position + 1 :]
            break
    pairs = []
    for line, row in rows:
        cells = [row[column] for column in end_columns if column < len(row)] if end_columns else row
        names = [cell for cell in cells if cell]
        if len(names) != 2:
            raise ValueError(f"{path}, line {line} is no pair. {_CURE}")
        pairs.append((line, names))
    if not pairs:
        raise ValueError(f"{path} names no pair. {_CURE}")
    return PairList(path, pairs, had_header=end_columns is not None)


def _rows_without_comments(path: Path, options: TextOptions) -> list[tuple[int, list[str]]]:
    """Return a file's line numbers and cells, under the first delimiter that cuts its last line."""
    check_size([path], options)
    text = read_text(path, options)
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("# ")]
    # Names may hold blanks, so a blank is the last resort.
    marks = sorted(delimiters(text, path, options), key=lambda mark: mark == " ")
    cutting = (mark for mark in marks if lines and len(split_line(lines[-1], mark)) > 1)
    all_rows = Rows(text, next(cutting, ","), path)
    rows = [(line, row) for line, row in all_rows if any(row) and row[0].partition(" ")[0] != "#"]
    declares_delimiter = rows and rows[0][1][0].lower().startswith("sep=")  # as for Excel
    return rows[1:] if declares_delimiter else rows
