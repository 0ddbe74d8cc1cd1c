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
from ..options import TextOptions
from .bulk import END, TextColumn

_BLANKS = " \xa0\u202f\u2009'’"  # group digits, and are never a decimal mark
# A number matches both: the first demands a digit, and the second that groups have three.
_HAS_DIGITS = re.compile(rf"[-+−]?(\d[\d.,{_BLANKS}]*)?[.,]?\d+\.?([eEdD][-+−]?\d+)?")
_WELL_GROUPED = re.compile(rf"[-+−]?(\d+([{_BLANKS}.,]\d{{3}})*)?[.,]?\d*([eEdD][-+−]?\d+)?")
_DIGITS_TO_ONES = str.maketrans("0123456789", "1" * 10)
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?")
_ZONE = re.compile(r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # 20240501
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


class Cells(NamedTuple):
    """Trimmed cells, and a function that names the file, line and column of each position."""

    text: TextColumn
    where: Callable[[int], str]


def is_missing(cell: str, options: TextOptions) -> bool:
    """Say whether a cell marks a missing value: as usual, like NA, or as the caller listed."""
    return cell.lower() in MARKS or cell in options.missing


def is_numeric(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return bool(_HAS_DIGITS.fullmatch(cell) and _WELL_GROUPED.fullmatch(cell))


def only_words(cells: Iterable[str], options: TextOptions) -> bool:
    """Say whether a column has no number, and at least one cell that is not missing."""
    has_word = False
    for cell in cells:
        if is_numeric(cell):
            return False
        has_word = has_word or not is_missing(cell, options)
    return has_word


def parse_times_and_values(
    times: Cells, values: Cells, delimiter: str, options: TextOptions
) -> tuple[Floats, Floats]:
    """Convert the times and the values of one file, with NaN where they are missing.

    They are converted together because they share one decimal mark. Dates become seconds.
    """
    dates = _dates_as_seconds(times, options)
    numeric = [values, times] if dates is None else [values]
    mark, grouped = _decimal_mark(numeric, delimiter, options)
    numbers = without_codes(_to_floats(values, mark, grouped, options), options.missing)
    if (codes := likely_codes(numbers)) is not None:
        first = int(codes.argmax())
        code = numbers[first]
        warn_of_code(values.where(first), code, f"pass {spell('missing', format(code, 'g'))}")
    if dates is not None:
        return dates, numbers
    cure = (
        "Times are numbers or ISO dates; for other dates pass "
        f"{spell('date_format', '%d/%m/%Y')}, say."
    )
    return _to_floats(times, mark, grouped, options, cure), numbers


def parse_numbers(cells: Cells, delimiter: str, options: TextOptions) -> Floats:
    """Convert cells to numbers under the decimal mark that they show, with NaN for missing ones."""
    mark, grouped = _decimal_mark([cells], delimiter, options)
    return without_codes(_to_floats(cells, mark, grouped, options), options.missing)


def _one_cell_per_pattern(column: TextColumn) -> Iterator[tuple[int, str]]:
    """Yield the position and text of the first cell with each pattern of digits and marks.

    12.5 and 34.7 have one pattern, 11.1, and say the same about the decimal mark. Millions of
    cells have only a few patterns.
    """
    seen: set[str] = set()
    for start, cells in column.chunks():
        yield start, cells[0]  # which often settles the question before any work is done
        joined = END + END.join(cells)
        for sign in END + "-+−":  # a leading zero rules out a thousands separator, so keep it apart
            joined = joined.replace(f"{sign}0", f"{sign}\1")
        patterns = joined[1:].translate(_DIGITS_TO_ONES).split(END)
        if new := [pattern for pattern in dict.fromkeys(patterns) if pattern not in seen]:
            first = dict(zip(reversed(patterns), reversed(range(len(patterns))), strict=True))
            yield from ((start + first[pattern], cells[first[pattern]]) for pattern in new)
            seen.update(new)


def _decimal_mark(columns: list[Cells], delimiter: str, options: TextOptions) -> tuple[str, bool]:
    """Return a file's decimal mark, and whether the other mark may group thousands.

    A cell such as 0,5 or 1.234,5 proves a mark, and one such as 1,234 leaves it in doubt. Proofs
    of both marks are an error, and so is a doubt that no other cell resolves.
    """
    if options.decimal is not None:
        return options.decimal, True
    proof: dict[str, str] = {}  # for each mark, a cell in which it must be decimal
    doubt: dict[str, str] = {}  # and one in which it may group thousands instead
    grouped = False
    has_comma = any(column.text.has_letter(",") for column in columns)
    if delimiter == "," and not has_comma:
        return ".", False
    for column in columns:
        for position, cell in _one_cell_per_pattern(column.text):
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0 or not is_numeric(cell):
                continue
            mark = cell[last]
            if cell.count(mark) > 1:  # as in 1.234.567
                mark, grouped = ("." if mark == "," else ","), True
            grouped = grouped or ("," in cell and "." in cell)
            evidence = doubt if _DECIMALS_OR_THOUSANDS.fullmatch(cell) else proof
            if mark not in evidence:
                evidence[mark] = f"{column.where(position)}: {cell!r}"
            if proof and not has_comma and not grouped:
                return ".", False
    if len(proof) == 2:
        raise ValueError(
            f"{proof[',']} has a decimal comma, but {proof['.']} has a decimal point. "
            "Use one mark throughout."
        )
    unsure = [cell for mark, cell in doubt.items() if mark not in proof and not grouped]
    only_three_decimals = not proof and list(doubt) == ["."] and delimiter != ";"
    if only_three_decimals and not any(_mixes_points_and_integers(c.text) for c in columns):
        unsure = []  # a number format; only beside bare integers may the point group thousands
    if unsure:
        raise ValueError(
            f"{unsure[-1]} may have a decimal mark or a thousands separator. Pass "
            f"{spell('decimal', '.')} or {spell('decimal', ',')}."
        )
    return next(iter(proof), "."), grouped


def _mixes_points_and_integers(column: TextColumn) -> bool:
    """Say whether a column has both cells with a point and bare integers, like 1.234 and 987."""
    cells = (cell for _, cell in _one_cell_per_pattern(column))
    return column.has_letter(".") and any(cell.lstrip("-").isdecimal() for cell in cells)


def _to_floats(
    cells: Cells, mark: str, grouped: bool, options: TextOptions, cure: str = ""
) -> Floats:
    """Convert cells under a known decimal mark. With `grouped`, the other mark groups thousands.

    Plain numbers are converted in bulk. The rest, such as 1 234,5 or Fortran's 1D3, go one by
    one. A cell that is neither finite nor missing is an error, which ends with `cure`.
    """
    cure = cure or f"Correct it, or list it in {spell('missing')} if it marks a missing value."
    other_mark = "." if mark == "," else ","
    separators = _BLANKS + (other_mark if grouped else "")
    number = rf"[-+−]?(\d*|[1-9]\d{{0,2}}([{separators}]\d{{3}})+)([{mark}]\d*)?([eEdD][-+−]?\d+)?"
    to_plain = str.maketrans(f"{mark}−dD", ".-ee", separators)
    known_missing: set[str] = set()

    def convert(cell: str, position: int) -> float:
        if cell in known_missing:
            return math.nan
        with suppress(ValueError):
            if re.fullmatch(number, cell) and math.isfinite(x := float(cell.translate(to_plain))):
                return x
        if not is_missing(cell, options):
            why = f" with {mark!r} as its decimal mark" if is_numeric(cell) else ""
            raise ValueError(
                f"{cells.where(position)}: {cell!r} is not a finite number{why}. {cure}"
            )
        known_missing.add(cell)
        return math.nan

    numbers = cells.text.floats(mark)
    unusual = np.flatnonzero(~np.isfinite(numbers))
    numbers[unusual] = list(map(convert, cells.text.take(unusual), unusual.tolist()))
    return numbers


def _dates_as_seconds(cells: Cells, options: TextOptions) -> Floats | None:
    """Return dates as seconds since 1970, and h:m:s as seconds; None if the cells are neither.

    The first filled cell decides. Eight digits count as dates only if every cell can be one.
    """
    date_format = options.date_format
    first = next((cell for cell in cells.text if cell.lower() not in MARKS), None)
    if first is None:
        return None
    plainly_dates = date_format is not None or _DATE.match(first) or _CLOCK.fullmatch(first)
    if not (plainly_dates or _COMPACT_DATE.fullmatch(first)):
        return None
    distinct = [cell for cell in dict.fromkeys(cells.text) if cell.lower() not in MARKS]
    if not plainly_dates:
        if not all(map(_COMPACT_DATE.fullmatch, distinct)):
            return None
        date_format = "%Y%m%d"
    seconds, kinds = {}, set()
    for cell in distinct:
        try:
            seconds[cell], kind = _parse_date(cell, date_format)
        except ValueError as error:
            raise ValueError(
                f"{cells.where([*cells.text].index(cell))}: cannot read the date {cell!r} "
                f"({error}). Correct it, or pass {spell('date_format')}."
            ) from error
        kinds.add(kind)
        if len(kinds) > 1:
            raise ValueError(
                f"{cells.where([*cells.text].index(cell))}: {cell!r} is {kind}, unlike "
                f"{first!r}. Write all times in one way."
            )
    if kinds == {"a duration"}:
        warn_if_overnight(np.array([*seconds.values()]))
    elif date_format and not re.search("%[^HIMSfp]", date_format):
        # The format has only a time of day, which strptime puts on the first day of 1900.
        warn_if_overnight(np.array([*seconds.values()]) % DAY)
    return np.fromiter(map(seconds.get, cells.text, repeat(np.nan)), float, len(cells.text))


def _parse_date(cell: str, date_format: str | None) -> tuple[float, str]:
    """Return a date or an h:m:s as seconds, and its kind, in words for a message.

    A date without a time zone is taken as UTC.
    """
    # datetime.fromisoformat takes too few of these spellings before Python 3.11.
    if date_format is not None:
        moment = datetime.strptime(cell, date_format)
        return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp(), "a date"
    if clock := _CLOCK.fullmatch(cell):
        minutes = 60 * int(clock[1]) + int(clock[2])
        return 60 * minutes + float(clock[3].replace(",", ".")), "a duration"
    date = _DATE.match(cell)
    zone = _ZONE.fullmatch(cell, date.end()) if date and date[4] else None  # only after an hour
    if not date or (date.end() < len(cell) and not zone):
        raise ValueError("it is not year-month-day")
    year, month, day, hour, minute = (int(digits or 0) for digits in date.groups()[:5])
    seconds = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
    seconds += float((date[6] or "0").replace(",", "."))
    if zone and zone[1]:
        offset = 60 * (60 * int(zone[2]) + int(zone[3] or 0))
        seconds -= offset if zone[1] == "+" else -offset
    return seconds, "a date with a time zone" if zone else "a date without a time zone"
