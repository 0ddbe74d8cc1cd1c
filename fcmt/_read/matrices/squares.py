"""One subject's square matrix as text, with names above it, beside it, both or neither.

Names may be numbers, and entries may be missing, so much rests on what makes the rest square.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from ..._base.aliases import Floats
from ..._base.checks import listing
from ..._base.labels import fold, tidy
from ..._base.spelling import spell
from ..forms import INDEX_NAMES
from ..options import TextOptions
from ..text.bulk import TextColumn
from ..text.cells import Cells, is_numeric, parse_numbers
from ..text.headers import Line, has_text, is_comment, is_title, lines_of, names_in_comment
from .arrays import Matrices

_NO_MATRIX = "holds no matrix. Leave it out, with a pattern."


def read_square(text: str, path: Path, header: bool | None, options: TextOptions) -> Matrices:
    """Read a square table. `header` says whether it begins with names; None is to be detected."""
    delimiter, lines = lines_of(text, path, options)
    # A line of bare delimiters may be a variable without entries, so only empty lines go.
    lines = [line for line in lines if len(line.cells) > 1 or any(line.cells)]
    lines = _without_titles([line for line in lines if not is_comment(line.cells)], options)
    filled = _filled(lines)
    if len(lines) < 2 or not filled:
        raise ValueError(f"{path} {_NO_MATRIX}")
    has_header = _begins_with_names(lines, options) if header is None else header
    body = lines[lines.index(filled[0]) + 1 :] if has_header else lines
    _check_widths(body, path)
    columns: list[str] | None
    if has_header:
        rows, columns, body = _split_under_header(filled[0].cells, body, path, options)
    else:
        rows, body = _split_without_header(body, path, options)
        undecided = rows is None and header is None
        columns = names_in_comment(text, body[0], len(body)) if undecided else None
    values = _parse_entries(body, path, delimiter, options)
    rows, columns = _matched_names(rows, columns, path)
    return Matrices(values, columns, row_names=rows)


def _filled(lines: Sequence[Line]) -> list[Line]:
    """Return the lines that have more than delimiters."""
    return [line for line in lines if any(line.cells)]


def _has_words(cells: Sequence[str], options: TextOptions) -> bool:
    """Say whether any cell can be no entry of a matrix: not a number, missing, nor infinite."""
    return has_text([cell for cell in cells if not _is_infinite(cell)], options)


def _is_infinite(cell: str) -> bool:
    """Say whether a cell is +∞, which is Fisher's z of a variable with itself."""
    return cell.lower().lstrip("+") in ("inf", "infinity")


