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
_TERM = r"""'[^']*'|"[^"]*"|`[^`]*`|[^<>=!&|'"`]+?"""
_COMPARISON = re.compile(
    rf"\s*({_TERM})\s*({'|'.join(_OPERATORS)})\s*({_TERM})\s*(\band\b|$)", re.I
)


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return f"{self.column} {self.sign} {self.value}"

    def met_by(self, entries: Sequence[object]) -> Bools:
        """A missing entry meets no condition. Numbers count as such, also if they are text."""
        compare, number = _OPERATORS[self.sign], _number(self.value)
        held = [entry for entry in dict.fromkeys(entries) if not is_missing(entry)]
        if number is not None and None not in map(_number, held):
            met = {entry: compare(_number(entry), number) for entry in held}
        elif compare not in (operator.eq, operator.ne):
            words = [entry for entry in (self.value, *held) if _number(entry) is None]
            raise ValueError(
                f"--where {self}: {self.sign} compares numbers, but {listing(words, 3)} is text. "
                "Use == or !=, or name a mark of a missing value with --missing."
            )
        else:
            keys, wanted = {entry: part_key(str(entry)) for entry in held}, part_key(self.value)
            if wanted not in keys.values():
                raise ValueError(
                    f"--where {self}: {self.column} has {listing(held, 12)}. Choose among those."
                )
            met = {entry: compare(key, wanted) for entry, key in keys.items()}
        return np.array([met.get(entry, False) for entry in entries], bool)


def is_missing(entry: object) -> bool:
    return is_blank(entry, MARKS)


def _number(entry: object) -> float | None:
    try:
        return float(entry if isinstance(entry, bool) else str(entry))
    except ValueError:
        return None


def parse(text: str) -> list[Condition]:
    """Read such as ``qc == 1 and Max Motion (mm) < 2``. Names and values may be in quotes."""
    conditions, at = [], 0
    while found := _COMPARISON.match(text, at):
        column, sign, value, joins = found.groups()
        conditions.append(Condition(_unquoted(column), sign, _unquoted(value)))
        if not joins:
            return conditions
        at = found.end()
    raise ValueError(
        f"{text!r} must be comparisons of a column with a value, joined by 'and', such as "
        "'qc == 1 and motion < 0.2'"
    )


def _unquoted(term: str) -> str:
    return term[1:-1] if term[0] in "'\"`" else term.strip()
