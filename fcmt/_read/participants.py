"""Columns about the subjects: from a table with a row for each, or from the data's own file."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from .._base.labels import tidy
from .._data.tables.frames import Coded, Frame, Values
from .._data.tables.missing import OLDEST
from .arrays.files import choose_array, open_arrays
from .arrays.labels import plain_cells
from .forms import Roles
from .limits import TextOptions
from .parquet import is_parquet, read_frame
from .text import cells as _cells
from .text import rows as _text
from .text.bulk import Coder, Packed
from .text.columns import Header, cut, find_header, find_names
from .text.workbooks import is_workbook, sheets_as_text


def read_about(
    paths: Sequence[Path],
    wanted: Sequence[str],
    choose: Callable[[list[str]], Mapping[str, bool]],
    options: TextOptions,
    roles: Roles | None = None,
) -> Frame:
    """Return the columns that `choose` picks from a table's, each with whether it stays text.

    The header is the line, in any sheet, with the most `wanted` names; or that of the data's own
    table, if it has `roles`.
    """
    if is_parquet(path := paths[0]):  # a table about subjects may have its labels as an index
        return read_frame(paths, lambda x: list(choose(x) if roles else x), options.max_megabytes)
    _text.check_size([path], options)
    if roles is not None:
        header = find_header(text := _text.read_text(path, options), path, roles, options)
    else:
        texts = sheets_as_text(path, options) if is_workbook(path) else {}
        sheets = texts.values() or [_text.read_text(path, options)]
        headers = {own: find_names(own, path, wanted, options) for own in sheets}
        text, header = max(headers.items(), key=lambda own: own[1].likeness(wanted))
    return columns_of(text, header, choose(header.names), options)


def columns_of(
    text: str, header: Header, chosen: Mapping[str, bool], options: TextOptions
) -> Frame:
    """Return the `chosen` columns below a header, each of which says whether it stays text."""
    coders = [(header.names.index(name), Coder()) for name in chosen]
    lines = cut(text, header, coders, options)

    def typed(name: str, column: Coded) -> Values:
        """Return numbers if most cells are numbers, and otherwise text."""
        counts, cells = np.bincount(column.codes), column.labels
        filled = counts[[not _cells.is_missing(cell, options) for cell in cells]].sum()
        if chosen[name] or 2 * counts[list(map(_cells.is_numeric, cells))].sum() <= filled:
            return Coded(column.codes, [None if x in options.missing else tidy(x) for x in cells])

        def where(code: int) -> str:
            return f"{header.path}, line {lines[column.first_row(code)]}, column {name!r}"

        cells = [cell[:-1] if cell == OLDEST else cell for cell in cells]
        return _cells.measurements(_cells.Cells(Packed(cells), where), header.delimiter, options)[
            column.codes
        ]

    return Frame.of(
        [(header.names[at], typed(header.names[at], own.coded())) for at, own in coders]
    )


def columns_of_arrays(path: Path, wanted: Sequence[str]) -> tuple[dict[str, Values], list[str]]:
    """Return those `wanted` arrays that a .npz or .mat file has, and the names of all."""
    with open_arrays(path, TextOptions.max_megabytes) as entries:
        keys = {name: choose_array("a longer name", [name], list(entries)) for name in wanted}
        found = {name: plain_cells(entries[key].load()) for name, key in keys.items() if key}
    return {name: np.squeeze(array) for name, array in found.items()}, list(entries)
