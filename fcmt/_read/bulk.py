"""Cut plain stretches of a table with NumPy's parser, and keep millions of cells compactly."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.frames import Coded

END = "\0"  # between packed cells; no text that is read holds it
_ODD_BLANKS = "\x0b\x0c\x1c\x1d\x1e\x1f"  # NumPy would split at these too


def plain_grid(text: str, delimiter: str) -> NDArray[Any] | None:
    """Return the untrimmed cells, with a row for each line; None if NumPy might cut otherwise."""
    text = text.removesuffix("\n")
    if not text.strip() or ('"' in text and not _quotes_enclose_cells(text, delimiter)):
        return None
    if delimiter == " " and (not text.isascii() or any(own in text for own in _ODD_BLANKS)):
        return None
    lines = text.split("\n")
    try:
        grid = np.loadtxt(lines, object, None, delimiter.strip(" ") or None, ndmin=2, quotechar='"')
    except (ValueError, TypeError):  # rows of unequal length, or a delimiter that it refuses
        return None
    return grid if len(grid) == len(lines) else None


def _quotes_enclose_cells(text: str, delimiter: str) -> bool:
    cells = f"\n{text}\n".replace(delimiter, "\n")
    opening = cells.count('\n"')
    return opening == cells.count('"\n') and 2 * opening == cells.count('"')


class Packed:
    """Trimmed cells, joined into a few long strings: a tenth of the memory of a list."""

    def __init__(self, trimmed: Sequence[str] = ()) -> None:
        self.parts: list[str] = []
        self._sizes: list[int] = []
        self._add(trimmed)

    @staticmethod
    def joined(columns: Iterable["Packed"]) -> "Packed":
        whole = Packed()
        for column in columns:
            whole.parts += column.parts
            whole._sizes += column._sizes
        return whole

    def add(self, cells: Iterable[str]) -> None:
        self._add(list(map(str.strip, cells)))

    def _add(self, trimmed: Sequence[str]) -> None:
        if trimmed:
            self.parts.append(END.join(trimmed))
            self._sizes.append(len(trimmed))

    def holds(self, letter: str) -> bool:
        return any(letter in part for part in self.parts)

    def starts(self) -> list[int]:
        """Return the position of each part's first cell."""
        return [0, *accumulate(self._sizes)][:-1]

    def index(self, cell: str) -> int:
        return next(at for at, own in enumerate(self) if own == cell)

    def __len__(self) -> int:
        return sum(self._sizes)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(part.split(END) for part in self.parts)

    def __getitem__(self, at: int) -> str:
        part = bisect_right(starts := self.starts(), at) - 1
        return self.parts[part].split(END)[at - starts[part]]


class Coder(dict[str, int]):
    """Gathers a column of labels as codes, in the order in which they first occur."""

    def __init__(self) -> None:
        self._parts: list[NDArray[np.int32]] = []

    def __missing__(self, cell: str) -> int:
        self[cell] = len(self)
        return len(self) - 1

    def add(self, cells: list[str]) -> None:
        self._parts.append(np.fromiter(map(self.__getitem__, cells), np.int32, len(cells)))

    def coded(self) -> Coded:
        return recoded(Coded(np.concatenate(self._parts), list(self)), map(str.strip, self))


def recoded(column: Coded, labels: Iterable[str]) -> Coded:
    """Return the column with its labels spelled anew, which may merge some."""
    position: dict[str, int] = {}
    codes = np.array([position.setdefault(label, len(position)) for label in labels], np.int32)
    return Coded(column.codes if len(position) == len(codes) else codes[column.codes], [*position])
