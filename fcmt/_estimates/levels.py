"""One pair at each level of a trait, and the differences between the levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.options import Options
from .._data.comparison import Comparison
from .._intake.sample import Sample, rows_with_a_say
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import PairDifference
from .._results.surface import Surface
from .bands import compared_bands
from .surfaces import compared_surfaces


def by_level(sample: Sample, options: Options) -> PairDifference:
    sample = _with_both_curves(sample)
    assert sample.study is not None
    comparison = Comparison(sample.study)
    views: Sequence[Surface | CrossCorrelation]
    if sample.products[0].window is None:
        views = compared_surfaces(sample, comparison, options.scale)
    else:
        views = compared_bands(sample, comparison, options.scale, options.confidence)
    levels = list(comparison.summaries)
    if comparison.column.levels is None:
        titles = [f"slope with {comparison.column.name}".removesuffix(" with by")]
    else:
        titles = [f"{level} minus {levels[0]}" for level in levels[1:]]
    changes = [replace(own, label=f"change in {own.label}") for own in views[len(levels) :]]
    return PairDifference(
        dict(zip(levels, views, strict=False)),
        dict(zip(titles, changes, strict=True)),
        dict(views[0].settings),
    )


def _with_both_curves(sample: Sample) -> Sample:
    assert sample.study is not None
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no connections.")
    if not sample.has_absent:
        return sample
    product = sample.products[0]
    rows = np.flatnonzero(product.present(sample.block).all(axis=0))
    rows = rows[rows_with_a_say(sample.record, product, sample.study.take(rows))]
    if not len(rows):
        raise ValueError("Too few subjects have both curves for a comparison. Choose another pair.")
    return sample.of_rows(rows)
