"""The columns of a design: each is levels or a slope.

docs/tables.md, "Levels and slopes" has the rules as users read them.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.aliases import Bools, Floats, Labels
from ..._base.checks import is_number, listing
from ..._base.choices import Transform
from ..._base.labels import find, fold
from ..._base.spelling import either, spell
from ..._base.warnings import DesignWarning, warn
from ..flatten import factorise
from ..study import Column
from ..tables.frames import categories_of, entries_of, kind_of
from ..tables.labels import are_positions, names_people
from ..tables.missing import MARKS, SIGNS, is_blank, likely_codes, numbers_among_marks, warn_of_code
from ..tables.times import read_times
from .rows import Rows
from .sources import RawColumn

_NUMERAL = re.compile(r"\s*[-+]?\.?\d")
_ZERO_DECIMALS = re.compile(r"^(-?\d+)\.0*$")
_TIME_ATTRIBUTES = ("isoformat", "total_seconds", "start_time")  # of dates, durations and periods
_MAX_DISTINCT_CODES = 6  # more distinct numbers are codes only if the column's name says so
_MAX_CODE_VALUE = 19  # larger numbers are codes only if the column's name says so
_CODE_NAME = re.compile(
    r"(?<![a-z])(site|scanner|cent(er|re)|batch|group|arm|dx|diagnosis|condition|cohort|race)"
    r"(?![a-z])"
)
_AMOUNT_NAME = re.compile(r"(?<![a-z])(age|dose|score|years?|count|number|size)(?![a-z])")


def typed(raw: RawColumn, rows: Rows, omit: bool) -> Column:
    """Read a column as a slope if it holds numbers or dates, and otherwise as levels.

    Text, Booleans and categoricals are levels. `rows` name the subjects in an error.
    """
    name, what, values, absent = raw
    kind = kind_of(values)
    if kind in "iufMm":
        numbers = read_times(values, what) if kind in "Mm" else np.asarray(values, float)
        return Column(name, numbers if absent is None else np.where(absent, np.nan, numbers), None)
    entries = entries_of(values)
    if absent is not None:
        entries = [None if lacks else x for x, lacks in zip(entries, absent, strict=True)]
    distinct = [entry for entry in dict.fromkeys(entries) if not is_blank(entry)]
    only_words = kind == "U" and not any(map(_NUMERAL.match, distinct))
    if categories_of(values) is None and kind != "b" and not only_words:
        if (measurements := _measurements(name, entries, distinct)) is not None:
            return Column(name, measurements, None)
        if distinct and any(hasattr(distinct[0], attribute) for attribute in _TIME_ATTRIBUTES):
            dates = [None if is_blank(entry, MARKS) else entry for entry in entries]
            return Column(name, read_times(dates, what), None)
        if any(map(is_number, distinct)):
            row = next(i for i, x in enumerate(entries) if not (is_number(x) or is_blank(x, MARKS)))
            raise ValueError(
                f"{what} mixes numbers with {entries[row]!r}, for subject {rows.names[row]!r}. "
                "Make it all numbers for a slope, or all text for levels."
            )
    used = _without_signs(distinct, what, omit)
    codes, levels = factorise(used, name, categories_of(values))
    code_of = dict(zip(used, codes.tolist(), strict=True))
    return Column(name, np.array([code_of.get(x, -1) for x in entries]), tuple(map(str, levels)))


def _without_signs(levels: list[object], what: str, omit: bool) -> list[object]:
    """Drop levels such as "?", which probably mean missing; without `omit`, only warn of them."""
    signs = SIGNS - {"-"} if "+" in levels else SIGNS  # beside a plus, a minus is a level
    doubtful = [level for level in levels if is_blank(level, signs)]
    if doubtful and not omit:
        warn(
            f"{what} has {listing(doubtful)}, which counts as a level. If it marks a missing "
            f"value, pass {spell('nan_policy', 'omit')} to leave those subjects out.",
            DesignWarning,
        )
    return [level for level in levels if not (omit and level in doubtful)]


def _measurements(
    name: str, entries: Sequence[object], distinct: Sequence[object]
) -> Floats | None:
    """Return a column of objects or text as numbers, or None if it should be levels.

    `distinct` are its distinct entries that are not blank. Its `name` may say that it holds codes.
    """
    if (numbers := numbers_among_marks(entries)) is None:
        return None
    numerals = [x for x in distinct if isinstance(x, str) and not is_blank(x, MARKS)]
    if np.isnan(numbers).all() and distinct:  # such as "none" and "-"
        return None
    # Codes that were made text stay levels, even beside a mark.
    whole = all(x.strip().isdecimal() for x in numerals)
    codes = whole and (len(numerals) <= _MAX_DISTINCT_CODES or _CODE_NAME.search(fold(name)))
    return None if numerals and codes else numbers


def as_levels(column: Column) -> Column:
    """Return the column as levels, with one for each distinct number."""
    if column.levels is not None:
        return column
    present = ~column.lacking
    distinct = np.unique(column.values[present])
    codes = np.where(present, np.searchsorted(distinct, column.values), -1)
    return Column(column.name, codes, tuple(f"{number:.15g}" for number in distinct))


def choose_levels(column: Column, wanted: Labels) -> tuple[Column, Bools]:
    """Return the column with the `wanted` levels in their order, and a mask of rows with another.

    An entry of `wanted` that is no level may pool several, as "a+b", and may name the pool, as
    "patients=a+b".
    """
    column = as_levels(column)
    levels = column.levels or ()
    plain_levels = [_ZERO_DECIMALS.sub(r"\1", level) for level in levels]

    def codes_of(level: str) -> list[int]:
        """Return the codes of the levels that are spelled like `level`, with 1.0 equal to 1."""
        return find(level, levels) or find(_ZERO_DECIMALS.sub(r"\1", level), plain_levels)

    new_code = np.full(len(levels) + 1, -1)  # the last serves the code -1 of missing values
    names = list(wanted)
    for k, entry in enumerate(wanted):
        if "=" in entry and not codes_of(entry):
            names[k], entry = map(str.strip, entry.split("=", 1))
        for level in [entry] if codes_of(entry) else entry.split("+"):
            old_codes = codes_of(level)
            if len(old_codes) != 1:
                raise ValueError(
                    f"{spell('levels')} names {level!r}, but {column.name} has "
                    f"{listing(levels, 12)}. Choose among those."
                )
            if new_code[old_codes[0]] >= 0:
                raise ValueError(
                    f"{spell('levels')} names {level!r} more than once. Name each once."
                )
            new_code[old_codes[0]] = k
    codes = new_code[column.values.astype(np.intp)]
    if "" in names or len(set(names)) < len(names):
        raise ValueError(f"{spell('levels')} has the names {listing(names)}. Give each its own.")
    return Column(column.name, codes, tuple(names)), (codes < 0) & ~column.lacking


def as_trait(column: Column) -> Column:
    """Return a column of ``by=``, with two distinct numbers as two groups; refuse a constant."""
    distinct = np.unique(column.values)
    if len(distinct) < 2:
        what = "by" if column.name == "by" else f"by ({column.name})"
        only = column.levels[0] if column.levels else f"{distinct[0]:g}"
        raise ValueError(
            f"{what} is {only!r} for every subject, so there is nothing to compare. Give a column "
            "that varies."
        )
    return as_levels(column) if len(distinct) == 2 else column


def transformed(traits: list[Column], how: Transform | None) -> list[Column]:
    """Apply ``transform=`` to the traits that are numbers, and refuse it if none is."""
    if how is None:
        return traits
    if all(trait.levels is not None for trait in traits):
        raise ValueError(
            f"{spell('transform', how)} is for a number in by, but by has levels. Leave it out."
        )
    transform = _ranked if how == "rank" else _logged
    return [transform(trait) if trait.levels is None else trait for trait in traits]


def _ranked(trait: Column) -> Column:
    """Return a trait as (rank - 1/2) / n, which lies between 0 and 1. Ties get their mean rank."""
    _, codes, counts = np.unique(trait.values, return_inverse=True, return_counts=True)
    return Column(f"rank({trait.name})", (np.cumsum(counts) - counts / 2)[codes] / len(codes), None)


def _logged(trait: Column) -> Column:
    """Return a trait's natural logarithm, and refuse one that is not positive."""
    if trait.values.min() <= 0:
        raise ValueError(
            f"{spell('transform', 'log')} needs positive numbers, but {trait.name} has "
            f"{trait.values.min():g}. Pass {spell('transform', 'rank')}."
        )
    return Column(f"log({trait.name})", np.log(trait.values), None)


