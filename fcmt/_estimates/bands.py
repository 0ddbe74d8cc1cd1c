"""One pair's correlation at each lag, with a band: over all subjects, or at each level."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base.aliases import Floats, Ints
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.comparison import Comparison, Estimate
from .._data.lattice import even_step
from .._distributions.intervals import bounds, with_fisher
from .._inference.second_level.borrowing import Moderation
from .._inference.second_level.regression import Regression
from .._intake.sample import Sample
from .._measures.description import PARTIAL
from .._measures.matrices import SubjectMatrices
from .._measures.measure import redescribed
from .._measures.numbers.per_subject import Numbers
from .._measures.pooled import Measured, Pooled
from .._results.cross_correlation import CrossCorrelation
from .._results.time_axis import axis_settings

_PAIR = np.array([0]), np.array([1])  # as positions j and k in a sample of two variables


def mean_band(sample: Sample, confidence: float) -> CrossCorrelation:
    """Return the subjects' mean correlation at each lag, with a pointwise `confidence` band.

    The `sample` holds the two variables of one pair. Each subject's two curves are correlated over
    time at the lags -L to L, and subjects who lack either are left out. The band is Student's, on
    Fisher's scale z. The result also keeps the subjects' correlations r (subject, lag).

    Source: docs/method.md, "Lags"; docs/method.md, "Intervals".
    Slow twin: `naive_study.correlation_interval`.
    """
    if not sample.description.pools or sample.study is None:
        raise ValueError(
            f"Correlations at lags need {spell('lags')}, shared times and at least 5 time points. "
            "fcmt.cross_covariance gives the whole surface."
        )
    measured, numbers = _lag_correlations(sample, sample.study.owner)
    has_pair = numbers.held[:, 0]  # the last axis runs over pairs, and there is one
    r, z = numbers.correlations[has_pair, :, 0], numbers.tested[has_pair, :, 0]  # (subject, lag)
    n = len(r)
    if n < 2:
        raise ValueError(
            "Too few subjects have both curves for a correlation. Choose another pair."
        )
    mean = r.mean(axis=0)
    # Subjects who were fitted together are dependent, so their mean varies more than they show.
    inflation = measured.dependence(measured, *_PAIR, z.var(axis=0).mean(keepdims=True) * n)
    error, error_z = (np.sqrt(x.var(axis=0, ddof=1) * inflation / n) for x in (r, z))
    error, gap = with_fisher(mean, error, z.mean(axis=0), error_z)  # gap: mean z - artanh(mean r)
    limits = bounds(mean, error, np.full(len(mean), n - 1.0), confidence, gap)
    band = _view(sample, mean, limits, confidence, {"n_subjects": n})
    return replace(band, individual=np.asarray(r, float))


def compared_bands(
    sample: Sample,
    comparison: Comparison,
    moderation: Moderation,
    pair: Sequence[int],
    scale: str,
    confidence: float,
) -> tuple[list[CrossCorrelation], Floats]:
    """Return a pair's correlation at each lag, with bands: at each level, and then its changes.

    The levels are those of the `comparison`'s traits, and a change is a difference between levels
    or a slope. The bands are pointwise, at this `confidence`. With the `scale` "covariance",
    covariances take the place of correlations. Also return each cell's value at equal times, as
    (cell,); a cell is a person, or one of their conditions.

    The bands of changes shrink their variance by `moderation`, towards a prior from other pairs as
    in limma, just as the tests do. Those of levels do not. `pair` has the two variables' positions
    if the sample is of matrices; a sample of curves holds only those two.

    Source: docs/method.md, "Intervals".
    Slow twin: tests/_api/test_difference.py::test_the_pair_view_agrees_with_the_network. The bands
    are checked by simulation in tests/_api/test_difference.py::test_bands_cover.
    """
    measure = sample.measures[0]
    if isinstance(measure, SubjectMatrices):
        numbers = _matrix_entries(measure, sample.block, comparison, pair)
    else:
        numbers = _lag_correlations(sample, comparison.cell)[1]
    if not numbers.held.all():  # nothing is left of some curve once the evoked response is removed
        raise ValueError("The response is all that some of these curves hold. Choose another pair.")
    # `tested` is Fisher's z, a covariance, or a matrix's entry. The last axis has the one pair.
    r, tested = (x[:, :, 0].astype(float) for x in (numbers.correlations, numbers.tested))
    shown = r if scale == "correlation" else tested  # (cell, lag)
    lag_zero = r.shape[1] // 2
    settings = {
        "scale": scale,
        "variance": moderation.variance,
        "moderated": bool(moderation.equal_times),
    }

    def regress(estimate: Estimate, cells: Floats, priors: Moderation) -> Floats:
        """Return an estimate from `cells` (cell, lag), its standard error and df, as (3, lag).

        `cells` has a value for each person or condition, and `estimate` the weights of one level or
        change. `priors` has one prior for the variance at lag 0, and one for the other lags; where
        it has None, the variance is not shrunk.
        """
        regression = Regression(comparison.full, estimate.people[:, None], comparison.has_slope)
        values = comparison.of_people(estimate, cells)[:, None]
        other_lags, equal_times = (
            regression.test(values, None if prior is None else prior.of_one_contrast())[:3]
            for prior in (priors.other_lags, priors.equal_times)
        )
        return np.where(np.arange(r.shape[1]) == lag_zero, equal_times, other_lags)

    def level_band(estimate: Estimate) -> CrossCorrelation:
        """Return the mean at one level, with its band on Fisher's scale if it is a correlation."""
        mean, error, df = regress(estimate, shown, Moderation())
        gap = None
        if scale == "correlation" and sample.description.fisher:
            mean_z, error_z, _ = regress(estimate, tested, Moderation())
            error, gap = with_fisher(mean, error, mean_z, error_z)
            mean = mean.clip(-1, 1)
        return _view(sample, mean, bounds(mean, error, df, confidence, gap), confidence, settings)

    def change_band(estimate: Estimate) -> CrossCorrelation:
        """Return a difference between levels, or a slope, with Student's band."""
        mean, error, df = regress(estimate, shown, moderation)
        return _view(sample, mean, bounds(mean, error, df, confidence), confidence, settings)

    views = [
        *map(level_band, comparison.adjusted_means.values()),
        *map(change_band, comparison.effects),
    ]
    return views, shown[:, lag_zero]


