"""Who contributes to a comparison, and whether it can be made at all."""

import math
from collections.abc import Iterator
from itertools import product as combinations

import numpy as np

from .._base.aliases import Bools, Floats, Positions
from .._base.checks import listing
from .._base.remembering import remembered
from .._base.spelling import spell
from .._base.warnings import SmallSampleWarning, warn
from .._data.comparison import Comparison, cells, cells_of, comparison_of, has_sign, is_paired
from .._data.study import Column, Study, check_room, has_room, informative, varies_within
from .._measures.measure import Measure
from .._preprocess.base import TINY_GROUP, Preprocessing, Reason
from .eligibility import Contributors
from .leverage import warn_if_few_decide
from .record import Record

_FEWEST, _SMALL = 4, 10  # subjects in a group
_SHRUNK = 0.025  # of a change: a result says if it loses more
_UNPAIRED = ("they lack one of the two conditions", "A paired comparison needs both.")
_ONE_VISIT = ("they have only one value of by", "A slope within a person needs two.")
_Step = tuple[Positions, Reason]


def _inside(study: Study) -> list[Column]:
    return [own for own, within in zip(study.traits, study.within, strict=False) if within]


def _steps(study: Study, steps: Preprocessing) -> Iterator[_Step]:
    """Yield the rows that are left after each reason to leave some out."""
    inside = _inside(study)
    if len(rows := steps.rows_of(cells(study))) < len(study.names):
        if inside and inside[0].levels is not None:  # a person goes as a whole
            rows = np.flatnonzero(~np.isin(study.owner, np.delete(study.owner, rows)))
        yield rows, steps.lack
    if inside and len(rows):
        own = study.take(rows)
        counts = np.bincount(own.owner[np.unique(cells_of(own), return_index=True)[1]])
        needed = math.prod(len(trait.levels or "..") for trait in inside)
        rows = rows[(counts >= needed)[own.owner]]
        if not inside[0].levels:
            yield rows, _ONE_VISIT
        elif needed > 2:
            cure = f"Each person needs all, or choose fewer with {spell('levels')}."
            yield rows, ("they lack a condition", cure)
        else:
            yield rows, _UNPAIRED
    if len(inside) < study.compares and len(rows):
        whole = len(rows) == len(study.names)
        yield rows[_of_informative_people(study if whole else study.take(rows))], TINY_GROUP


@remembered
def _of_informative_people(study: Study) -> Bools:
    return np.isin(study.owner, informative(_between_people(study)))


def _between_people(study: Study) -> Floats:
    """Return the design of the people. Where some trait varies within them, only what does not."""
    matrix, owner = study.matrix, study.owner
    if is_paired(study):
        first = np.unique(owner, return_index=True)[1]
        return matrix[first][:, (matrix == matrix[first][owner]).all(axis=0)]
    means = np.zeros((study.n, matrix.shape[1]))
    np.add.at(means, owner, matrix)
    return means / np.bincount(owner)[:, None]


def leave_out(
    study: Study, measure: Measure, record: Record
) -> tuple[Positions, Comparison, Record]:
    """Return the rows that take part, their comparison, and the record of it."""
    _check_within(study)
    _check_groups(study)
    left = Contributors(np.arange(len(study.names)), study, record)
    for fewer, reason in _steps(study, measure.preprocessing):
        if len(fewer) < len(left.rows):
            _check_groups(study.take(fewer))
        left = left.only(fewer, reason)
    comparison = comparison_of(kept := _with_used_levels(left.study))
    if comparison.confounded and not study.covariates:
        raise ValueError(
            f"The interaction of {listing([own.name for own in study.traits])} cannot be told from "
            "their main effects, since the one repeats the other. Give by one of them."
        )
    if comparison.confounded:
        others = listing([column.name for column in study.covariates])
        raise ValueError(
            f"by is confounded with the covariates {others}: given them, some of its differences "
            "cannot be estimated. Leave out the covariate that repeats it, or compare only levels "
            "that occur together."
        )
    check_room(kept, comparison.full.shape[1])
    warn_if_few_decide(comparison)
    record = left.record._replace(paired=comparison.paired, levels=kept.traits[0].levels)
    record = record._replace(weighted=comparison.weighted or None)
    if kept.compares == 2:
        words, signed = _interaction(*kept.traits), has_sign(kept.traits)
        record = record._replace(
            levels=tuple(comparison.summaries), interaction=words, signed=signed
        )
    if (lost := measure.shrinkage(kept)) > _SHRUNK:
        record = record._replace(shrinkage=round(lost, 3))
    sizes = tuple(_sizes(kept).values()) if record.levels else None
    return left.rows, comparison, record._replace(group_sizes=sizes)


