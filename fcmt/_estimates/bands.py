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

_PAIR = np.array([0]), np.array([1])


def mean_band(sample: Sample, confidence: float) -> CrossCorrelation:
    if not sample.description.pools or sample.study is None:
        raise ValueError(
            f"Correlations at lags need {spell('lags')}, shared times and at least 5 time points. "
            "fcmt.cross_covariance gives the whole surface."
        )
    measured, numbers = _numbers(sample, sample.study.owner)
    features = numbers.correlations[numbers.held[:, 0], :, 0]
    if (n := len(features)) < 2:
        raise ValueError(
            "Too few subjects have both curves for a correlation. Choose another pair."
        )
    mean, z = features.mean(axis=0), numbers.tested[numbers.held[:, 0], :, 0]
    factor = measured.dependence(measured, *_PAIR, z.var(axis=0).mean(keepdims=True) * n)
    error, error_z = (np.sqrt(x.var(axis=0, ddof=1) * factor / n) for x in (features, z))
    error, gap = with_fisher(mean, error, z.mean(axis=0), error_z)
    limits = bounds(mean, error, np.full(len(mean), n - 1.0), confidence, gap)
    band = _banded(sample, mean, limits, confidence, {"n_subjects": n})
    return replace(band, individual=np.asarray(features, float))


def compared_bands(
    sample: Sample,
    comparison: Comparison,
    moderation: Moderation,
    pair: Sequence[int],
    scale: str,
    confidence: float,
) -> tuple[list[CrossCorrelation], Floats]:
    """Return each level's and then the differences, and each cell's figure at equal times."""
    if isinstance(measure := sample.measures[0], SubjectMatrices):
        numbers = _entries(measure, sample.block, comparison, pair)
    else:
        numbers = _numbers(sample, comparison.cell)[1]
    if not numbers.held.all():
        raise ValueError("The response is all that some of these curves hold. Choose another pair.")
    r, tested = (x[:, :, 0].astype(float) for x in (numbers.correlations, numbers.tested))
    features, middle = r if scale == "correlation" else tested, r.shape[1] // 2
    settings = {
        "scale": scale,
        "variance": moderation.variance,
        "moderated": bool(moderation.equal_times),
    }

    def figures(estimate: Estimate, cells: Floats, priors: Moderation) -> Floats:
        """Return the estimate, its error and the degrees of freedom, at each lag."""
        regression = Regression(comparison.full, estimate.people[:, None], comparison.has_slope)
        values = comparison.of_people(estimate, cells)[:, None]
        other, same = (
            np.array(regression.test(values, prior and prior.of_one_contrast())[:3])
            for prior in (priors.other_lags, priors.equal_times)
        )
        return np.where(np.arange(r.shape[1]) == middle, same, other)

    def level(estimate: Estimate) -> CrossCorrelation:
        (mean, error, df), gap = figures(estimate, features, Moderation()), None
        if scale == "correlation" and sample.description.fisher:
            error, gap = with_fisher(mean, error, *figures(estimate, tested, Moderation())[:2])
            mean = mean.clip(-1, 1)
        return _banded(sample, mean, bounds(mean, error, df, confidence, gap), confidence, settings)

    def change(estimate: Estimate) -> CrossCorrelation:
        mean, error, df = figures(estimate, features, moderation)
        return _banded(sample, mean, bounds(mean, error, df, confidence), confidence, settings)

    views = [*map(level, comparison.summaries.values()), *map(change, comparison.effects)]
    return views, features[:, middle]


def _numbers(sample: Sample, owner: Ints) -> tuple[Measured, Numbers]:
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no correlation.")
    # A view shows the function of the lag as it is.
    measure = redescribed(sample.measures[0], less_spill_over=False)
    assert isinstance(measure, Pooled)
    assert sample.study is not None
    level = measure.preprocessing.first_level(sample.block, sample.study, owner, np.float64)
    measured = Measured(measure, level, sample.block)
    return measured, Numbers.join(measured.numbers(measured, *_PAIR), measured.n)


def _entries(
    measure: SubjectMatrices, block: Block, comparison: Comparison, pair: Sequence[int]
) -> Numbers:
    """Return each cell's entry of the matrices, which are read above their diagonal."""
    entries = measure.per_subject(block, comparison.study, comparison.cell).make(block)
    j, k = np.searchsorted(block.variables, sorted(pair))[:, None]
    tested, r, held = Numbers.join(entries.numbers(entries, j, k), entries.n)
    sign = -1 if measure.description.antisymmetric and pair[0] > pair[1] else 1
    return Numbers(sign * tested, sign * r, held)


def _banded(
    sample: Sample,
    values: Floats,
    limits: tuple[Floats, Floats],
    confidence: float,
    settings: Mapping[str, object],
) -> CrossCorrelation:
    conditional = sample.description.name == PARTIAL.name
    label = sample.description.quantity if sample.description.fisher else "entry"
    if sample.description.has_lags and not conditional:
        label = f"cross-{label}"
    curves = sample.curves
    lags = (np.arange(len(values), dtype=float) - len(values) // 2) * (even_step(curves.grid) or 0)
    names = curves.names[0], curves.names[1]
    settings = {**sample.pair_settings(), **axis_settings(curves), **settings}
    settings.pop("spill_over", None)
    if conditional:
        settings["conditional"] = True
    return CrossCorrelation(lags, values, *limits, names, confidence, label, settings)
