"""The design in plain words, as a result prints and saves it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Labels
from .._base.checks import listing
from .._base.remembering import remembered
from .._data.study import Column, Exclusion, Study, varies_within
from .record import Record

if TYPE_CHECKING:
    from .._data.design.sources import Matched

_MOST_LEVELS = 12
_BARE = ("by", "covariates")  # an array has no name but its option's
_CANCELS = "; it cancels within people: add it to by, to ask whether the change depends on it"


def with_account(record: Record, study: Study | None) -> Record:
    """`study` is that of the rows which take part."""
    if not ((study and study.columns) or record.subjects or record.exclusions):
        return record
    design, categorical = ((), ()) if study is None else _of_study(study)
    design = (*design, *_matches(record.matches), *map(_exclusion, record.exclusions))
    reasons = tuple((own.why, len(own.names) * own.whole) for own in record.exclusions)
    rows = tuple(len(own.names) * (not own.whole) for own in record.exclusions)
    if study is not None and record.subjects is not None:
        record = record._replace(rows_used=len(study.names))
    record = record._replace(rows_left_out=rows if any(rows) else None)
    return record._replace(design=design, categorical=categorical or None, reasons=reasons or None)


@remembered
def _of_study(study: Study) -> tuple[Labels, Labels]:
    """Return the lines on the people and the columns, and the names of those that have levels."""
    lines = [f"Design: {_count(study.n, 'person', 'people')}, {_count(len(study.names), 'row')}"]
    for own, within in zip(study.traits, study.within or (False, False), strict=False):
        lines.append(f"By{_column(own, study)}{'; within people' * within}")
    lines += ["Tested: their interaction, given both main effects"] * (study.compares == 2)
    for own in study.covariates:
        idle = (
            study.within and all(study.within) and not varies_within(own.values, study.owner).any()
        )
        lines.append(f"Covariate{_column(own, study)}{_CANCELS * bool(idle)}")
        lines += _with_one_group(own, study)
    return tuple(lines), tuple(own.name for own in study.columns if own.levels is not None)


def _with_one_group(covariate: Column, study: Study) -> Iterator[str]:
    """Name the sites, or other levels, within which the groups cannot be compared."""
    for trait in study.traits if covariate.levels else ():
        both = np.unique(np.column_stack([covariate.values, trait.values]), axis=0)
        lone = np.flatnonzero(np.bincount(both[:, 0].astype(np.intp)) == 1)
        if trait.levels and len(lone):
            names = listing([(covariate.levels or ())[at] for at in lone], _MOST_LEVELS)
            yield f"  Only one level of {trait.name} is in {names}, which thus shows no difference"


def _count(count: int, one: str, several: str | None = None) -> str:
    return f"{count} {one if count == 1 else several or one + 's'}"


def _column(column: Column, study: Study) -> str:
    name, values, levels = column
    name = "" if name in _BARE else f" {name}"
    if levels is None:
        numbers = values.tolist()
        return f"{name}: a slope, over values from {min(numbers):.6g} to {max(numbers):.6g}"
    codes = values.astype(np.intp)
    if study.person is not None:  # people are counted, not rows
        codes = np.unique(study.person * len(levels) + codes) % len(levels)
    counts = np.bincount(codes, minlength=len(levels)).tolist()
    held = [(level, count) for level, count in zip(levels, counts, strict=True) if count]
    words = [f"{level} ({count})" for level, count in held[:_MOST_LEVELS]]
    more = f" and {len(held) - _MOST_LEVELS} more" * (len(held) > _MOST_LEVELS)
    return f"{name}: levels {', '.join(words)}{more}; the reference is {held[0][0]}"


def _matches(matches: Sequence["Matched"]) -> Iterator[str]:
    alike: dict[Matched, list[str]] = {}
    for own in matches:
        alike.setdefault(own._replace(names=(), doubt=None), []).extend(own.names)
    for how, names in alike.items():
        if how.way == "data":
            yield f"Taken from the data's own labels: {', '.join(names)}"
            continue
        keys = f" ({', '.join(how.keys)})" * bool(how.keys)
        source = f", from {how.source}" * bool(how.source)
        spare = f"; ignored {_count(how.spare, 'row')} without data" * bool(how.spare)
        way = "position, so taken to be in the data's order" if how.way == "position" else how.way
        what = (f"the values of {name}=" if name in _BARE else name for name in names)
        yield f"Matched by {way}{keys}{source}: {', '.join(what)}{spare}"


def _exclusion(own: Exclusion) -> str:
    count = (
        _count(len(own.names), "person", "people") if own.whole else _count(len(own.names), "row")
    )
    return f"Left out {count}, as {own.why}: {listing([*dict.fromkeys(own.names)], 8)}"
