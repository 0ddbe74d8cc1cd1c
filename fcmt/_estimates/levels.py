"""One pair at each level of a trait, and the differences between the levels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.options import Options
from .._base.spelling import spell
from .._data.comparison import Comparison
from .._data.study import Column
from .._engine.absent import people_of
from .._inference.second_level.borrowing import moderation_of
from .._inference.supremum import Bootstrap
from .._intake.sample import Sample, contributing_rows
from .._measures.matrices import SubjectMatrices
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import Cells, PairDifference
from .._results.surface import Surface
from .bands import compared_bands
from .surfaces import compared_surfaces


def by_level(
    sample: Sample, options: Options, bootstrap: Bootstrap | None, pair: Sequence[int] = (0, 1)
) -> PairDifference:
    """A sample of curves holds only the `pair`. One of matrices holds every variable."""
    if not np.isin(pair, sample.block.variables).all():
        raise ValueError("A variable that is the same for every subject has no connections.")
    assert sample.study is not None
    study, moderation = sample.study, moderation_of(sample, options.variance)
    if isinstance(sample.measures[0], SubjectMatrices):
        sample = sample._replace(curves=sample.curves._of_variables(list(pair)))
    if sample.record.absent is not None and sample.record.absent.any():
        rows = _with_both_curves(sample, pair)
        moderation, sample = moderation.among(people_of(study, rows[None])), sample.of_rows(rows)
    comparison = sample.comparison
    assert comparison is not None
    moderation = moderation.of_design(comparison)
    views: Sequence[Surface | CrossCorrelation]
    if not sample.description.pools:
        views = compared_surfaces(sample, comparison, options.scale, options.alpha, bootstrap)
        cells = None
    elif bootstrap is not None:
        raise ValueError(
            f"{spell('alpha')} marks a region of a difference of surfaces, but these are "
            f"functions of the lag. Pass {spell('lags', None)} too, or set their bands with "
            f"{spell('confidence')}."
        )
    else:
        views, values = compared_bands(
            sample, comparison, moderation, pair, options.scale, options.confidence
        )
        cells = _cells(comparison, values)
    levels = list(comparison.summaries)
    each = [_effects(own) for own in study.traits]
    titles = each[0] if len(each) == 1 else [f"({a}) of ({b})" for a, b in product(*each)]
    changes = [replace(own, label=f"change in {own.label}") for own in views[len(levels) :]]
    return PairDifference(
        dict(zip(levels, views, strict=False)),
        dict(zip(titles, changes, strict=True)),
        dict(views[-1].settings),
        cells,
    )


def _cells(comparison: Comparison, values: Floats) -> Cells:
    study, rows = comparison.study, np.empty(len(values), np.intp)
    rows[comparison.cell] = np.arange(len(comparison.cell))  # any row stands for its cell
    traits = tuple((own.name, own.values[rows], own.levels) for own in study.traits)
    return Cells(values, comparison.person, study.names[rows], traits)


def _effects(trait: Column) -> list[str]:
    if trait.levels is None:
        return [f"slope with {trait.name}".removesuffix(" with by")]
    return [f"{level} minus {trait.levels[0]}" for level in trait.levels[1:]]


def _with_both_curves(sample: Sample, pair: Sequence[int]) -> Positions:
    assert sample.study is not None
    steps = sample.measures[0].preprocessing
    block = sample.block
    if isinstance(sample.measures[0], SubjectMatrices):
        rows = np.flatnonzero(~np.isnan(block.values[block.positions, min(pair), max(pair)]))
    else:
        rows = np.flatnonzero(steps.present(block).all(axis=0))
    rows = rows[contributing_rows(steps, sample.study.take(rows))]
    if not len(rows):
        raise ValueError("Too few subjects have both curves for a comparison. Choose another pair.")
    return rows