def _interaction(first: Column, second: Column) -> str:
    def effect(own: Column) -> str:
        return f"{own.levels[1]} minus {own.levels[0]}" if own.levels else f"slope with {own.name}"

    if not has_sign((first, second)):
        return f"the widest interaction of {first.name} and {second.name}"
    return f"({effect(first)}) of ({effect(second)})"


@remembered
def _with_used_levels(study: Study) -> Study:
    traits = (own.of_rows(np.arange(len(study.names))) for own in study.traits)
    return study._replace(columns=(*study.covariates, *traits))


@remembered
def _sizes(study: Study) -> dict[str, int]:
    """Return how many people each level has, or each two. A number counts everyone, twice."""

    def members(trait: Column) -> list[tuple[str, Bools]]:
        if trait.levels is None:
            return [(f"{end} {trait.name}", ~trait.lacking) for end in ("low", "high")]
        return [(name, trait.values == at) for at, name in enumerate(trait.levels)]

    return {
        ":".join(name for name, _ in own): len(np.unique(study.owner[own[0][1] & own[-1][1]]))
        for own in combinations(*map(members, study.traits))
    }


def _check_groups(study: Study) -> None:
    if all(own.levels is None for own in study.traits):
        return
    sizes = _sizes(study)
    counts = ", ".join(f"{name!r} has {size}" for name, size in list(sizes.items())[:8])
    if study.compares == 2 and min(sizes.values()) < _FEWEST:
        fewest = min(sizes, key=sizes.__getitem__)
        raise ValueError(
            f"An interaction needs at least {_FEWEST} subjects with usable data at any two "
            f"levels, but {fewest!r} has {sizes[fewest]}. Merge levels, or choose some with "
            f"{spell('levels')}."
        )
    if sum(size >= _FEWEST for size in sizes.values()) < 2:
        raise ValueError(
            f"A comparison needs two groups of at least {_FEWEST} subjects with usable data, but "
            f"{counts}. Merge groups, or give a measurement as numbers."
        )


def _check_within(study: Study) -> None:
    inside = _inside(study)
    for name, values, levels in inside:
        varying = np.unique(study.names[varies_within(values, study.owner)]).tolist()
        if 2 * len(varying) < study.n:
            what = "both levels" if levels and len(levels) == 2 else "several values"
            raise ValueError(
                f"The design is only partly paired: {len(varying)} of {study.n} subjects have "
                f"{what} of {name} ({listing(varying)}). Keep only those for a comparison within "
                "people, or one level of each for a comparison between them."
            )
    if len(inside) == 2 and not all(own.levels for own in inside):
        raise ValueError(
            f"Both {listing([own.name for own in inside])} vary within people, and one is a "
            "number. Their interaction can be tested only if both are levels: make it so with "
            "astype(str), or give by one of them."
        )


def comparable_rows(study: Study, steps: Preprocessing) -> Positions:
    """Return the rows that contribute, in silence; none if they allow no whole comparison."""
    rows = np.arange(len(study.names))
    for fewer, _ in _steps(study, steps) if len(rows) else ():
        rows = fewer
    kept = study.take(rows)
    if min([kept.n, *_sizes(kept).values()]) < _FEWEST:
        return rows[:0]
    comparison = Comparison(kept)
    return (
        rows
        if not comparison.confounded and has_room(kept.n, comparison.full.shape[1])
        else rows[:0]
    )


def warn_if_small(study: Study) -> None:
    """Warn of a small group, for tests whose variance comes from their own pair alone."""
    within = study.within or (False, False)
    if all(inside or not own.levels for own, inside in zip(study.traits, within, strict=False)):
        return
    name, size = min(_sizes(study).items(), key=lambda level: level[1])
    if size < _SMALL:
        warn(
            f"Group {name!r} has only {size} subjects. Below {_SMALL}, a variance from one pair "
            "alone is unreliable: Welch's small p-values can be over twice as common as they "
            f"should be, and the other tests have little power. Pass {spell('lags', 0)} with 10 "
            f"variables or more and the default {spell('variance')}, which then borrows from the "
            "other pairs.",
            SmallSampleWarning,
        )
