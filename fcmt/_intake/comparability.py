"""Whether a design allows the comparison that ``by=`` asks for, and what a result says of it."""

import itertools

import numpy as np

from .._base.aliases import Bools, Floats
from .._base.checks import listing
from .._base.remembering import remembered
from .._base.spelling import spell
from .._base.warnings import SkewedTraitWarning, warn
from .._data.comparison import Comparison, comparison_of, has_sign
from .._data.study import Column, Study, check_room, varies_within
from .._measures.measure import Measure
from .record import Record
from .source import MIN_SUBJECTS

# A result says so if its `change` is too small by over this share. It trades a note that nobody
# needs against a bias that goes unsaid.
_MAX_UNREPORTED_SHRINKAGE = 0.025

# When to warn that a few people decide a slope. Each trades needless warnings against missed ones.
_MIN_EFFECTIVE_PEOPLE = 30  # with so many, there is no warning however the trait is spread
_MAX_KURTOSIS = 5.5  # a normal trait has 3, and passes this in under 1 of 200 samples of any size
_MAX_SKEWNESS_IN_ERRORS = 3.3  # standard errors, which for a normal trait are √(6/n)


def traits_within_people(study: Study) -> list[Column]:
    """Return the columns of ``by`` that vary within people, such as conditions or visits."""
    return list(itertools.compress(study.traits, study.within))


@remembered
def group_sizes(study: Study) -> dict[str, int]:
    """Return the number of people at each level of ``by``, or each "a:b" of an interaction.

    A numeric trait stands in as two levels, "low" and "high", that both hold everyone.
    """

    def rows_by_level(trait: Column) -> list[tuple[str, Bools]]:
        """Return each level of a trait, with a mask of the rows that have it."""
        if trait.levels is None:
            return [(f"{end} {trait.name}", ~trait.lacking) for end in ("low", "high")]
        return [(level, trait.values == code) for code, level in enumerate(trait.levels)]

    sizes = {}
    for combination in itertools.product(*map(rows_by_level, study.traits)):
        levels, masks = zip(*combination, strict=True)  # one of each, or for an interaction two
        sizes[":".join(levels)] = len(np.unique(study.owner[masks[0] & masks[-1]]))
    return sizes


def check_group_sizes(study: Study) -> None:
    """Refuse a comparison without two groups of four, or an interaction with any smaller group."""
    if all(trait.levels is None for trait in study.traits):
        return
    sizes = group_sizes(study)
    if study.n_traits == 2 and min(sizes.values()) < MIN_SUBJECTS:
        smallest = min(sizes, key=sizes.__getitem__)
        raise ValueError(
            f"An interaction needs at least {MIN_SUBJECTS} subjects with usable data at any two "
            f"levels, but {smallest!r} has {sizes[smallest]}. Merge levels, or choose some with "
            f"{spell('levels')}."
        )
    if sum(size >= MIN_SUBJECTS for size in sizes.values()) < 2:
        counts = ", ".join(f"{name!r} has {size}" for name, size in list(sizes.items())[:8])
        raise ValueError(
            f"A comparison needs two groups of at least {MIN_SUBJECTS} subjects with usable data, "
            f"but {counts}. Merge groups, or give a measurement as numbers."
        )


def check_pairing(study: Study) -> None:
    """Refuse a trait that varies within some people but under half, or two with a slope."""
    within = traits_within_people(study)
    for name, values, levels in within:
        varying = np.unique(study.names[varies_within(values, study.owner)]).tolist()
        if 2 * len(varying) < study.n:
            what = "both levels" if levels and len(levels) == 2 else "several values"
            raise ValueError(
                f"The design is only partly paired: {len(varying)} of {study.n} subjects have "
                f"{what} of {name} ({listing(varying)}). Keep only those for a comparison within "
                "people, or one level of each for a comparison between them."
            )
    if len(within) == 2 and not all(trait.levels for trait in within):
        raise ValueError(
            f"Both {listing([trait.name for trait in within])} vary within people, and one is a "
            "number. Their interaction can be tested only if both are levels: make it so with "
            "astype(str), or give by one of them."
        )


