"""Cut and convert plain stretches of a table with Arrow, and keep millions of cells compactly.

A column is kept in chunks, one for each stretch of the file. A chunk is an Arrow array if Arrow
cut that stretch, and otherwise the trimmed cells joined into one string, which takes far less
memory than a list. Arrow is optional, and is imported only for work that repays its import.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats, Positions
from ..._data.tables.frames import Coded
from ..._data.tables.missing import MARKS

END = "\0"  # between the cells of a joined chunk; no text that is read holds it
_MIN_LETTERS_FOR_ARROW = 2**16
_USUAL_MARKS = [case(mark) for mark in sorted(MARKS) for case in (str.lower, str.upper, str.title)]


def plain_columns(text: str, delimiter: str, width: int, coded: Iterable[int]) -> list[Any] | None:
    """Cut lines of `width` cells into Arrow arrays of untrimmed text, one for each column.

    The columns in `coded` come as dictionaries. Return None if the text is short, if Arrow is
    not installed, or if the csv module might cut it otherwise.

    Slow twin: tests/_read/test_bulk.py::test_both_parsers_agree.
    """
    if len(text) < _MIN_LETTERS_FOR_ARROW or not _arrow_cuts_like_csv(text, delimiter):
        return None
    with suppress(ImportError, ValueError):  # such as rows of unequal length
        import pyarrow as pa
        from pyarrow import csv

        raw, names = text.encode(), list(map(str, range(width)))
        types = dict.fromkeys(names, pa.string())
        types |= {str(column): pa.dictionary(pa.int32(), pa.string()) for column in coded}
        table = csv.read_csv(
            pa.BufferReader(raw),
            csv.ReadOptions(use_threads=False, block_size=len(raw) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=types),
        )
        # A line break within quotes would put the rows out of step with the lines.
        if '"' not in text or len(table) == text.count("\n", 0, -1) + 1:
            return [column.chunk(0) for column in table.combine_chunks().columns]
    return None


def _arrow_cuts_like_csv(text: str, delimiter: str) -> bool:
    """Say whether blanks that delimit cells are single, and quotation marks enclose whole cells."""
    if delimiter == " " and any(gap in f"\n{text}\n" for gap in ("\t", "  ", " \n", "\n ")):
        return False
    if '"' not in text:
        return True
    cells = f"\n{text}\n".replace(delimiter, "\n")
    opening = cells.count('\n"')
    return opening == cells.count('"\n') and 2 * opening == cells.count('"')


def distinct_cells(array: Any) -> list[str]:
    """Return the distinct entries of an Arrow array, which may be a dictionary."""
    return (array.dictionary if hasattr(array, "dictionary") else array.unique()).to_pylist()


def has_letter(chunk: Any, letter: str) -> bool:
    """Say whether any cell of a joined string or an Arrow array holds `letter`."""
    if isinstance(chunk, str):
        return letter in chunk
    letters = getattr(chunk, "dictionary", chunk).buffers()[2]  # after the validity and offsets
    return letters is not None and letter.encode() in letters.to_pybytes()


class TextColumn:
    """A long sequence of cells that are to become numbers or times, kept in compact chunks."""

    def __init__(self, trimmed: Sequence[str] = ()) -> None:
        self._chunks: list[Any] = [END.join(trimmed)] if trimmed else []
        # Chunk i has the cells from _bounds[i] up to _bounds[i + 1].
        self._bounds = [0, len(trimmed)] if trimmed else [0]

    @staticmethod
    def concatenate(columns: Iterable["TextColumn"]) -> "TextColumn":
        whole = TextColumn()
        for column in columns:
            offset = len(whole)
            whole._chunks += column._chunks
            whole._bounds += [offset + end for end in column._bounds[1:]]
        return whole

    def add(self, cells: Any) -> None:
        """Append a list of trimmed cells, or an Arrow array."""
        if len(cells):
            self._chunks.append(END.join(cells) if isinstance(cells, list) else cells)
            self._bounds.append(len(self) + len(cells))

    def has_letter(self, letter: str) -> bool:
        return any(has_letter(chunk, letter) for chunk in self._chunks)

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each chunk's position in the column, and its trimmed cells."""
        return zip(self._bounds[:-1], map(_trimmed_cells, self._chunks), strict=True)

    def floats(self, mark: str) -> Floats:
        """Convert the plain numbers with this decimal mark. Other cells become NaN or infinite."""
        numbers = np.empty(len(self))
        for i, chunk in enumerate(self._chunks):
            by_arrow = _floats_by_arrow(chunk, mark)
            span = slice(self._bounds[i], self._bounds[i + 1])
            numbers[span] = _floats_by_python(chunk, mark) if by_arrow is None else by_arrow
        return numbers

    def take(self, positions: Positions) -> Iterator[str]:
        """Yield the trimmed cells at some positions, which must increase."""
        splits = np.searchsorted(positions, self._bounds)
        for i, chunk in enumerate(self._chunks):
            within = positions[splits[i] : splits[i + 1]] - self._bounds[i]
            if not len(within):
                continue
            if isinstance(chunk, str):
                yield from map(chunk.split(END).__getitem__, within.tolist())
            else:
                yield from _trimmed_cells(chunk.take(within))

    def __len__(self) -> int:
        return self._bounds[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_trimmed_cells, self._chunks))


