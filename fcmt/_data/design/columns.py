"""The columns of a design: each is levels or a slope."""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.aliases import Bools, Floats, Ints, Labels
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
from .sources import Given

_NUMERAL = re.compile(r"\s*[-+]?\.?\d")
_OF_TIMES = ("isoformat", "total_seconds", "start_time")  # dates, durations and periods
_FEW_CODES = 6  # more distinct numbers are codes only if the column's name says so
_CODE_NAME = re.compile(
    r"(?<![a-z])(site|scanner|cent(er|re)|batch|group|arm|dx|diagnosis|condition|cohort|race)"
    r"(?![a-z])"
)
_AMOUNT_NAME = re.compile(r"(?<![a-z])(age|dose|score|years?|count|number|size)(?![a-z])")


def typed(given: Given, rows: Rows, omit: bool) -> Column:
    """Text, Booleans and categoricals are levels. Numbers and dates are a slope."""
    name, what, values, absent = given
    if (kind := kind_of(values)) in "iufMm":
        numbers = read_times(values, what) if kind in "Mm" else np.asarray(values, float)
        return Column(name, numbers if absent is None else np.where(absent, np.nan, numbers), None)
    entries, categories = entries_of(values), categories_of(values)
    for at in [] if absent is None else np.flatnonzero(absent).tolist():
        entries[at] = None
    distinct = [own for own in dict.fromkeys(entries) if not is_blank(own)]
    words = kind == "U" and not any(map(_NUMERAL.match, distinct))
    if categories is None and kind != "b" and not words:
        if (found := _numbers(name, entries, distinct)) is not None:
            return Column(name, found, None)
        if distinct and any(hasattr(distinct[0], name) for name in _OF_TIMES):
            dates = [None if is_blank(own, MARKS) else own for own in entries]
            return Column(name, read_times(dates, what), None)
        if any(map(is_number, distinct)):
            at = next(i for i, x in enumerate(entries) if not (is_number(x) or is_blank(x, MARKS)))
            raise ValueError(
                f"{what} mixes numbers with {entries[at]!r}, for subject {rows.names[at]!r}. Make "
                "it all numbers for a slope, or all text for levels."
            )
    signs = SIGNS - {"-"} if "+" in distinct else SIGNS
    if (doubtful := [own for own in distinct if is_blank(own, signs)]) and not omit:
        warn(
            f"{what} has {listing(doubtful)}, which counts as a level. If it marks a missing "
            f"value, pass {spell('nan_policy', 'omit')} to leave those subjects out.",
            DesignWarning,
        )
    held = [own for own in distinct if not (omit and own in doubtful)]
    codes, levels = factorise(held, name, categories)
    position = dict(zip(held, codes.tolist(), strict=True))
    return Column(name, np.array([position.get(x, -1) for x in entries]), tuple(map(str, levels)))


def _numbers(name: str, entries: Sequence[object], distinct: Sequence[object]) -> Floats | None:
    if (numbers := numbers_among_marks(entries)) is None:
        return None
    spelled = [own for own in distinct if isinstance(own, str) and not is_blank(own, MARKS)]
    if np.isnan(numbers).all() and distinct:  # such as "none" and "-"
        return None
    # Codes that were made text stay levels, even beside a mark.
    whole = all(own.strip().isdecimal() for own in spelled)
    codes = whole and (len(spelled) <= _FEW_CODES or _CODE_NAME.search(fold(name)))
    return None if spelled and codes else numbers


def as_levels(column: Column) -> Column:
    """Make each distinct number a level."""
    if column.levels is not None:
        return column
    held = ~column.lacking
    distinct = np.unique(column.values[held])
    codes = np.where(held, np.searchsorted(distinct, column.values), -1)
    return Column(column.name, codes, tuple(f"{number:.15g}" for number in distinct))


def with_levels(column: Column, wanted: Labels) -> tuple[Column, Bools]:
    """Return the column with the `wanted` levels in their order, and the rows that have another.

    An entry that is no level may be several, joined by plus signs, and may have a name of its own
    before an equals sign.
    """
    column = as_levels(column)
    levels = column.levels or ()
    plain = [re.sub(r"^(-?\d+)\.0*$", r"\1", own) for own in levels]

    def where(level: str) -> list[int]:
        return find(level, levels) or find(re.sub(r"^(-?\d+)\.0*$", r"\1", level), plain)

    position, names = np.full(len(levels) + 1, -1), list(wanted)
    for at, entry in enumerate(wanted):
        if "=" in entry and not where(entry):
            names[at], entry = map(str.strip, entry.split("=", 1))
        for level in [entry] if where(entry) else entry.split("+"):
            if len(found := where(level)) != 1:
                raise ValueError(
                    f"{spell('levels')} names {level!r}, but {column.name} has "
                    f"{listing(levels, 12)}. Choose among those."
                )
            if position[found[0]] >= 0:
                raise ValueError(
                    f"{spell('levels')} names {level!r} more than once. Name each once."
                )
            position[found[0]] = at
    codes = position[column.values.astype(np.intp)]
    if "" in names or len(set(names)) < len(names):
        raise ValueError(f"{spell('levels')} has the names {listing(names)}. Give each its own.")
    return Column(column.name, codes, tuple(names)), (codes < 0) & ~column.lacking