def checked_comparison(study: Study) -> Comparison:
    """Return the comparison of the rows that take part, or raise if it cannot be estimated."""
    comparison = comparison_of(_without_unused_levels(study))
    if comparison.confounded and not study.covariates:
        raise ValueError(
            f"The interaction of {listing([trait.name for trait in study.traits])} cannot be told "
            "from their main effects, since the one repeats the other. Give by one of them."
        )
    if comparison.confounded:
        others = listing([column.name for column in study.covariates])
        raise ValueError(
            f"by is confounded with the covariates {others}: given them, some of its differences "
            "cannot be estimated. Leave out the covariate that repeats it, or compare only levels "
            "that occur together."
        )
    check_room(comparison.study, comparison.full.shape[1])
    if _few_people_decide_slope(comparison):
        _warn_of_high_leverage(comparison.study, comparison.shares)
    return comparison


@remembered
def _without_unused_levels(study: Study) -> Study:
    """Return the study without the levels of ``by`` whose rows have all been left out."""
    traits = (trait.of_rows(np.arange(len(study.names))) for trait in study.traits)
    return study._replace(columns=(*study.covariates, *traits))


def _few_people_decide_slope(comparison: Comparison) -> bool:
    """Tell whether a numeric trait is so skewed or heavy-tailed that a few people carry its slope.

    Let g, of shape (n,), be the trait given the covariates, scaled to unit length. Person i has the
    leverage g_i², and m = (Σ g_i²)² / Σ g_i⁴ people of equal leverage would estimate a variance as
    well. The trait's kurtosis is n / m, and its skewness √n Σ g_i³. Only the design is looked at.

    Source: g is the G of docs/method.md, "One number a subject". The limits are a rule of thumb.
    Slow twin: tests/_intake/test_comparison_warnings.py::test_few_decide_a_slope_by_its_moments.
    """
    if not comparison.slopes_between:
        return False
    n, leverage = comparison.n, comparison.shares
    effective_people = leverage.sum() ** 2 / (leverage @ leverage)
    skewness = n**0.5 * np.abs((comparison.trait**3).sum(axis=0)).max()
    max_skewness = max(1, _MAX_SKEWNESS_IN_ERRORS * (6 / n) ** 0.5)
    skewed = comparison.study.n_traits == 1 and skewness > max_skewness
    heavy_tailed = n > _MAX_KURTOSIS * effective_people
    return bool(effective_people < _MIN_EFFECTIVE_PEOPLE and (skewed or heavy_tailed))


def _warn_of_high_leverage(study: Study, leverage: Floats) -> None:
    """Name the people with most `leverage` (n,): a third of the largest, and twice the mean."""
    count = np.count_nonzero(leverage >= max(leverage.max() / 3, 2 * leverage.mean()))
    people = np.argsort(-leverage)[: max(count, 1)]
    names = study.names[np.unique(study.owner, return_index=True)[1]][people].tolist()
    warn(
        f"A few people decide this slope: {listing(names)} have extreme values of by, and "
        f"{leverage[people].sum() / leverage.sum():.0%} of the weight among {study.n}. P-values "
        "allow for that, but an edge may rest on them alone. Check their values, and pass "
        f"{spell('transform', 'rank')}, or for positive numbers {spell('transform', 'log')}.",
        SkewedTraitWarning,
    )


def record_comparison(record: Record, comparison: Comparison, measure: Measure) -> Record:
    """Return the record with a comparison's levels, their sizes, and what its `change` means."""
    study = comparison.study
    levels = study.traits[0].levels
    if study.n_traits == 2:
        levels = tuple(comparison.adjusted_means)
        words = _describe_interaction(*study.traits)
        record = record._replace(interaction=words, signed=has_sign(study.traits))
    shrinkage = measure.shrinkage(study)
    return record._replace(
        levels=levels,
        paired=comparison.paired,
        weighted=comparison.weighted or None,
        group_sizes=tuple(group_sizes(study).values()) if levels else None,
        shrinkage=round(shrinkage, 3) if shrinkage > _MAX_UNREPORTED_SHRINKAGE else None,
    )


def _describe_interaction(first: Column, second: Column) -> str:
    """Return text such as "(drug minus placebo) of (after minus before)"."""
    if not has_sign((first, second)):
        return f"the widest interaction of {first.name} and {second.name}"
    return " of ".join(
        f"({levels[1]} minus {levels[0]})" if levels else f"(slope with {name})"
        for name, _, levels in (first, second)
    )