def _trimmed_cells(chunk: Any) -> list[str]:
    """Unpack a joined string or an Arrow array into a list of cells."""
    return chunk.split(END) if isinstance(chunk, str) else list(map(str.strip, chunk.to_pylist()))


def _floats_by_arrow(chunk: Any, mark: str) -> Floats | None:
    """Convert a chunk of cells with this decimal mark, with NaN for usual marks such as NA.

    Return None if any cell is something else, the chunk is short, or Arrow is not installed.

    Slow twin: tests/_read/test_bulk.py::test_arrow_rounds_as_python_does.
    """
    if isinstance(chunk, str) and len(chunk) < _MIN_LETTERS_FOR_ARROW:
        return None
    with suppress(ImportError, ValueError):
        import pyarrow as pa
        from pyarrow import compute

        if isinstance(chunk, str):
            chunk = compute.split_pattern(_arrow_strings([chunk]), END).flatten()
        if mark == ",":  # a point then groups thousands, so "!" makes such a cell fail
            chunk = compute.replace_substring(compute.replace_substring(chunk, ".", "!"), ",", ".")
        try:
            numbers = chunk.cast(pa.float64())
        except ValueError:
            chunk = compute.ascii_trim_whitespace(chunk)
            gaps = compute.is_in(chunk, _arrow_strings(_USUAL_MARKS))
            numbers = compute.if_else(gaps, _arrow_strings(["nan"])[0], chunk).cast(pa.float64())
        return np.frombuffer(numbers.buffers()[1], float, len(numbers))
    return None


def _arrow_strings(texts: Sequence[str]) -> Any:
    """Build an Arrow array of strings without `pyarrow.array`, which would import pandas."""
    import pyarrow as pa

    raw = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, raw)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(raw), pa.py_buffer(offsets), pa.py_buffer(b"".join(raw)))


def _floats_by_python(chunk: Any, mark: str) -> list[float]:
    """Convert a chunk of cells with this decimal mark, with NaN for any that float() refuses."""
    text = chunk if isinstance(chunk, str) else END.join(_trimmed_cells(chunk))
    text = text.replace("_", "!")  # float() reads 1_0 as 10
    cells = (text.replace(".", "!").replace(",", ".") if mark == "," else text).split(END)
    numbers: list[float] = []
    # After a failure, `extend` keeps what it has, and `remaining` goes on with the next cell.
    # So the loop runs in Python once for each failure, and not once for each cell.
    remaining = map(float, cells)
    while len(numbers) < len(cells):
        try:
            numbers.extend(remaining)
        except ValueError:
            numbers.append(math.nan)
    return numbers


class LabelColumn(dict[str, int]):
    """A long sequence of cells with few distinct values, kept as integer codes.

    As a dict, it maps each label to its code, and gives a new label the next code.
    """

    def __init__(self) -> None:
        self._chunks: list[NDArray[np.int32]] = []

    def __missing__(self, label: str) -> int:
        self[label] = len(self)
        return len(self) - 1

    def add(self, cells: Any) -> None:
        """Append a list of trimmed cells, or an Arrow dictionary array."""
        is_arrow = not isinstance(cells, list)
        labels = list(map(str.strip, distinct_cells(cells))) if is_arrow else cells
        codes = np.fromiter(map(self.__getitem__, labels), np.int32, len(labels))
        if is_arrow:
            codes = codes[np.frombuffer(cells.indices.buffers()[1], np.int32, len(cells))]
        self._chunks.append(codes)

    def coded(self) -> Coded:
        """Return the distinct labels, in the order of their first rows, and each row's code."""
        return Coded(np.concatenate(self._chunks), list(self))


def relabelled(column: Coded, labels: Iterable[str]) -> Coded:
    """Return a coded column with each label replaced in turn. Labels that become equal merge."""
    code_of: dict[str, int] = {}
    new_codes = np.array([code_of.setdefault(label, len(code_of)) for label in labels], np.int32)
    merged = len(code_of) < len(new_codes)
    return Coded(new_codes[column.codes] if merged else column.codes, list(code_of))
