"""From a file's bytes to rows of text cells."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..._base.spelling import spell
from ..._run.memory import require_memory
from ..options import TextOptions, check_limit
from .workbooks import is_workbook, only_sheet, sheets_as_text

_DELIMITERS = ("\t", ";", "|", " ", ",")  # those that are least often part of a cell come first
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins with UTF-16's mark, so it comes before it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "a workbook in the old format, or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a .npy array, not text",
    **{bytes([0x80, protocol]): "a pickle, which could run code" for protocol in range(2, 6)},
}
_FIF_SIGNATURE = b"\0\0\0\x64\0\0\0\x1f"  # the tag of the file's ID
_MEMORY_PER_BYTE_OF_TEXT = 8


def check_size(paths: Sequence[Path], options: TextOptions) -> None:
    """Refuse text files that exceed ``max_megabytes`` or the memory, before reading any."""
    sizes = [path.stat().st_size for path in paths]
    what = str(paths[0]) if len(paths) == 1 else f"the set of {len(paths)} files"
    check_limit(sum(sizes), what, options.max_megabytes)
    needed = _MEMORY_PER_BYTE_OF_TEXT * max(sizes)  # one file is read at a time
    require_memory(needed, f"Reading {what}", "Store the curves as .npy instead.")


def read_text(path: Path, options: TextOptions) -> str:
    """Return a file's text, with plain line ends and no invisible marks.

    The file may be gzipped, or a workbook of one sheet, which comes as CSV.
    """
    if is_workbook(path):
        return only_sheet(sheets_as_text(path, options), path)
    raw: bytes | bytearray
    with open(path, "rb") as file:
        if file.peek(2).startswith(b"\x1f\x8b"):  # gzip's signature
            raw = _unzip(gzip.GzipFile(fileobj=file), path, options)
        else:
            raw = file.read()
    if raw.startswith(_FIF_SIGNATURE):
        raise ValueError(
            f"{path} is a FIF file. Open it in Python with MNE, as by mne.read_epochs, and pass "
            "that object, or a list with one for each person."
        )
    for signature, kind in _BINARY_SIGNATURES.items():
        if raw.startswith(signature):
            raise ValueError(f"{path} is {kind}. Save it as CSV, or all the data as one .npy file.")
    text = _decode(raw, path, options.encoding)
    del raw
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS's end of file, the byte order marks of files that were joined, and spaces of zero width
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    return text


def delimiters(text: str, path: Path, options: TextOptions) -> tuple[str, ...]:
    """Return the delimiters to try: the caller's, that of Excel's ``sep=`` line, or all."""
    if is_workbook(path):
        return (",",)
    if options.delimiter is not None:
        return (options.delimiter,)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return (declared[1],) if declared else _DELIMITERS


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of one line. Faulty quotation marks are no error here."""
    try:
        cells: list[str] = next(_csv_reader(io.StringIO(line), delimiter, strict=False), [])
        return [cell.strip() for cell in cells]
    except csv.Error:
        return [line]


class Rows:
    """Iterates over the rows of `text` from the position `start`, whose line has the number `line`.

    Each row comes as its line number and its trimmed cells. A quoted cell may span lines.
    """

    def __init__(self, text: str, delimiter: str, path: Path, line: int = 1, start: int = 0):
        self._text, self._delimiter, self._path = text, delimiter, path
        self.line, self.position = line, start
        """The line and the position in the text at which the next row begins."""

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        line = self.line
        try:
            for row in _csv_reader(self._lines(), self._delimiter, strict=True):
                yield line, list(map(str.strip, row))
                line = self.line
        except csv.Error as error:
            raise ValueError(
                f"{self._path}, line {line}: {error}. Look for a quotation mark that is not closed."
            ) from error

    def _lines(self) -> Iterator[str]:
        """Feed lines to the csv module one by one, and keep track of how far it has read."""
        while (start := self.position) < len(self._text):
            self.position = self._text.find("\n", start) + 1 or len(self._text)
            self.line += 1
            yield self._text[start : self.position]


def all_rows(text: str, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    """Return the line number and the trimmed cells of every row of a table.

    Where there is nothing to unquote or to trim, `str.split` does this quicker than `Rows`.
    """
    quotes_and_blanks = ' "\t\x0b\x0c\x1c\x1d\x1e\x1f'.replace(delimiter, "")
    if delimiter == " " or not text.isascii() or any(mark in text for mark in quotes_and_blanks):
        return list(Rows(text, delimiter, path))
    return [(number, line.split(delimiter)) for number, line in enumerate(text.split("\n"), 1)]


def _csv_reader(lines: Iterator[str], delimiter: str, strict: bool) -> Any:
    """Return the csv module's reader, with the delimiter " " standing for any run of blanks."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _unzip(file: gzip.GzipFile, path: Path, options: TextOptions) -> bytearray:
    """Unpack a gzip file block by block, so as to stop as soon as it exceeds the limit."""
    raw = bytearray()
    try:
        while block := file.read(2**24):
            raw += block
            check_limit(len(raw), f"{path}, unzipped,", options.max_megabytes)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}).") from error
    needed = _MEMORY_PER_BYTE_OF_TEXT * len(raw)
    require_memory(needed, f"Reading {path}", "Store the curves as .npy.")
    return raw


def _decode(raw: bytes | bytearray, path: Path, given: str | None) -> str:
    """Decode a file by its byte order mark, else by the `given` encoding, else as Unicode.

    A mark wins over `given`, so that one call can read a folder of mixed files.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    encoding = marked or given or _unmarked_encoding(raw)
    if not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")) and b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(0)) + 1
        raise ValueError(
            f"{path}, line {line} has a zero byte, so it is damaged or is not text. "
            "fcmt reads CSV, TSV, .xlsx, .parquet, .npy, .npz, .mat and .set files."
        )
    try:
        return raw.decode(encoding).replace("\0", "\ufffd")
    except UnicodeDecodeError as error:
        before = raw[: error.start].decode(encoding, "replace")
        line = len(re.findall("\r\n?|\n", before)) + 1
        cure = (
            "The file is damaged, or joins parts in different encodings."
            if marked
            else "A file does not say which code page it uses: save it as UTF-8, or pass "
            f"{spell('encoding', 'cp1252')} (Western Windows), 'mac_roman', 'cp1251', "
            "'shift_jis' or another."
        )
        raise ValueError(
            f"{path}, line {line}: the byte 0x{raw[error.start]:02X} is not {encoding}. {cure}"
        ) from error


def _unmarked_encoding(raw: bytes | bytearray) -> str:
    """Return "utf-8", unless zero bytes fall as in the digits of UTF-16 or UTF-32.

    In the pattern, "0" marks each of four consecutive places at which most bytes are zero.
    """
    head = raw[:4096]
    pattern = "".join("0" if head[i::4].count(0) > len(head) / 8 else "x" for i in range(4))
    wide = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return wide.get(pattern, "utf-8")
