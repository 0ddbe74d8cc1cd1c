"""The design in plain words, as a result prints and saves it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Labels
from .._base.checks import and_more, listing
from .._base.remembering import remembered
from .._data.study import Column, Exclusion, Study, varies_within
from .sample import Sample

if TYPE_CHECKING:
    from .._data.design.sources import Matched

_MAX_LEVELS_SHOWN = 12
_UNNAMED = ("by", "covariates")  # a bare array is named after its option
_CANCELS = "; it cancels within people: add it to by, to ask whether the change depends on it"


def with_design_summary(sample: Sample) -> Sample:
    """Add to a sample's record the lines that describe its design, and counts of the exclusions."""
    study, record = sample.study, sample.record
    if not ((study and study.columns) or record.subjects or record.exclusions):
        return sample
    lines, categorical = ((), ()) if study is None else _describe_study(study)
    exclusions = record.exclusions
    reasons = tuple((lost.why, len(lost.names) if lost.whole else 0) for lost in exclusions)
    rows_left_out = tuple(0 if lost.whole else len(lost.names) for lost in exclusions)
    record = record._replace(
        design=(*lines, *_describe_matches(record.matches), *map(_describe_exclusion, exclusions)),
        categorical=categorical or None,
        reasons=reasons or None,
        rows_left_out=rows_left_out if any(rows_left_out) else None,
        rows_used=len(study.names) if study and record.subjects is not None else None,
    )
    return sample._replace(record=record)


@remembered
def _describe_study(study: Study) -> tuple[Labels, Labels]:
    """Return lines on a study's size, traits and covariates; and its columns that have levels."""
    lines = [f"Design: {_count(study.n, 'person', 'people')}, {_count(len(study.names), 'row')}"]
    for trait, within in zip(study.traits, study.within or (False, False), strict=False):
        lines.append(f"By{_describe_column(trait, study)}{'; within people' if within else ''}")
    if study.n_traits == 2:
        lines.append("Tested: their interaction, given both main effects")
    only_within = bool(study.within) and all(study.within)
    for covariate in study.covariates:
        cancels = only_within and not varies_within(covariate.values, study.owner).any()
        lines.append(f"Covariate{_describe_column(covariate, study)}{_CANCELS if cancels else ''}")
        lines += _sites_with_one_group(covariate, study)
    return tuple(lines), tuple(column.name for column in study.columns if column.levels is not None)


def _sites_with_one_group(covariate: Column, study: Study) -> Iterator[str]:
    """Yield lines on the sites, or other levels of a covariate, that hold only one group."""
    if not covariate.levels:
        return
    for trait in study.traits:
        cells = np.unique(np.column_stack([covariate.values, trait.values]), axis=0)
        sites = np.flatnonzero(np.bincount(cells[:, 0].astype(np.intp)) == 1)
        if trait.levels and len(sites):
            names = listing([covariate.levels[site] for site in sites], _MAX_LEVELS_SHOWN)
            yield f"  Only one level of {trait.name} is in {names}, which thus shows no difference"


def _count(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count} {singular if count == 1 else plural or singular + 's'}"


def _describe_column(column: Column, study: Study) -> str:
    """Return text like " site: levels A (20), B (25); the reference is A", or a slope's range."""
    name = "" if column.name in _UNNAMED else f" {column.name}"
    levels = column.levels
    if levels is None:
        numbers = column.values.tolist()
        return f"{name}: a slope, over values from {min(numbers):.6g} to {max(numbers):.6g}"
    codes = column.values.astype(np.intp)
    if study.person is not None:  # people are counted, not rows
        codes = np.unique(study.person * len(levels) + codes) % len(levels)
    counts = np.bincount(codes, minlength=len(levels)).tolist()
    used = [(level, count) for level, count in zip(levels, counts, strict=True) if count]
    shown = ", ".join(f"{level} ({count})" for level, count in used[:_MAX_LEVELS_SHOWN])
    more = and_more(len(used) - _MAX_LEVELS_SHOWN)
    return f"{name}: levels {shown}{more}; the reference is {used[0][0]}"


def _describe_matches(matches: Sequence["Matched"]) -> Iterator[str]:
    """Yield a line for each way in which columns were matched with the rows of the data."""
    columns_by_way: dict[Matched, list[str]] = {}
    for match in matches:
        columns_by_way.setdefault(match._replace(names=(), doubt=None), []).extend(match.names)
    for how, names in columns_by_way.items():
        if how.way == "data":
            yield f"Taken from the data's own labels: {', '.join(names)}"
            continue
        keys = f" ({', '.join(how.keys)})" if how.keys else ""
        source = f", from {how.source}" if how.source else ""
        ignored = f"; ignored {_count(how.spare, 'row')} without data" if how.spare else ""
        way = "position, so taken to be in the data's order" if how.way == "position" else how.way
        columns = (f"the values of {name}=" if name in _UNNAMED else name for name in names)
        yield f"Matched by {way}{keys}{source}: {', '.join(columns)}{ignored}"


def _describe_exclusion(exclusion: Exclusion) -> str:
    """Return the line that says which people or rows were left out, and why."""
    nouns = ("person", "people") if exclusion.whole else ("row", "rows")
    names = listing(list(dict.fromkeys(exclusion.names)), 8)
    return f"Left out {_count(len(exclusion.names), *nouns)}, as {exclusion.why}: {names}"
