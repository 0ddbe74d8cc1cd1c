"""Cut and convert plain stretches of a table with Arrow, and keep millions of cells compactly.

Arrow is imported only for work that repays its import.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats, Positions
from ..._data.tables.frames import Coded
from ..._data.tables.missing import MARKS

END = "\0"  # between packed cells; no text that is read holds it
_WORTH_ARROW = 2**16  # letters
_USUAL_GAPS = [case(own) for own in sorted(MARKS) for case in (str.lower, str.upper, str.title)]


def plain_columns(text: str, delimiter: str, width: int, coded: Iterable[int]) -> list[Any] | None:
    """Return Arrow's columns of untrimmed cells, or None if the csv module might cut otherwise.

    Each line must be a row of `width` cells. The columns in `coded` come as dictionaries.
    """
    if len(text) < _WORTH_ARROW or not _cuts_alike(text, delimiter):
        return None
    with suppress(ImportError, ValueError):  # such as rows of unequal length
        import pyarrow as pa
        from pyarrow import csv

        raw, names = text.encode(), list(map(str, range(width)))
        types = dict.fromkeys(names, pa.string())
        types |= {str(at): pa.dictionary(pa.int32(), pa.string()) for at in coded}
        table = csv.read_csv(
            pa.BufferReader(raw),
            csv.ReadOptions(use_threads=False, block_size=len(raw) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=types),
        )
        if '"' not in text or len(table) == text.count("\n", 0, -1) + 1:
            return [own.chunk(0) for own in table.combine_chunks().columns]
    return None


def _cuts_alike(text: str, delimiter: str) -> bool:
    """Blanks as delimiters must be single, and quotation marks must enclose whole cells."""
    if delimiter == " " and any(own in f"\n{text}\n" for own in ("\t", "  ", " \n", "\n ")):
        return False
    if '"' not in text:
        return True
    cells = f"\n{text}\n".replace(delimiter, "\n")
    opening = cells.count('\n"')
    return opening == cells.count('"\n') and 2 * opening == cells.count('"')


def spellings(column: Any) -> list[str]:
    """Return the distinct cells of one of Arrow's columns."""
    return (column.dictionary if hasattr(column, "dictionary") else column.unique()).to_pylist()


def holds(part: Any, letter: str) -> bool:
    if isinstance(part, str):
        return letter in part
    data = getattr(part, "dictionary", part).buffers()[2]
    return data is not None and letter.encode() in data.to_pybytes()


class Packed:
    """A column of cells in parts, each of them one joined string or one of Arrow's columns."""

    def __init__(self, trimmed: Sequence[str] = ()) -> None:
        self._parts: list[Any] = [END.join(trimmed)] if trimmed else []
        self._sizes = [len(trimmed)] if trimmed else []

    @staticmethod
    def joined(columns: Iterable["Packed"]) -> "Packed":
        whole = Packed()
        for column in columns:
            whole._parts += column._parts
            whole._sizes += column._sizes
        return whole

    def add(self, cells: Any) -> None:
        """Append a list of trimmed cells, or one of Arrow's columns."""
        if len(cells):
            self._parts.append(END.join(cells) if isinstance(cells, list) else cells)
            self._sizes.append(len(cells))

    def holds(self, letter: str) -> bool:
        return any(holds(part, letter) for part in self._parts)

    def in_parts(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the position and the cells of each part."""
        return zip(self._starts(), map(_cells, self._parts), strict=True)

    def floats(self, mark: str) -> Floats:
        """Convert what is a plain number with this decimal mark. All else is NaN or infinite."""
        numbers = np.empty(len(self))
        for start, size, part in zip(self._starts(), self._sizes, self._parts, strict=True):
            quick = _by_arrow(part, mark)
            numbers[start : start + size] = _by_python(part, mark) if quick is None else quick
        return numbers

    def take(self, positions: Positions) -> Iterator[str]:
        """Yield the cells at increasing positions."""
        bounds = np.searchsorted(positions, [*self._starts(), len(self)])
        for at, (start, part) in enumerate(zip(self._starts(), self._parts, strict=True)):
            if not len(own := positions[bounds[at] : bounds[at + 1]] - start):
                continue
            if isinstance(part, str):
                yield from map(part.split(END).__getitem__, own.tolist())
            else:
                yield from _cells(part.take(own))

    def _starts(self) -> list[int]:
        return [0, *accumulate(self._sizes)][:-1]

    def __len__(self) -> int:
        return sum(self._sizes)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_cells, self._parts))


def _cells(part: Any) -> list[str]:
    return part.split(END) if isinstance(part, str) else list(map(str.strip, part.to_pylist()))


def _by_arrow(part: Any, mark: str) -> Floats | None:
    if isinstance(part, str) and len(part) < _WORTH_ARROW:
        return None
    with suppress(ImportError, ValueError):
        import pyarrow as pa
        from pyarrow import compute

        if isinstance(part, str):
            part = compute.split_pattern(_array([part]), END).flatten()
        if mark == ",":
            part = compute.replace_substring(compute.replace_substring(part, ".", "!"), ",", ".")
        try:
            numbers = part.cast(pa.float64())
        except ValueError:
            part = compute.ascii_trim_whitespace(part)
            gaps = compute.is_in(part, _array(_USUAL_GAPS))
            numbers = compute.if_else(gaps, _array(["nan"])[0], part).cast(pa.float64())
        return np.frombuffer(numbers.buffers()[1], float, len(numbers))
    return None


def _array(texts: Sequence[str]) -> Any:
    """Like `pyarrow.array`, which would import pandas."""
    import pyarrow as pa

    raw = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, raw)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(raw), pa.py_buffer(offsets), pa.py_buffer(b"".join(raw)))


def _by_python(part: Any, mark: str) -> list[float]:
    text = END.join(_cells(part)) if not isinstance(part, str) else part
    text = text.replace("_", "!")  # float() reads 1_0 as 10
    cells = (text.replace(".", "!").replace(",", ".") if mark == "," else text).split(END)
    numbers: list[float] = []
    rest = map(float, cells)
    while len(numbers) < len(cells):
        try:
            numbers.extend(rest)
        except ValueError:
            numbers.append(math.nan)
    return numbers


class Coder(dict[str, int]):
    """Gathers a column of labels as codes, in the order in which they first occur."""

    def __init__(self) -> None:
        self._parts: list[NDArray[np.int32]] = []

    def __missing__(self, cell: str) -> int:
        self[cell] = len(self)
        return len(self) - 1

    def add(self, cells: Any) -> None:
        """Append a list of trimmed cells, or one of Arrow's dictionaries."""
        listed = cells if isinstance(cells, list) else list(map(str.strip, spellings(cells)))
        codes = np.fromiter(map(self.__getitem__, listed), np.int32, len(listed))
        if listed is not cells:
            codes = codes[np.frombuffer(cells.indices.buffers()[1], np.int32, len(cells))]
        self._parts.append(codes)

    def coded(self) -> Coded:
        return Coded(np.concatenate(self._parts), list(self))


def recoded(column: Coded, labels: Iterable[str]) -> Coded:
    """Return the column with its labels spelled anew, which may merge some."""
    position: dict[str, int] = {}
    codes = np.array([position.setdefault(label, len(position)) for label in labels], np.int32)
    return Coded(column.codes if len(position) == len(codes) else codes[column.codes], [*position])
