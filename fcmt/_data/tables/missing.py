"""How people mark a missing value: one list for files and for tables in memory."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Bools, Floats
from ..._base.checks import is_number
from ..._base.warnings import FcmtWarning, warn
from .times import is_missing

BLANKS = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan"])
"""Text that always means a missing value, and is never a level."""
SIGNS = frozenset(
    [".", "-", "--", "–", "—", "?", "\\n", "n.a.", "#na", "null", "(null)", "missing"]
)
"""Text that probably means a missing value, even in a column of words."""
MARKS = BLANKS | SIGNS | {"none", "nil", "nat", "-nan", "+nan"}
"""Text that means a missing value in a column of numbers."""

OLDEST = "89+"
"""BIDS hides higher ages behind this. It counts as 89."""

_USUAL_CODES = (-99, -999, -9999, -99999, 999, 9999, 99999)
_MIN_CODE_RATIO = 5  # times the largest other value, for a usual code to stand apart


def is_blank(entry: object, marks: Collection[str] = BLANKS) -> bool:
    """Tell whether an entry is None, NaN or the like, or text that is one of the `marks`."""
    return entry.strip().lower() in marks if isinstance(entry, str) else is_missing(entry)


def numbers_among_marks(
    entries: Sequence[object], more_marks: Collection[str] = ()
) -> Floats | None:
    """Return the entries as numbers, with NaN for marks of missing values; None if they are text.

    A mark such as "." makes other libraries read a whole column as text, so numerals beside a mark
    are numbers. Without one, they were made text on purpose.
    """
    numbers = np.full(len(entries), np.nan)
    has_mark = has_numeral = False
    for i, entry in enumerate(entries):
        if not isinstance(entry, str):
            if is_number(entry) or isinstance(entry, Decimal):
                numbers[i] = entry
            elif not is_missing(entry):
                return None
        elif is_blank(entry, MARKS) or entry.strip() in more_marks:
            has_mark = True
        elif entry == OLDEST:
            numbers[i] = float(OLDEST[:-1])
            has_mark = True
        else:
            try:
                numbers[i] = float(entry.replace("_", "!"))  # Python would read "1_2" as 12
            except ValueError:
                return None
            has_numeral = True
    return None if has_numeral and not has_mark else numbers


def without_codes(numbers: NDArray[Any], listed: Collection[str]) -> NDArray[Any]:
    """Return the numbers with NaN for those that the caller `listed` as text, such as "-999"."""
    for mark in listed:
        # The empty mark beside it lets a numeral count as a number.
        code = numbers_among_marks([mark.replace(",", ".").replace("−", "-"), ""])
        numbers = numbers if code is None else np.where(numbers == code[0], np.nan, numbers)
    return numbers


def likely_codes(numbers: Floats) -> Bools | None:
    """Mark the numbers, such as -999, that probably stand for missing values; None if none do.

    A usual code does so if it is far larger than all other values, or if only codes are negative.
    """
    least, most = np.fmin.reduce(numbers, None, initial=0), np.fmax.reduce(numbers, None, initial=0)
    if (least > -99 and most < 999) or not np.isin(
        numbers[np.abs(numbers) >= 99], _USUAL_CODES
    ).any():
        return None
    is_code = np.isin(numbers, _USUAL_CODES)
    others = np.abs(numbers[~is_code & ~np.isnan(numbers)])
    apart = is_code & (np.abs(numbers) > _MIN_CODE_RATIO * others.max(initial=0))
    if np.count_nonzero(numbers < 0) == np.count_nonzero(is_code & (numbers < 0)):
        apart |= is_code & (numbers < 0)
    return apart if apart.any() else None


def warn_of_code(where: str, code: float, cure: str) -> None:
    """Warn that a `code` such as -999, in the place `where`, was taken for a measurement."""
    warn(
        f"{where}: {code:g} is unlike the other values, and was read as a measurement. If it "
        f"marks a missing one, {cure}.",
        FcmtWarning,
    )
