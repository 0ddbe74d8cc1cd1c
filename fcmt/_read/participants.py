"""Named columns that describe subjects or variables: from a table, or from the data's file."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from .._base.labels import tidy
from .._data.tables.frames import Coded, Frame, Values
from .._data.tables.missing import OLDEST
from .arrays.files import choose_array, open_archive
from .arrays.labels import unwrap_cells
from .forms import Roles
from .options import TextOptions
from .parquet import is_parquet, read_frame
from .text.bulk import TextColumn
from .text.cells import Cells, is_missing, is_numeric, parse_numbers
from .text.columns import Columns, Header, find_header, header_with_names
from .text.rows import check_size, read_text
from .text.workbooks import is_workbook, sheets_as_text


def read_named_columns(
    paths: Sequence[Path],
    wanted: Sequence[str],
    choose: Callable[[list[str]], Mapping[str, bool]],
    options: TextOptions,
    roles: Roles | None = None,
) -> Frame:
    """Read some columns of a table about subjects or variables, such as participants.tsv.

    The header is the line, in any sheet, with the most `wanted` names. With `roles`, the table is
    the long or wide one that has the curves too, and its header is found as for reading those.
    `choose` gets the header's names, and returns the columns to read, each with whether it is to
    stay text.
    """
    path = paths[0]
    if is_parquet(path):  # a table about subjects is read whole, as its labels may be an index
        megabytes = options.max_megabytes
        return read_frame(paths, lambda names: list(choose(names) if roles else names), megabytes)
    check_size([path], options)
    if roles is not None:
        text = read_text(path, options)
        header = find_header(text, path, roles, options)
    else:
        sheets = sheets_as_text(path, options) if is_workbook(path) else {}
        texts = sheets.values() or [read_text(path, options)]
        headers = {text: header_with_names(text, path, wanted, options) for text in texts}
        text = max(headers, key=lambda text: headers[text].likeness(wanted))
        header = headers[text]
    return frame_below_header(text, header, choose(header.names), options)


def frame_below_header(
    text: str, header: Header, stays_text: Mapping[str, bool], options: TextOptions
) -> Frame:
    """Read the columns of a text table that are keys of `stays_text`.

    A column becomes numbers if most of its filled cells are numbers, unless it is to stay text.
    """
    column_of = {name: header.names.index(name) for name in stays_text}
    table = Columns(text, header, options, labels=column_of.values())

    def typed(name: str) -> Values:
        coded = table.pop_labels(column_of[name])
        counts, cells = np.bincount(coded.codes), coded.labels
        n_filled = counts[[not is_missing(cell, options) for cell in cells]].sum()
        if stays_text[name] or 2 * counts[list(map(is_numeric, cells))].sum() <= n_filled:
            labels = [None if cell in options.missing else tidy(cell) for cell in cells]
            return Coded(coded.codes, labels)
        distinct = TextColumn([cell[:-1] if cell == OLDEST else cell for cell in cells])
        placed = Cells(distinct, lambda i: table.cell_place(coded.first_row(i), column_of[name]))
        return parse_numbers(placed, header.delimiter, options)[coded.codes]

    return Frame.of([(name, typed(name)) for name in stays_text])


def load_named_arrays(path: Path, wanted: Sequence[str]) -> tuple[dict[str, Values], list[str]]:
    """Load the `wanted` arrays that a .npz or .mat file has, and list the names of all it has."""
    with open_archive(path, TextOptions.max_megabytes) as arrays:
        keys = {name: choose_array([name], list(arrays), "a longer name") for name in wanted}
        loaded = {name: unwrap_cells(arrays[key].load()) for name, key in keys.items() if key}
    return {name: np.squeeze(array) for name, array in loaded.items()}, list(arrays)