def _lag_correlations(sample: Sample, owner: Ints) -> tuple[Measured, Numbers]:
    """Return a sample's two variables as measured, and their correlations (subject, lag, 1).

    `owner` (row,) says which subject, or which condition of a person, each row of the sample counts
    towards. The first result has the preprocessed curves, and knows how dependent a shared fit has
    made the subjects. The second has each subject's values at the lags -L to L, for the one pair. A
    step of `mean_band` and `compared_bands`.
    """
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no correlation.")
    # Tests may subtract from other lags what lag 0 spills over into them, but a view does not.
    measure = redescribed(sample.measures[0], less_spill_over=False)
    assert isinstance(measure, Pooled)
    assert sample.study is not None
    first_level = measure.preprocessing.first_level(sample.block, sample.study, owner, np.float64)
    measured = Measured(measure, first_level, sample.block)
    return measured, Numbers.join(measured.numbers(measured, *_PAIR), measured.n)


def _matrix_entries(
    measure: SubjectMatrices, block: Block, comparison: Comparison, pair: Sequence[int]
) -> Numbers:
    """Return each cell's entry for one `pair` of a sample of matrices, read above the diagonal.

    A cell is a person of the `comparison`, or one of their conditions, and `block` holds their
    matrices. The result has the values as tested and as reported, both (cell, 1, 1), and which
    cells have them. If the matrices are antisymmetric and the pair is in descending order, the sign
    is reversed. A step of `compared_bands`.
    """
    entries = measure.per_subject(block, comparison.study, comparison.cell).make(block)
    j, k = np.searchsorted(block.variables, sorted(pair))[:, None]
    tested, r, held = Numbers.join(entries.numbers(entries, j, k), entries.n)
    sign = -1 if measure.description.antisymmetric and pair[0] > pair[1] else 1
    return Numbers(sign * tested, sign * r, held)


def _view(
    sample: Sample,
    values: Floats,
    limits: tuple[Floats, Floats],
    confidence: float,
    settings: Mapping[str, object],
) -> CrossCorrelation:
    """Label `values` (lag,) and their lower and upper `limits` with lags, names and settings.

    The values are at the lags -L to L, which the result gives in units of the `sample`'s grid.
    `confidence` is the level of the limits, and `settings` are added to the sample's. Values of
    matrices that are not tested as correlations are labelled "entry".
    """
    conditional = sample.description.name == PARTIAL.name
    label = sample.description.quantity if sample.description.fisher else "entry"
    if sample.description.has_lags and not conditional:
        label = f"cross-{label}"
    curves = sample.curves
    lags = (np.arange(len(values), dtype=float) - len(values) // 2) * (even_step(curves.grid) or 0)
    names = curves.names[0], curves.names[1]
    settings = {**sample.pair_settings(), **axis_settings(curves), **settings}
    settings.pop("spill_over", None)  # that correction of the tests is not made in a view
    if conditional:
        settings["conditional"] = True
    return CrossCorrelation(lags, values, *limits, names, confidence, label, settings)
