"""From text cells to numbers and times. What could mean two things is an error."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timezone
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats
from ..._base.spelling import spell
from ..._data.tables.missing import MARKS, likely_codes, warn_of_code, without_codes
from ..._data.tables.times import DAY, warn_if_overnight
from ..limits import TextOptions
from .bulk import END, Packed

_BLANKS = " \xa0\u202f\u2009'’"  # group digits, and are never a decimal mark
_NUMBER_LIKE = re.compile(rf"[-+−]?(\d[\d.,{_BLANKS}]*)?[.,]?\d+\.?([eEdD][-+−]?\d+)?")
_STRICT_NUMBER = re.compile(rf"[-+−]?(\d+([{_BLANKS}.,]\d{{3}})*)?[.,]?\d*([eEdD][-+−]?\d+)?")
_SHAPES = str.maketrans("0123456789", "1" * 10)
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?")
_ZONE = re.compile(r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


class Cells(NamedTuple):
    """Trimmed cells, and a function that says where the one at a position is."""

    text: Packed
    where: Callable[[int], str]


def is_missing(cell: str, options: TextOptions) -> bool:
    return cell.lower() in MARKS or cell in options.missing


def is_numeric(cell: str) -> bool:
    """Say whether `cell` is a number under either decimal mark."""
    return bool(_NUMBER_LIKE.fullmatch(cell) and _STRICT_NUMBER.fullmatch(cell))


def only_words(cells: Iterable[str], options: TextOptions) -> str | None:
    """Return the first word of a column that has some, and no number."""
    word = None
    for cell in cells:
        if is_numeric(cell):
            return None
        if word is None and not is_missing(cell, options):
            word = cell
    return word


def parse(
    times: Cells, values: Cells, delimiter: str, options: TextOptions
) -> tuple[Floats, Floats]:
    """Return the times and the values of one file, with NaN where they are missing."""
    dates = _dates(times, options)
    numeric = [values] if dates is not None else [values, times]
    mark, grouped = _decimal_mark(numeric, delimiter, options)
    numbers = without_codes(_numbers(values, mark, grouped, options), options.missing)
    if (codes := likely_codes(numbers)) is not None:
        at = int(codes.argmax())
        warn_of_code(
            values.where(at), numbers[at], f"pass {spell('missing', format(numbers[at], 'g'))}"
        )
    if dates is None:
        cure = (
            "Times are numbers or ISO dates; for other dates pass "
            f"{spell('date_format', '%d/%m/%Y')}, say."
        )
        dates = _numbers(times, mark, grouped, options, cure)
    return dates, numbers


def measurements(cells: Cells, delimiter: str, options: TextOptions) -> Floats:
    """Return one column of numbers, with NaN where they are missing."""
    mark = _decimal_mark([cells], delimiter, options)
    return without_codes(_numbers(cells, *mark, options), options.missing)


def _one_of_each_shape(text: Packed) -> Iterator[tuple[int, str]]:
    """Yield the position and text of cells, but only the first of those that differ in digits."""
    seen: set[str] = set()
    for start, cells in text.in_parts():
        yield start, cells[0]  # which often settles the question
        marked = END + END.join(cells)
        for sign in END + "-+−":  # a leading zero rules out a thousands separator
            marked = marked.replace(f"{sign}0", f"{sign}\1")
        shapes = marked[1:].translate(_SHAPES).split(END)
        if new := [shape for shape in dict.fromkeys(shapes) if shape not in seen]:
            first = dict(zip(reversed(shapes), reversed(range(len(shapes))), strict=True))
            yield from ((start + first[shape], cells[first[shape]]) for shape in new)
            seen.update(new)


def _decimal_mark(columns: list[Cells], delimiter: str, options: TextOptions) -> tuple[str, bool]:
    """Return the file's decimal mark, and whether the other mark may group thousands."""
    if options.decimal is not None:
        return options.decimal, True
    proof: dict[str, str] = {}  # for each mark, a cell in which it must be decimal
    doubt: dict[str, str] = {}  # and one in which it may group thousands instead
    grouped = False
    has_comma = any(column.text.holds(",") for column in columns)
    if delimiter == "," and not has_comma:
        return ".", False
    for column in columns:
        for at, cell in _one_of_each_shape(column.text):
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0 or not is_numeric(cell):
                continue
            mark = cell[last]
            if cell.count(mark) > 1:
                mark, grouped = ",."[mark == ","], True
            grouped = grouped or ("," in cell and "." in cell)
            found = doubt if _EITHER_MARK.fullmatch(cell) else proof
            if mark not in found:
                found[mark] = f"{column.where(at)}: {cell!r}"
            if proof and not has_comma and not grouped:
                return ".", False
    if len(proof) == 2:
        raise ValueError(
            f"{proof[',']} has a decimal comma, but {proof['.']} has a decimal point. "
            "Use one mark throughout."
        )
    mark = next(iter(proof), ".")
    unsure = [cell for other, cell in doubt.items() if other not in proof and not grouped]
    if not proof and list(doubt) == ["."] and delimiter != ";":
        # Three decimals everywhere is a number format; beside bare integers it may be thousands.
        mixed = (
            column.text.holds(".")
            and any(cell.lstrip("-").isdecimal() for _, cell in _one_of_each_shape(column.text))
            for column in columns
        )
        unsure = unsure if any(mixed) else []
    if unsure:
        raise ValueError(
            f"{unsure[-1]} may have a decimal mark or a thousands separator. Pass "
            f"{spell('decimal', '.')} or {spell('decimal', ',')}."
        )
    return mark, grouped


