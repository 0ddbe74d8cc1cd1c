"""A sheet of an .xlsx workbook as CSV, so that it is read by the same rules as text."""

import csv
import io
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from .._base.checks import listing, require
from .._base.labels import find
from .._run.progress import Progress
from .limits import check_limit, damage

SUFFIXES = (".xlsx", ".xlsm")
_ROWS_AT_ONCE = 256


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def sheet_as_text(path: Path, name: str | None, megabytes: float, progress: bool | None) -> str:
    """Return the values of the only sheet that has any, or of the one named."""
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not know
        with damage(path, "workbook"):
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        check_limit(size, f"{path}, unzipped,", megabytes)
        openpyxl = require("openpyxl", "Reading a workbook")
        with damage(path, "workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            rows = _cells(_choose(book.worksheets, name, path), path, megabytes, progress)
    width = max(map(len, rows), default=0)
    check_limit(width * len(rows), f"{path}, unzipped,", megabytes)
    if not width:
        raise ValueError(f"{path}: sheet {name!r} is empty. Choose another with sheet=.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _choose(sheets: list[Any], name: str | None, path: Path) -> Any:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        if not (at := find(name, titles)):
            raise ValueError(f"{path} has no sheet {name!r}: set sheet= to {listing(titles, 10)}.")
        return sheets[at[0]]
    with damage(path, "workbook"):
        used = [own for own in sheets if own.sheet_state == "visible" and _has_cells(own)]
    if len(used) > 1:
        raise ValueError(
            f"{path} has the sheets {listing([own.title for own in used], 10)}. Choose one, such "
            f"as sheet={used[0].title!r}."
        )
    if not used:
        raise ValueError(f"{path} is empty.")
    return used[0]


def _has_cells(sheet: Any) -> bool:
    rows = sheet.iter_rows(values_only=True, max_col=256, max_row=256)
    return any(cell is not None for row in rows for cell in row)


def _cells(sheet: Any, path: Path, megabytes: float, progress: bool | None) -> list[list[str]]:
    rows: list[list[str]] = []
    with Progress(progress).bar("Reading", sheet.max_row or 2**20) as advance:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table
        source, size = sheet.iter_rows(values_only=True), 0
        while True:
            with damage(path, "workbook"):
                part = [list(map(_spelled, row)) for row in islice(source, _ROWS_AT_ONCE)]
            if not part:
                return rows
            size += sum(len(row) + sum(map(len, row)) for row in part)  # cells may share a string
            check_limit(size, f"{path}, unzipped,", megabytes)
            rows += part
            advance(len(part))


def _spelled(cell: object) -> str:
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell).replace("\0", "").splitlines())