def as_trait(column: Column) -> Column:
    """Two distinct numbers are two groups."""
    name, values, levels = column
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        only = levels[0] if levels else f"{distinct[0]:g}"
        raise ValueError(
            f"by{f' ({name})' * (name != 'by')} is {only!r} for every subject, so there is nothing "
            "to compare. Give a column that varies."
        )
    if levels is None and len(distinct) == 2:
        return Column(name, codes, tuple(f"{number:.15g}" for number in distinct))
    return column


def transformed(traits: list[Column], how: Transform | None) -> list[Column]:
    """Return the traits with ranks, from 0 to 1, or natural logarithms in the place of numbers."""
    if how is None:
        return traits
    if all(own.levels is not None for own in traits):
        raise ValueError(
            f"{spell('transform', how)} is for a number in by, but by has levels. Leave it out."
        )

    def changed(name: str, values: Floats | Ints) -> Column:
        if how == "rank":
            _, at, counts = np.unique(values, return_inverse=True, return_counts=True)
            return Column(f"rank({name})", (np.cumsum(counts) - counts / 2)[at] / len(at), None)
        if values.min() <= 0:
            raise ValueError(
                f"{spell('transform', 'log')} needs positive numbers, but {name} has "
                f"{values.min():g}. Pass {spell('transform', 'rank')}."
            )
        return Column(f"log({name})", np.log(values), None)

    return [own if own.levels is not None else changed(*own[:2]) for own in traits]


def padded(column: Column) -> list[Column]:
    """Return columns in which the rows that lack a value have a mean of their own."""
    if not (lacking := column.lacking).any():
        return [column]
    if column.levels is not None:
        codes = np.where(lacking, len(column.levels), column.values)
        return [Column(column.name, codes, (*column.levels, ""))]
    numbers = np.where(lacking, 0, column.values)
    return [column._replace(values=numbers), Column(column.name, lacking.astype(int), ("", "0"))]


def check_column(column: Column, rows: Rows, what: str, omit: bool) -> None:
    """Refuse an ID, and warn of numbers that are probably no measurements."""
    entries = column.values.tolist()
    distinct = set(entries)
    if len(distinct) == len(set(rows.people or range(rows.size))):
        _refuse_an_id(column, entries, rows, what)
    if column.levels is not None:
        return
    if (codes := likely_codes(np.asarray(column.values, float))) is not None:
        who = list(dict.fromkeys(rows.names[at] for at in np.flatnonzero(codes)))
        code = column.values[codes][0]
        cure = either(f"set {code:g} to NaN", f"pass --missing {code:g}")
        if not omit:
            cure += either(" and pass nan_policy='omit'", " and --nan-policy 'omit'")
        warn_of_code(f"{what}, for subject {listing(who)}", code, cure)
    elif 3 <= len(distinct) <= rows.size / 3 and all(x % 1 == 0 for x in distinct):
        name = fold(column.name)
        few = len(distinct) <= _FEW_CODES and max(map(abs, distinct)) < 20
        if (few or _CODE_NAME.search(name)) and not _AMOUNT_NAME.search(name):
            numbers = ", ".join(f"{x:g}" for x in sorted(distinct)[:8]) + ", …" * (
                len(distinct) > 8
            )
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
    labels = rows.people or rows.labels
    if column.levels is None and labels is None and not names_people(column.name):
        return
    people = rows.people or range(rows.size)
    if len(set(zip(people, entries, strict=True))) != len(set(people)):
        return
    as_labels = not are_positions(labels or ()) and all(
        own.isdecimal() and int(own) == x for own, x in zip(labels or (), entries, strict=True)
    )
    if column.levels is not None or as_labels or names_people(column.name):
        raise ValueError(
            f"{what} is different for every subject, like an ID, so it cannot be in the design. "
            "Leave it out, or make it the table's index. If it is a measurement, give it as "
            "numbers under another name."
        )