def _are_row_numbers(cells: Sequence[str]) -> bool:
    """Say whether cells count 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def _without_titles(lines: list[Line], options: TextOptions) -> list[Line]:
    """Drop the lines of words at the top that are too short to be the header or a row."""
    filled = _filled(lines)
    for line, below in pairwise(filled):
        cells, width = line.cells, len(filled[-1].cells)
        heads_columns = sum(map(bool, cells)) >= max(width - 1, 2)
        if heads_columns or not (is_title(cells, width, options) and _has_words(cells, options)):
            break
        named = _has_words(below.cells[:1], options) and not _has_words(below.cells[1:], options)
        if named and len(cells) == width and not _has_words(cells[1:], options):
            break  # a named row without entries, like the first of a lower triangle
        lines = lines[lines.index(line) + 1 :]
    return lines


def _begins_with_names(lines: Sequence[Line], options: TextOptions) -> bool:
    """Say whether the first filled line of a square table is a header.

    A line of words is one. A line of numbers is one only where they cannot be entries.
    """
    top, *rows = (line.cells for line in _filled(lines))
    corner, headings = top[0], top[1:]
    if _has_words(headings, options) and 2 * sum(map(is_numeric, headings)) < len(top):
        return True
    if len(lines) == len(top) + 1 and top is lines[0].cells and _are_row_numbers(top):
        return True  # numbered columns above a square, as pandas writes it without an index

    # All that remains is a header of distinct integers, such as an atlas's codes of regions.
    codes = [cell for cell in headings if cell]
    if not rows or not all(map(str.isdecimal, codes)) or len(set(codes)) < len(codes):
        return False
    if len(rows) == len(top) == len(codes) + 1:  # one line more than a square has
        return corner.isdecimal()
    # Otherwise the codes must stand beside a corner, above as many rows with a label each.
    if len(rows) != len(codes) or is_numeric(corner) or _is_infinite(corner):
        return False
    row_labels = [row[0] for row in rows]
    rows_have_names = _has_words(row_labels[:1], options)
    if set(codes) != set(row_labels) and not rows_have_names:
        return _are_row_numbers(codes) and _are_row_numbers(row_labels)
    if corner:
        return _has_words([corner], options) and not rows_have_names
    # A matrix of counts with an empty diagonal begins with an empty corner and integers too.
    has_diagonal = any(row[j : j + 1] != [""] for j, row in enumerate(rows, 1))
    has_fractions = any(is_numeric(cell) and not cell.isdecimal() for cell in chain(*rows))
    return has_diagonal or has_fractions or _are_row_numbers(codes)


def _check_widths(body: Sequence[Line], path: Path) -> None:
    """Refuse a row that has more or fewer cells than most."""
    widths = [len(line.cells) for line in _filled(body)]
    usual = max(set(widths), key=widths.count, default=0)
    for number, cells in _filled(body):
        if len(cells) != usual:
            raise ValueError(
                f"{path}, line {number} has {len(cells)} cells where other rows have {usual}. Look "
                "for a cut-off row or a note; fill the other half of a triangle with 0 or NA."
            )


def _split_under_header(
    header: list[str], body: list[Line], path: Path, options: TextOptions
) -> tuple[list[str] | None, list[str], list[Line]]:
    """Return a table's row names, if it has any, its column names, and its square of entries."""
    filled = _filled(body)
    if not filled:
        raise ValueError(f"{path} {_NO_MATRIX}")
    width = len(filled[0].cells)
    if len(header) == width - 1:  # R writes no cell above the row names
        named_rows = len(header) == len(filled) and _has_words(filled[0].cells[:1], options)
        if named_rows or any(line.cells[-1] for line in filled):
            header = ["", *header]
    if any(header[width:]):
        raise ValueError(f"{path} has {len(header)} names above {width} columns. Give each one.")
    header = header + [""] * (width - len(header))
    kept = _used_columns(header, filled, options)
    if kept != list(range(width)):
        header = [header[j] for j in kept]
        body = [Line(n, [cells[j] for j in kept] if any(cells) else cells) for n, cells in body]
    has_row_names = (
        not header[0]
        or all(_has_words(line.cells[:1], options) for line in _filled(body))
        or len(header) == len(filled) + 1 == len(body) + 1
    )
    if not has_row_names:
        return None, header, _square_rows(body, len(header), len(header), path)
    body = _square_rows(body, len(header) - 1, len(header), path)
    return [line.cells[0] for line in body], header[1:], [Line(n, cells[1:]) for n, cells in body]


def _used_columns(header: list[str], rows: list[Line], options: TextOptions) -> list[int]:
    """Return the columns of a square table that hold names or entries, with any row names first.

    Empty columns go, and so do row numbers that stand beside row names.
    """
    width = len(rows[0].cells)
    kept = [j for j in range(width) if header[j] or any(row.cells[j] for row in rows)]
    may_be_index = len(kept) == len(rows) + 2 and fold(header[kept[0]]) in INDEX_NAMES
    if may_be_index and _are_row_numbers([row.cells[kept[0]] for row in rows]):
        kept = kept[1:]
    if len(kept) == len(rows) + 1:  # the row names may stand in any column
        sample = (rows[0].cells, rows[-1].cells)
        worded = [j for j in kept if all(_has_words([cells[j]], options) for cells in sample)]
        if len(worded) == 1 and {row.cells[worded[0]] for row in rows} <= set(header):
            kept = worded + [j for j in kept if j not in worded]
    return kept


