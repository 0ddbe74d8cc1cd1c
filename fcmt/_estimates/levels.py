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
    """Estimate one pair's coupling at each level of the sample's traits, and its changes.

    A trait is a column of ``by=``: its levels are groups or conditions, or for a number, a standard
    deviation below and above its mean. A change is a level less the first, a slope, or an
    interaction of two traits. Only people who have both variables take part. This is the result of
    `fcmt.pair_difference`.

    If the measure pools over time, as with ``lags=``, the estimates are correlations or covariances
    at each lag, with bands, and each person's value at lag 0 is kept. A `bootstrap` is then
    refused. Otherwise they are cross-covariance surfaces (T, T), whose changes get a significant
    region if there is a `bootstrap`.

    `pair` has the two variables' positions: a sample of curves holds only those, and one of
    matrices holds every variable. `options` gives the scale, the kind of variance, the bands'
    confidence and the region's alpha.

    Source: docs/method.md, "Differences". Slow twin:
    tests/_api/test_difference.py::test_the_pair_view_agrees_with_the_network.
    """
    if not np.isin(pair, sample.block.variables).all():
        raise ValueError("A variable that is the same for every subject has no connections.")
    assert sample.study is not None
    study = sample.study
    # The bands shrink their variance towards priors from all pairs, as the network's tests do.
    moderation = moderation_of(sample, options.variance)
    if isinstance(sample.measures[0], SubjectMatrices):  # the views take their names from `curves`
        sample = sample._replace(curves=sample.curves._of_variables(list(pair)))
    if sample.record.absent is not None and sample.record.absent.any():
        rows = _with_both_curves(sample, pair)
        moderation = moderation.among(people_of(study, rows[None]))
        sample = sample.of_rows(rows)
    comparison = sample.comparison
    assert comparison is not None
    # Unless moderation was asked for, it is dropped if these people give enough degrees of freedom.
    # A paired t-test never has it.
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
    levels = list(comparison.adjusted_means)  # `views` has one for each, and then the changes
    names = [_effect_names(trait) for trait in study.traits]
    titles = names[0] if len(names) == 1 else [f"({a}) of ({b})" for a, b in product(*names)]
    changes = [replace(view, label=f"change in {view.label}") for view in views[len(levels) :]]
    return PairDifference(
        dict(zip(levels, views, strict=False)),
        dict(zip(titles, changes, strict=True)),
        dict(views[-1].settings),
        cells,
    )


def _cells(comparison: Comparison, values: Floats) -> Cells:
    """Label the `values` (cell,) of each person, or each of their conditions, with their traits.

    A cell is such a person or condition, and its value is one pair's coupling at equal times. The
    result adds each cell's person and their name, so that individuals can be shown beside the
    means.
    """
    study = comparison.study
    rows = np.empty(len(values), np.intp)
    rows[comparison.cell] = np.arange(len(comparison.cell))  # any row stands for its cell
    traits = tuple((trait.name, trait.values[rows], trait.levels) for trait in study.traits)
    return Cells(values, comparison.person, study.names[rows], traits)


def _effect_names(trait: Column) -> list[str]:
    """Return the titles of a trait's effects: its slope, or each level minus the first.

    A trait is a compared column, which has no `levels` if it is a number. One that came without a
    name is called "by", and its title is just "slope".
    """
    if trait.levels is None:
        return [f"slope with {trait.name}".removesuffix(" with by")]
    return [f"{level} minus {trait.levels[0]}" for level in trait.levels[1:]]


def _with_both_curves(sample: Sample, pair: Sequence[int]) -> Positions:
    """Return the rows that have both variables of the `pair` and contribute to the comparison.

    The rows are positions among the `sample`'s. In a sample of matrices, they are those whose entry
    for the pair is not NaN. A sample of curves holds only the pair. Raise a ValueError if too few
    are left for a comparison.
    """
    assert sample.study is not None
    measure, block = sample.measures[0], sample.block
    if isinstance(measure, SubjectMatrices):
        rows = np.flatnonzero(~np.isnan(block.values[block.positions, min(pair), max(pair)]))
    else:
        rows = np.flatnonzero(measure.preprocessing.present(block).all(axis=0))
    rows = rows[contributing_rows(measure.preprocessing, sample.study.take(rows))]
    if not len(rows):
        raise ValueError("Too few subjects have both curves for a comparison. Choose another pair.")
    return rows
