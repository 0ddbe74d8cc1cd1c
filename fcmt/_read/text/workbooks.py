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
from ..limits import TextOptions, check_limit, damage

SUFFIXES = (".xlsx", ".xlsm")
_ROWS_AT_ONCE = 256
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_DECIMAL_COMMA = re.compile(r"[-+−]?(\d+,(\d\d?|\d{4,})|0,\d+|\d+(\.\d{3})+,\d+)")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def sheets_as_text(path: Path, options: TextOptions) -> dict[str, str]:
    """Return the values of the sheet that the options name, or of all that show any."""
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not know
        with damage(path, "workbook"):
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        check_limit(size, f"{path}, unzipped,", options.max_megabytes)
        openpyxl = require("openpyxl", "Reading a workbook")
        with damage(path, "workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = [own for own in book.worksheets if own.sheet_state == "visible"]
            if (name := options.sheet) is not None:
                titles = [own.title for own in book.worksheets]
                if not (sheets := [book.worksheets[at] for at in find(name, titles)[:1]]):
                    raise ValueError(
                        f"{path} has no sheet {name!r}: set {spell('sheet')} to "
                        f"{listing(titles, 10)}."
                    )
            texts = {own.title: _as_text(_cells(own, path, options), options) for own in sheets}
    if not (texts := {title: text for title, text in texts.items() if text.strip(',"\n')}):
        raise ValueError(f"{path} is empty{f' in sheet {name!r}' * bool(name)}.")
    return texts


def only_sheet(texts: dict[str, str], path: Path) -> str:
    if len(titles := list(texts)) > 1:
        raise ValueError(
            f"{path} has the sheets {listing(titles, 10)}. Choose one, such as "
            f"{spell('sheet', titles[0])}."
        )
    return texts[titles[0]]


def _cells(sheet: Any, path: Path, options: TextOptions) -> list[list[object]]:
    from openpyxl.utils import range_boundaries

    rows: list[list[object]] = []
    with Progress(options.progress).bar("Reading", sheet.max_row or 2**20) as advance:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table
        source, size, width = sheet.iter_rows(values_only=True), 0, 0
        while True:
            with damage(path, "workbook"):
                if not (part := list(map(list, islice(source, _ROWS_AT_ONCE)))):
                    break
            rows += part
            width = max(width, *map(len, part))
            size += sum(len(own) for own in chain(*part) if isinstance(own, str))  # it is shared
            check_limit(size + width * len(rows), f"{path}, unzipped,", options.max_megabytes)
            advance(len(part))
    rows = [row + [None] * (width - len(row)) for row in rows]
    with damage(path, "workbook"), sheet._get_source() as xml:  # a read-only sheet lists none
        for span in _MERGED.findall(xml.read()):
            left, top, _, bottom = range_boundaries(span.decode())
            for row in rows[top:bottom] if left <= width else ():
                row[left - 1] = rows[top - 1][left - 1]  # as pandas merges those of an index
    return rows


def _as_text(rows: list[list[object]], options: TextOptions) -> str:
    """Numbers get the decimal mark of the cells that are text, and so read back as they are."""
    words = {own for own in chain(*rows) if isinstance(own, str)}
    mark = options.decimal or ("," if any(map(_DECIMAL_COMMA.fullmatch, words)) else ".")

    def spelled(cell: object) -> str:
        if isinstance(cell := cell.total_seconds() if isinstance(cell, timedelta) else cell, float):
            return repr(cell).replace(".", mark)
        return "" if cell is None else " ".join(str(cell).replace("\0", "").splitlines())

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(spelled, row) for row in rows)
    return text.getvalue()