def _split_without_header(
    body: list[Line], path: Path, options: TextOptions
) -> tuple[list[str] | None, list[Line]]:
    """Return a table's row names or row numbers, if it has any, and its square of entries."""
    filled = _filled(body)
    first = [line.cells[0] for line in filled]
    width = len(filled[0].cells)
    spare_column = width == len(body) + 1 and any(line.cells[-1] for line in filled)
    named = all(first) and 2 * sum(_has_words([cell], options) for cell in first) > len(first)
    rows = None
    if named or (spare_column and _are_row_numbers(first)):
        rows, width = first, width - 1
        body = [Line(number, cells[1:]) for number, cells in filled]
    if width == len(body) + 1 and not any(line.cells[-1] for line in body):
        width -= 1  # every row ends with a delimiter
    return rows, _square_rows(body, width, width, path)


def _square_rows(body: list[Line], p: int, width: int, path: Path) -> list[Line]:
    """Return the p rows of a matrix, each with `width` cells, or refuse a table that is not square.

    Lines of bare delimiters are rows without entries, unless there are p rows without them.
    """
    filled = _filled(body)
    if p not in (len(body), len(filled)) or p < 2:
        raise ValueError(
            f"{path} has {len(filled)} rows of {p} entries, which is no square matrix. Leave "
            "it out, with a pattern; or if these are time series, leave out "
            f"{spell('matrices', True)}."
        )
    rows = filled if len(filled) == p else body
    return [Line(number, cells[:width] if any(cells) else [""] * width) for number, cells in rows]


def _matched_names(
    rows: Sequence[str] | None, columns: Sequence[str] | None, path: Path
) -> tuple[list[str] | None, list[str] | None]:
    """Return the names of a matrix's rows and of its columns, spelled alike.

    An axis that has no names, or only counts, gets those of the other.
    """
    rows, columns = rows or columns, columns or rows
    if rows is None or columns is None:
        return None, None
    rows, columns = list(map(tidy, rows)), list(map(tidy, columns))
    for axis, names in (("column", columns), ("row", rows)):
        if "" in names:
            raise ValueError(f"{path}: {axis} {names.index('') + 1} has no name. Give it one.")
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"{path} has two {axis}s named {twice!r}. Give each its own name.")
    spelling_of = {fold(name): name for name in columns}
    if set(rows) != set(columns) and len(spelling_of) == len(columns):
        rows = [spelling_of.get(fold(name), name) for name in rows]
    if set(rows) == set(columns):
        return rows, columns
    if _are_row_numbers(rows):
        return columns, columns
    if _are_row_numbers(columns):
        return rows, rows
    only_columns = [name for name in columns if name not in rows]
    only_rows = [name for name in rows if name not in columns]
    raise ValueError(
        f"{path} has columns for {listing(only_columns)} but no such rows, and rows for "
        f"{listing(only_rows) or 'others twice'}. Give its rows and its columns the same names."
    )


def _parse_entries(body: list[Line], path: Path, delimiter: str, options: TextOptions) -> Floats:
    """Convert p rows of p cells into a matrix.

    +∞ passes anywhere, since only the names can say which entries are the diagonal.
    """
    p = len(body)
    cells = list(chain.from_iterable(line.cells for line in body))
    # Looking at the last letter first is quicker.
    infinite = [i for i, cell in enumerate(cells) if cell[-1:] in "fFyY" and _is_infinite(cell)]
    for i in infinite:
        cells[i] = ""

    def where(position: int) -> str:
        return f"{path}, line {body[position // p].number}, entry {position % p + 1}"

    values = parse_numbers(Cells(TextColumn(cells), where), delimiter, options)
    values[infinite] = np.inf
    return values.reshape(p, p)
