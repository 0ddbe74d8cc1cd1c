"""One subject's square matrix as text, with names above it, beside it, both or neither."""

from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats
from ..._base.checks import listing
from ..._base.labels import fold, tidy
from ..._base.spelling import spell
from ..forms import INDEX_NAMES
from ..limits import TextOptions
from ..text.bulk import Packed
from ..text.cells import Cells, is_numeric, measurements
from ..text.headers import Line, has_text, is_comment, is_title, lines_of, names_in_comment


class Square(NamedTuple):
    """As it lies in its file. Rows and columns have the same names, perhaps in other orders."""

    values: Floats
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None


def read_square(text: str, path: Path, header: bool | None, options: TextOptions) -> Square:
    delimiter, every = lines_of(text, path, options)
    # A line of bare delimiters may be a variable without entries, so only empty ones go.
    every = [own for own in every if len(own.cells) > 1 or any(own.cells)]
    lines = _without_titles([own for own in every if not is_comment(own.cells)], options)
    if len(filled := [own for own in lines if any(own.cells)]) < 2 - (len(lines) > 1):
        raise ValueError(f"{path} holds no matrix. Leave it out, with a pattern.")
    if _begins_with_names(lines, options) if header is None else header:
        columns, body = filled[0].cells, lines[lines.index(filled[0]) + 1 :]
    else:
        columns, body = None, lines
    _check_widths(body, path)
    if columns is None:
        rows, body = _bare(body, path, options)
        if rows is None and header is None:
            columns = names_in_comment(text, body[0], len(body))
    else:
        rows, columns, body = _headed(columns, body, path, options)
    return Square(_numbers(body, path, delimiter, options), *_agreed(rows, columns, path))


def _without_titles(lines: list[Line], options: TextOptions) -> list[Line]:
    filled = [line for line in lines if any(line.cells)]
    for line, below in pairwise(filled):
        cells, width = line.cells, len(filled[-1].cells)
        heads_columns = sum(map(bool, cells)) >= max(width - 1, 2)
        if heads_columns or not (is_title(cells, width, options) and _has_words(cells, options)):
            break
        named = _has_words(below.cells[:1], options) and not _has_words(below.cells[1:], options)
        if named and len(cells) == width and not _has_words(cells[1:], options):
            break  # a variable without entries, like the first of a lower triangle
        lines = lines[lines.index(line) + 1 :]
    return lines


def _begins_with_names(lines: Sequence[Line], options: TextOptions) -> bool:
    """Numbers are names only where they cannot be entries."""
    first, *rest = (own.cells for own in lines if any(own.cells))
    words = [cell for cell in first[1:] if _has_words([cell], options)]
    if words and 2 * sum(map(is_numeric, first[1:])) < len(first):
        return True
    if len(lines) == len(first) + 1 and first is lines[0].cells and _count(first):
        return True
    codes = [cell for cell in first[1:] if cell]
    if not rest or not all(map(str.isdecimal, codes)) or len(set(codes)) < len(codes):
        return False
    if len(rest) == len(first) == len(codes) + 1:  # one line more than a square has
        return first[0].isdecimal()
    if len(rest) != len(codes) or is_numeric(first[0]) or _is_infinite(first[0]):
        return False
    if set(codes) != {own[0] for own in rest} and not _has_words(rest[0][:1], options):
        return _count(codes) and _count([own[0] for own in rest])
    if first[0]:
        return _has_words(first[:1], options) and not _has_words(rest[0][:1], options)
    # Counts with an empty diagonal begin in the same way.
    diagonal = any(own[at + 1 : at + 2] != [""] for at, own in enumerate(rest))
    fractions = any(is_numeric(cell) and not cell.isdecimal() for own in rest for cell in own)
    return diagonal or fractions or _count(codes)


def _has_words(cells: Sequence[str], options: TextOptions) -> bool:
    return has_text([own for own in cells if not _is_infinite(own)], options)


def _is_infinite(cell: str) -> bool:
    return cell.lower().lstrip("+") in ("inf", "infinity")


def _count(labels: Sequence[str]) -> bool:
    """Tell row numbers, from 0 or from 1."""
    return any(all(own == str(at) for at, own in enumerate(labels, start)) for start in (0, 1))


def _check_widths(body: Sequence[Line], path: Path) -> None:
    widths = [len(own.cells) for own in body if any(own.cells)]
    usual = max(set(widths), key=widths.count, default=0)
    for number, cells in body:
        if any(cells) and len(cells) != usual:
            raise ValueError(
                f"{path}, line {number} has {len(cells)} cells where other rows have {usual}. Look "
                "for a cut-off row or a note; fill the other half of a triangle with 0 or NA."
            )