def padded(column: Column) -> list[Column]:
    """Return columns that give the rows with a missing value a separate mean, so that all stay.

    Levels gain one more. Numbers get zero there, and an indicator of those rows beside them.
    """
    if not (lacking := column.lacking).any():
        return [column]
    if column.levels is not None:
        codes = np.where(lacking, len(column.levels), column.values)
        return [Column(column.name, codes, (*column.levels, ""))]
    numbers = np.where(lacking, 0, column.values)
    return [column._replace(values=numbers), Column(column.name, lacking.astype(int), ("", "0"))]


def check_column(column: Column, rows: Rows, what: str, omit: bool) -> None:
    """Refuse a column that is an ID, and warn of numbers that are probably no measurements.

    Those are marks of missing values such as -999, and a few whole numbers that may code sites or
    groups. `what` names the column in a message.
    """
    entries = column.values.tolist()
    distinct = set(entries)
    if len(distinct) == rows.n_people:
        _refuse_an_id(column, entries, rows, what)
    if column.levels is not None:
        return
    if (codes := likely_codes(np.asarray(column.values, float))) is not None:
        code = column.values[codes][0]
        cure = either(f"set {code:g} to NaN", f"pass --missing {code:g}")
        if not omit:
            cure += either(" and pass nan_policy='omit'", " and --nan-policy 'omit'")
        warn_of_code(f"{what}, for subject {listing(rows.names_of(codes))}", code, cure)
    elif 3 <= len(distinct) <= rows.size / 3 and all(x % 1 == 0 for x in distinct):
        name = fold(column.name)
        few = len(distinct) <= _MAX_DISTINCT_CODES and max(map(abs, distinct)) <= _MAX_CODE_VALUE
        if (few or _CODE_NAME.search(name)) and not _AMOUNT_NAME.search(name):
            numbers = ", ".join(f"{x:g}" for x in sorted(distinct)[:8])
            numbers += ", …" if len(distinct) > 8 else ""
            cure = either(
                f"make {column.name!r} levels with astype(str)",
                f"pass --categorical {column.name!r}",
            )
            warn(
                f"{what} holds only the numbers {numbers}, and is fitted as a slope. If they are "
                f"codes of sites or groups, {cure}.",
                DesignWarning,
            )


def _refuse_an_id(column: Column, entries: Sequence[float], rows: Rows, what: str) -> None:
    """Refuse a column with a different value for each person, if it is an ID and no measurement.

    It is an ID if it has levels, has the name of one, or holds the numbers that label the people.
    """
    labels = rows.people or rows.labels
    if column.levels is None and labels is None and not names_people(column.name):
        return
    people = rows.people or range(rows.size)
    if len(set(zip(people, entries, strict=True))) != rows.n_people:  # it varies within people
        return
    equals_labels = not are_positions(labels or ()) and all(
        label.isdecimal() and int(label) == x
        for label, x in zip(labels or (), entries, strict=True)
    )
    if column.levels is not None or equals_labels or names_people(column.name):
        raise ValueError(
            f"{what} is different for every subject, like an ID, so it cannot be in the design. "
            "Leave it out, or make it the table's index. If it is a measurement, give it as "
            "numbers under another name."
        )
