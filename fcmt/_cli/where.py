"""--where: keep the rows that meet comparisons of the study's columns. Nothing is evaluated."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Bools
from .._base.checks import listing
from .._data.tables.labels import part_key
from .._data.tables.missing import MARKS, is_blank

_OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
# A column or a value: anything in quotes, or bare text without a sign of comparison.
_TERM = r"""'[^']*'|"[^"]*"|`[^`]*`|[^<>=!&|'"`]+?"""
_COMPARISON = re.compile(
    rf"\s*({_TERM})\s*({'|'.join(_OPERATORS)})\s*({_TERM})\s*(\band\b|$)", re.I
)


class Condition(NamedTuple):
    """One comparison of --where, such as ``motion < 0.2``."""

    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return f"{self.column} {self.sign} {self.value}"

    def met_by(self, entries: Sequence[object]) -> Bools:
        """Tell which entries of the column meet the condition. A missing one never does.

        If the value and all entries read as numbers, they are compared as numbers. Otherwise they
        are compared as labels, which allows only == and !=.
        """
        compare = _OPERATORS[self.sign]
        number = _number(self.value)
        present = [entry for entry in dict.fromkeys(entries) if not is_missing(entry)]
        if number is not None and None not in map(_number, present):
            met = {entry: compare(_number(entry), number) for entry in present}
        elif compare not in (operator.eq, operator.ne):
            words = [entry for entry in (self.value, *present) if _number(entry) is None]
            raise ValueError(
                f"--where {self}: {self.sign} compares numbers, but {listing(words, 3)} is text. "
                "Use == or !=, or name a mark of a missing value with --missing."
            )
        else:
            keys, wanted = {entry: part_key(str(entry)) for entry in present}, part_key(self.value)
            if wanted not in keys.values():
                raise ValueError(
                    f"--where {self}: {self.column} has {listing(present, 12)}. Choose among those."
                )
            met = {entry: compare(key, wanted) for entry, key in keys.items()}
        return np.array([met.get(entry, False) for entry in entries], bool)


def is_missing(entry: object) -> bool:
    return is_blank(entry, MARKS)


def _number(entry: object) -> float | None:
    """Return an entry as a number, also if it is text or a Boolean; None if it is none."""
    try:
        return float(entry if isinstance(entry, bool) else str(entry))
    except ValueError:
        return None


def parse(text: str) -> list[Condition]:
    """Parse text like ``qc == 1 and Max Motion (mm) < 2``. Names and values may be in quotes."""
    conditions, start = [], 0
    while match := _COMPARISON.match(text, start):
        column, sign, value, conjunction = match.groups()
        conditions.append(Condition(_unquoted(column), sign, _unquoted(value)))
        if not conjunction:
            return conditions
        start = match.end()
    raise ValueError(
        f"{text!r} must be comparisons of a column with a value, joined by 'and', such as "
        "'qc == 1 and motion < 0.2'"
    )


def _unquoted(term: str) -> str:
    return term[1:-1] if term[0] in "'\"`" else term.strip()
