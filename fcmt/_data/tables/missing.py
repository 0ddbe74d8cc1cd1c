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
"""These are never a level."""
SIGNS = frozenset(
    [".", "-", "--", "–", "—", "?", "\\n", "n.a.", "#na", "null", "(null)", "missing"]
)
"""Among words, these are probably none."""
MARKS = BLANKS | SIGNS | {"none", "nil", "nat", "-nan", "+nan"}
"""Among numbers, all of these stand for a missing one."""

OLDEST = "89+"
"""BIDS hides higher ages behind this. It counts as 89."""

_CODES = (-99, -999, -9999, -99999, 999, 9999, 99999)


def is_blank(entry: object, marks: Collection[str] = BLANKS) -> bool:
    return entry.strip().lower() in marks if isinstance(entry, str) else is_missing(entry)


def numbers_among_marks(entries: Sequence[object], more: Collection[str] = ()) -> Floats | None:
    """Return the entries as numbers, with NaN for marks; None if they are words.

    A mark such as "." makes other libraries read a whole column as text. Without one, numbers
    that are text were made so on purpose.
    """
    numbers, marked, spelled = np.full(len(entries), np.nan), False, False
    for at, entry in enumerate(entries):
        if not isinstance(entry, str):
            if is_number(entry) or isinstance(entry, Decimal):
                numbers[at] = entry
            elif not is_missing(entry):
                return None
        elif is_blank(entry, MARKS) or entry.strip() in more:
            marked = True
        elif entry == OLDEST:
            numbers[at], marked = float(OLDEST[:-1]), True
        else:
            try:
                numbers[at], spelled = float(entry.replace("_", "!")), True
            except ValueError:
                return None
    return None if spelled and not marked else numbers


def without_codes(numbers: NDArray[Any], listed: Collection[str]) -> NDArray[Any]:
    """Return the numbers with NaN for those that the caller listed as marks."""
    for mark in listed:
        code = numbers_among_marks([mark.replace(",", ".").replace("−", "-"), ""])
        numbers = numbers if code is None else np.where(numbers == code[0], np.nan, numbers)
    return numbers


def likely_codes(numbers: Floats) -> Bools | None:
    """Mark numbers such as -999, if there are any that lie apart from all others."""
    least, most = np.fmin.reduce(numbers, None, initial=0), np.fmax.reduce(numbers, None, initial=0)
    if (least > -99 and most < 999) or not np.isin(numbers[np.abs(numbers) >= 99], _CODES).any():
        return None
    usual = np.isin(numbers, _CODES)
    others = np.abs(numbers[~usual & ~np.isnan(numbers)])
    apart = usual & (np.abs(numbers) > 5 * others.max(initial=0))
    if np.count_nonzero(numbers < 0) == np.count_nonzero(usual & (numbers < 0)):
        apart |= usual & (numbers < 0)
    return apart if apart.any() else None


def warn_of_code(where: str, code: float, cure: str) -> None:
    warn(
        f"{where}: {code:g} is unlike the other values, and was read as a measurement. If it "
        f"marks a missing one, {cure}.",
        FcmtWarning,
    )