def _numbers(
    cells: Cells, mark: str, grouped: bool, options: TextOptions, cure: str = ""
) -> Floats:
    cure = cure or f"Correct it, or list it in {spell('missing')} if it marks a missing value."
    separators = _BLANKS + (",."[mark == ","] if grouped else "")
    number = rf"[-+−]?(\d*|[1-9]\d{{0,2}}([{separators}]\d{{3}})+)([{mark}]\d*)?([eEdD][-+−]?\d+)?"
    plainly = str.maketrans(f"{mark}−dD", ".-ee", separators)
    missing: set[str] = set()

    def unusual(cell: str, at: int) -> float:
        if cell in missing:
            return math.nan
        with suppress(ValueError):
            if re.fullmatch(number, cell) and math.isfinite(x := float(cell.translate(plainly))):
                return x
        if not is_missing(cell, options):
            why = f" with {mark!r} as its decimal mark" if is_numeric(cell) else ""
            raise ValueError(f"{cells.where(at)}: {cell!r} is not a finite number{why}. {cure}")
        missing.add(cell)
        return math.nan

    numbers = cells.text.floats(mark)
    odd = np.flatnonzero(~np.isfinite(numbers))
    numbers[odd] = list(map(unusual, cells.text.take(odd), odd.tolist()))
    return numbers


def _dates(cells: Cells, options: TextOptions) -> Floats | None:
    """Return dates as seconds since 1970 and h:m:s as seconds; None if the cells are neither."""
    layout = options.date_format
    if (first := next((cell for cell in cells.text if cell.lower() not in MARKS), None)) is None:
        return None
    spelled_out = layout is not None or _DATE.match(first) or _CLOCK.fullmatch(first)
    if not (spelled_out or _COMPACT_DATE.fullmatch(first)):
        return None
    spellings = [cell for cell in dict.fromkeys(cells.text) if cell.lower() not in MARKS]
    if not spelled_out:
        if not all(map(_COMPACT_DATE.fullmatch, spellings)):
            return None
        layout = "%Y%m%d"
    seconds, kinds = {}, set()
    for cell in spellings:
        try:
            seconds[cell], kind = _moment(cell, layout)
        except ValueError as error:
            raise ValueError(
                f"{cells.where([*cells.text].index(cell))}: cannot read the date {cell!r} "
                f"({error}). Correct it, or pass {spell('date_format')}."
            ) from error
        kinds.add(kind)
        if len(kinds) > 1:
            raise ValueError(
                f"{cells.where([*cells.text].index(cell))}: {cell!r} is {kind}, unlike "
                f"{spellings[0]!r}. Write all times in one way."
            )
    if kinds == {"a duration"}:
        warn_if_overnight(np.array([*seconds.values()]))
    elif layout and not re.search("%[^HIMSfp]", layout):  # it has no date, and so gets 1900's first
        warn_if_overnight(np.array([*seconds.values()]) % DAY)
    return np.fromiter(map(seconds.get, cells.text, repeat(np.nan)), float, len(cells.text))


def _moment(cell: str, layout: str | None) -> tuple[float, str]:
    # datetime.fromisoformat takes too few of these spellings before Python 3.11.
    if layout is not None:
        moment = datetime.strptime(cell, layout)
        return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp(), "a date"
    if clock := _CLOCK.fullmatch(cell):
        minutes = 60 * int(clock[1]) + int(clock[2])
        return 60 * minutes + float(clock[3].replace(",", ".")), "a duration"
    date = _DATE.match(cell)
    zone = _ZONE.fullmatch(cell, date.end()) if date and date[4] else None
    if not date or (date.end() < len(cell) and not zone):
        raise ValueError("it is not year-month-day")
    year, month, day, hour, minute = (int(part or 0) for part in date.groups()[:5])
    seconds = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
    seconds += float((date[6] or "0").replace(",", "."))
    if zone and zone[1]:
        seconds -= int(f"{zone[1]}60") * (60 * int(zone[2]) + int(zone[3] or 0))
    return seconds, "a date with a time zone" if zone else "a date without a time zone"
