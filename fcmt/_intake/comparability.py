"""Who has a say in a comparison, and whether it can be made at all."""

from collections.abc import Iterator

import numpy as np

from .._base.aliases import Positions
from .._base.checks import listing
from .._base.warnings import SmallSampleWarning, warn
from .._data.comparison import Comparison, cells, cells_of, is_paired
from .._data.study import Study, check_room, has_room, informative
from .._products.product import TINY_GROUP, Product, Reason
from .eligibility import Say
from .record import Record

_FEWEST, _SMALL = 4, 10  # subjects in a group
_UNPAIRED = ("they lack one of the two conditions", "A paired comparison needs both.")
_Step = tuple[Positions, Reason]


def _steps(study: Study, product: Product, paired: bool) -> Iterator[_Step]:
    """Yield the rows that are left after each reason to leave some out."""
    if len(rows := product.rows_of(cells(study))) < len(study.names):
        if paired:  # a person goes as a whole
            rows = np.flatnonzero(~np.isin(study.owner, np.delete(study.owner, rows)))
        yield rows, product.lack
    own = study.take(rows)
    if paired:
        second = np.bincount(own.owner, own.columns[-1].values, own.n)
        yield (
            rows[((second > 0) & (second < np.bincount(own.owner, None, own.n)))[own.owner]],
            _UNPAIRED,
        )
    elif own.n:
        matrix = own.matrix
        means = np.array([matrix[members].mean(axis=0) for members in own.members()])
        yield rows[np.isin(own.owner, informative(means))], TINY_GROUP


def leave_out(study: Study, product: Product, record: Record) -> Say:
    if paired := is_paired(study):
        _check_paired(study, product)
    _check_groups(study)
    say = Say(np.arange(len(study.names)), study, record)
    for fewer, reason in _steps(study, product, paired):
        _check_groups(study.take(fewer))
        say = say.only(fewer, reason)
    comparison = Comparison(kept := _with_used_levels(say.study))
    if comparison.confounded:
        others = listing([column.name for column in study.columns[:-1]])
        raise ValueError(
            f"by is confounded with the covariates {others}: given them, some of its differences "
            "cannot be estimated. Leave out the covariate that repeats it, or compare only levels "
            "that occur together."
        )
    check_room(kept, comparison.full.shape[1])
    _warn_if_small(kept)
    sizes = tuple(group_sizes(kept).values()) or None
    record = say.record._replace(levels=comparison.column.levels, paired=paired, group_sizes=sizes)
    return Say(say.rows, kept, record)


def _with_used_levels(study: Study) -> Study:
    trait = study.columns[-1].of_rows(np.arange(len(study.names)))
    return study._replace(columns=(*study.columns[:-1], trait))


def group_sizes(study: Study) -> dict[str, int]:
    """Return how many people each level has."""
    _, values, levels = study.columns[-1]
    return {name: len(np.unique(study.owner[values == at])) for at, name in enumerate(levels or ())}


def _check_groups(study: Study) -> None:
    sizes = group_sizes(study)
    if sizes and sum(size >= _FEWEST for size in sizes.values()) < 2:
        counts = ", ".join(f"{name!r} has {size}" for name, size in list(sizes.items())[:8])
        raise ValueError(
            f"A comparison needs two groups of at least {_FEWEST} subjects with usable data, but "
            f"{counts}. Merge groups, or give a measurement as numbers."
        )


def _check_paired(study: Study, product: Product) -> None:
    _, values, levels = study.columns[-1]
    first = np.unique(study.owner, return_index=True)[1]
    varying = np.unique(study.names[values != values[first][study.owner]]).tolist()
    if levels is None or len(levels) > 2:
        what = (
            "is a number" if levels is None else f"has the {len(levels)} levels {listing(levels)}"
        )
        raise ValueError(
            f"by varies within subjects, such as {listing(varying, 2)}, and {what}. Within people, "
            "two conditions can be compared: keep only the rows of those two, as levels= does."
        )
    if 2 * len(varying) < study.n:
        raise ValueError(
            f"The design is only partly paired: {len(varying)} of {study.n} subjects have both "
            f"levels of by ({listing(varying)}). Keep only those for a paired comparison, or one "
            "level of each for a comparison of groups."
        )
    if not product.between and np.bincount(cells_of(study)).max() < 2:
        raise ValueError(
            "With one curve for each person and condition, the whole surfaces have no paired test. "
            "Pass lags=0 or lags='auto' on an even grid, or give several trials for each."
        )


def comparable_rows(study: Study, product: Product, paired: bool) -> Positions:
    """Return the rows that have a say, in silence; none if they allow no whole comparison."""
    rows = np.arange(len(study.names))
    if paired and (not len(rows) or not is_paired(study)):
        return rows[:0]
    for fewer, _ in _steps(study, product, paired) if len(rows) else ():
        rows = fewer
    kept = study.take(rows)
    if min([kept.n, *group_sizes(kept).values()]) < _FEWEST:
        return rows[:0]
    comparison = Comparison(kept)
    return (
        rows
        if not comparison.confounded and has_room(kept.n, comparison.full.shape[1])
        else rows[:0]
    )


def _warn_if_small(study: Study) -> None:
    sizes = {name: size for name, size in group_sizes(study).items() if size < _SMALL}
    if sizes and not is_paired(study):
        name = min(sizes, key=sizes.__getitem__)
        warn(
            f"Group {name!r} has only {sizes[name]} subjects. Below {_SMALL}, small p-values can "
            "be over twice as common as they should be. Use a stricter alpha, or more subjects.",
            SmallSampleWarning,
        )