def _headed(
    header: list[str], body: list[Line], path: Path, options: TextOptions
) -> tuple[list[str] | None, list[str], list[Line]]:
    filled = [own for own in body if any(own.cells)]
    if not filled:
        raise ValueError(f"{path} holds no matrix. Leave it out, with a pattern.")
    width = len(filled[0].cells)
    if len(header) == width - 1 and any(own.cells[-1] for own in filled):
        header = ["", *header]  # as R writes it
    elif len(header) == width - 1 == len(filled) and _has_words(filled[0].cells[:1], options):
        header = ["", *header]
    if any(header[width:]):
        raise ValueError(f"{path} has {len(header)} names above {width} columns. Give each one.")
    header = header + [""] * (width - len(header))
    kept = [at for at in range(width) if header[at] or any(own.cells[at] for own in filled)]
    index = [own.cells[kept[0]] for own in filled]
    if len(kept) == len(filled) + 2 and fold(header[kept[0]]) in INDEX_NAMES and _count(index):
        kept = kept[1:]  # row numbers, and then the names
    if len(kept) == len(filled) + 1:  # the names may stand in any column
        sample = (filled[0].cells, filled[-1].cells)
        named = [at for at in kept if all(_has_words([own[at]], options) for own in sample)]
        if len(named) == 1 and {own.cells[named[0]] for own in filled} <= set(header):
            kept.sort(key=named[0].__ne__)
    if kept != list(range(width)):
        header = [header[at] for at in kept]
        body = [Line(n, [own[at] for at in kept] if any(own) else own) for n, own in body]
    beside = not header[0] or all(_has_words(own.cells[:1], options) for own in body if any(own[1]))
    size = len(header) - (beside or len(header) == len(filled) + 1 == len(body) + 1)
    body = _fitted(body, size, len(header), path)
    if size == len(header):
        return None, header, body
    return [own.cells[0] for own in body], header[1:], [Line(n, own[1:]) for n, own in body]


def _bare(
    body: list[Line], path: Path, options: TextOptions
) -> tuple[list[str] | None, list[Line]]:
    filled = [own for own in body if any(own.cells)]
    first, rows = [own.cells[0] for own in filled], None
    numbered = len(filled[0].cells) == len(body) + 1 and any(own.cells[-1] for own in filled)
    named = all(first) and 2 * sum(_has_words([own], options) for own in first) > len(first)
    if named or (numbered and _count(first)):
        rows, body = first, [Line(number, cells[1:]) for number, cells in filled]
    width = len(filled[0].cells) - (rows is not None)
    if width == len(body) + 1 and not any(own.cells[-1] for own in body):
        width -= 1  # every row ends with a delimiter
    return rows, _fitted(body, width, width, path)


def _fitted(body: list[Line], size: int, width: int, path: Path) -> list[Line]:
    """Return `size` rows. Empty ones count, unless the matrix is square without them all."""
    filled = [own for own in body if any(own.cells)]
    if size not in (len(body), len(filled)) or size < 2:
        raise ValueError(
            f"{path} has {len(filled)} rows of {size} entries, which is no square matrix. Leave "
            "it out, with a pattern; or if these are time series, leave out "
            f"{spell('matrices', True)}."
        )
    rows = filled if len(filled) == size else body
    return [Line(number, cells[:width] if any(cells) else [""] * width) for number, cells in rows]


def _agreed(
    rows: Sequence[str] | None, columns: Sequence[str] | None, path: Path
) -> tuple[list[str] | None, list[str] | None]:
    """Return the names of both axes, spelled alike. One without names has those of the other."""
    if rows is None or columns is None:
        rows = columns = rows or columns
    if rows is None or columns is None:
        return None, None
    rows, columns = list(map(tidy, rows)), list(map(tidy, columns))
    for axis, names in (("column", columns), ("row", rows)):
        if "" in names:
            raise ValueError(f"{path}: {axis} {names.index('') + 1} has no name. Give it one.")
        if len(set(names)) < len(names):
            twice = next(own for own in names if names.count(own) > 1)
            raise ValueError(f"{path} has two {axis}s named {twice!r}. Give each its own name.")
    spelled = {fold(own): own for own in columns}
    if set(rows) != set(columns) and len(spelled) == len(columns):
        rows = [spelled.get(fold(own), own) for own in rows]
    if set(rows) == set(columns):
        return rows, columns
    if _count(rows) or _count(columns):
        return (columns, columns) if _count(rows) else (rows, rows)
    lone = [own for own in columns if own not in rows], [own for own in rows if own not in columns]
    raise ValueError(
        f"{path} has columns for {listing(lone[0])} but no such rows, and rows for "
        f"{listing(lone[1]) or 'others twice'}. Give its rows and its columns the same names."
    )


def _numbers(body: Sequence[Line], path: Path, delimiter: str, options: TextOptions) -> Floats:
    size, cells = len(body), list(chain.from_iterable(own.cells for own in body))
    # Fisher's z of a variable with itself. Which entry that is, only the names can say.
    infinite = [at for at, cell in enumerate(cells) if cell[-1:] in "fFyY" and _is_infinite(cell)]
    for at in infinite:
        cells[at] = ""

    def where(at: int) -> str:
        return f"{path}, line {body[at // size].number}, entry {at % size + 1}"

    values = measurements(Cells(Packed(cells), where), delimiter, options)
    values[infinite] = np.inf
    return values.reshape(size, size)
