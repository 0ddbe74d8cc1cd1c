"""The sheets of an .xlsx workbook as CSV, so that they are read by the same rules as text."""

import csv
import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..._base.checks import listing, require
from ..._base.labels import find
from ..._base.spelling import spell
from ..._run.progress import Progress
from ..options import TextOptions, check_limit, reporting_damage

SUFFIXES = (".xlsx", ".xlsm")
_ROWS_PER_BATCH = 256  # between two checks of the size
_MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_SURE_DECIMAL_COMMA = re.compile(r"[-+−]?(\d+,(\d\d?|\d{4,})|0,\d+|\d+(\.\d{3})+,\d+)")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def sheets_as_text(path: Path, options: TextOptions) -> dict[str, str]:
    """Return, by title, the CSV of the sheet that the options name, or of all visible ones.

    Empty sheets are left out.
    """
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not know
        with reporting_damage(path, "workbook"):
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        check_limit(size, f"{path}, unzipped,", options.max_megabytes)
        openpyxl = require("openpyxl", "Reading a workbook")
        with reporting_damage(path, "workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = _chosen_sheets(book, options.sheet, path)
            texts = {s.title: _as_csv(_cell_values(s, path, options), options) for s in sheets}
    texts = {title: text for title, text in texts.items() if text.strip(',"\n')}
    if not texts:
        where = f" in sheet {options.sheet!r}" if options.sheet else ""
        raise ValueError(f"{path} is empty{where}.")
    return texts


def _chosen_sheets(book: Any, name: str | None, path: Path) -> list[Any]:
    """Return a workbook's sheet of this name, even if hidden; without a name, all visible ones."""
    if name is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles = [sheet.title for sheet in book.worksheets]
    if matches := find(name, titles):
        return [book.worksheets[matches[0]]]
    raise ValueError(
        f"{path} has no sheet {name!r}: set {spell('sheet')} to {listing(titles, 10)}."
    )


def only_sheet(texts: dict[str, str], path: Path) -> str:
    """Return the text of a workbook's one sheet, or ask the caller to choose among several."""
    titles = list(texts)
    if len(titles) > 1:
        raise ValueError(
            f"{path} has the sheets {listing(titles, 10)}. Choose one, such as "
            f"{spell('sheet', titles[0])}."
        )
    return texts[titles[0]]


def _cell_values(sheet: Any, path: Path, options: TextOptions) -> list[list[object]]:
    """Return a sheet's values as rows of one length, with None for empty cells.

    The value of cells that are merged downwards is repeated, as pandas merges those of an index.
    """
    from openpyxl.utils import range_boundaries

    rows: list[list[object]] = []
    n_letters = width = 0
    with Progress(options.progress).bar("Reading", sheet.max_row or 2**20) as advance:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table
        source = sheet.iter_rows(values_only=True)
        while True:
            with reporting_damage(path, "workbook"):
                batch = list(map(list, islice(source, _ROWS_PER_BATCH)))
            if not batch:
                break
            rows += batch
            width = max(width, *map(len, batch))
            # The file stores a repeated text once, so its size does not bound that of the table.
            n_letters += sum(len(cell) for cell in chain(*batch) if isinstance(cell, str))
            check_limit(n_letters + width * len(rows), f"{path}, unzipped,", options.max_megabytes)
            advance(len(batch))
    rows = [row + [None] * (width - len(row)) for row in rows]
    # In read-only mode, openpyxl does not list merged cells, so they are sought in the XML.
    with reporting_damage(path, "workbook"), sheet._get_source() as xml:
        for merged in _MERGED_RANGE.findall(xml.read()):
            left, top, _, bottom = range_boundaries(merged.decode())  # from 1
            if left <= width:
                for row in rows[top:bottom]:
                    row[left - 1] = rows[top - 1][left - 1]
    return rows


def _as_csv(rows: list[list[object]], options: TextOptions) -> str:
    """Write a sheet's values as CSV, with durations in seconds.

    Numbers get the decimal mark of any numbers that were typed as text, so that all agree.
    """
    words = {cell for cell in chain(*rows) if isinstance(cell, str)}
    mark = options.decimal or ("," if any(map(_SURE_DECIMAL_COMMA.fullmatch, words)) else ".")

    def as_text(cell: object) -> str:
        if isinstance(cell, timedelta):
            cell = cell.total_seconds()
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        return "" if cell is None else " ".join(str(cell).replace("\0", "").splitlines())

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return text.getvalue()
