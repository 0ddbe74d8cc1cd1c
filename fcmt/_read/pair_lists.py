"""A table with a row for each pair of variables."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._base.checks import listing
from .._base.labels import find, tidy
from .._base.warnings import FcmtWarning, warn
from .limits import TextOptions
from .text import rows as _text

_FORM = "Give two names on each line, or a table with the columns 'source' and 'target'."


class PairList(NamedTuple):
    path: Path
    rows: list[tuple[int, list[str]]]
    """The number of each line, and its two names."""
    headed: bool
    """Whether a header has been taken off. If not, only the variables' names can show one."""

    def among(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """Return the pairs as the data spell them."""
        known = {name: name for name in names}

        def spelled(cell: str) -> str | None:
            if cell not in known:  # an edge table guards a name such as -x with an apostrophe
                at = find(tidy(cell), names) or find(cell.removeprefix("'"), names)
                if len(at) == 1:
                    known[cell] = names[at[0]]
            return known.get(cell)

        def pair(line: int, cells: list[str]) -> tuple[str, str]:
            first, second = map(spelled, cells)
            if first is None or second is None:
                raise ValueError(
                    f"{self.path}, line {line}: {cells[first is not None]!r} is no variable. "
                    f"Spell the names as the data do, such as {listing(names, 3)}."
                )
            if first == second:
                raise ValueError(
                    f"{self.path}, line {line} pairs {first!r} with itself. Remove it."
                )
            return first, second

        line, top = self.rows[0]
        header = not self.headed and len(self.rows) > 1 and not any(map(spelled, top))
        pairs = [pair(*row) for row in self.rows[header:]]
        if header:
            warn(
                f"{self.path}, line {line}: {listing(top)} are no variables, and were taken for a "
                "header. Name the columns 'source' and 'target' to confirm that.",
                FcmtWarning,
            )
        return pairs


def read_pairs(path: Path, options: TextOptions) -> PairList:
    _text.check_size([path], options)
    text = _text.read_text(path, options)
    lines = [own for own in text.split("\n") if own.strip() and not own.startswith("# ")]
    # Names may hold blanks, so those are the last resort.
    delimiters = sorted(_text.delimiters(text, path, options), key=" ".__eq__)
    splitting = (own for own in delimiters if lines and len(_text.split_line(lines[-1], own)) > 1)
    every = _text.Rows(text, next(splitting, ","), path)
    rows = [(line, row) for line, row in every if any(row) and row[0].partition(" ")[0] != "#"]
    rows = rows[bool(rows) and rows[0][1][0].lower().startswith("sep=") :]
    ends = [[*find("source", row), *find("target", row)] for _, row in rows]
    start = next((at + 1 for at, own in enumerate(ends) if len(own) == 2), 0)
    found = []
    for line, row in rows[start:]:
        cells = [row[at] for at in ends[start - 1] if at < len(row)] if start else row
        if len(cells := [own for own in cells if own]) != 2:
            raise ValueError(f"{path}, line {line} is no pair. {_FORM}")
        found.append((line, cells))
    if not found:
        raise ValueError(f"{path} names no pair. {_FORM}")
    return PairList(path, found, start > 0)
