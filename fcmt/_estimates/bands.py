"""One pair's correlation at each lag, with a band: over all subjects, or at each level."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from .._base.aliases import Floats, Ints
from .._data.comparison import Comparison, Estimate
from .._data.lattice import even_step
from .._inference.welch import Combination
from .._intake.sample import Sample
from .._measures.measure import redescribed
from .._measures.pooled import Measured, Pooled
from .._products.numbers import Numbers
from .._results.cross_correlation import CrossCorrelation
from .._results.time_axis import axis_settings

_PAIR = np.array([0]), np.array([1])


def mean_band(sample: Sample, confidence: float) -> CrossCorrelation:
    if not sample.description.pools or sample.study is None:
        raise ValueError(
            "Correlations at lags need lags=, shared times and at least 5 time points. "
            "fcmt.cross_covariance gives the whole surface."
        )
    measured, numbers = _numbers(sample, sample.study.owner)
    features = numbers.correlations[numbers.held[:, 0], :, 0]
    if (n := len(features)) < 2:
        raise ValueError(
            "Too few subjects have both curves for a correlation. Choose another pair."
        )
    mean, variance = features.mean(axis=0), features.var(axis=0, ddof=1)
    spread = numbers.tested[numbers.held[:, 0], :, 0].var(axis=0).mean(keepdims=True) * n
    error = np.sqrt(variance * measured.dependence(measured, *_PAIR, spread) / n)
    band = _banded(sample, mean, error, n - 1, confidence, _label(sample), {"n_subjects": n})
    return replace(band, individual=np.asarray(features, float))


def compared_bands(
    sample: Sample, comparison: Comparison, scale: str, confidence: float
) -> tuple[list[CrossCorrelation], Floats]:
    """Return each level's and then the differences, and each cell's figure at equal times."""
    numbers = _numbers(sample, comparison.cell)[1]
    if not numbers.held.all():
        raise ValueError("The response is all that some of these curves hold. Choose another pair.")
    chosen = numbers.correlations if scale == "correlation" else numbers.tested
    features = chosen[:, :, 0].astype(float)

    def function(estimate: Estimate) -> CrossCorrelation:
        values = comparison.of_people(estimate, features)
        combination = Combination(
            comparison.full, estimate.people[:, None], comparison.slopes_between
        )
        noise, label = combination.noise(values[:, None]), _label(sample)
        figures = estimate.people @ values, np.sqrt(noise.variance), noise.freedom[1]
        return _banded(sample, *figures, confidence, label, {"scale": scale})

    estimates = [*comparison.summaries.values(), *comparison.effects]
    return list(map(function, estimates)), features[:, features.shape[1] // 2]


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


def _label(sample: Sample) -> str:
    return "cross-" * sample.description.has_lags + sample.description.quantity


def _banded(
    sample: Sample,
    values: Floats,
    error: Floats,
    freedom: Floats | int,
    confidence: float,
    label: str,
    settings: Mapping[str, object],
) -> CrossCorrelation:
    curves = sample.curves
    lags = (np.arange(len(values), dtype=float) - len(values) // 2) * (even_step(curves.grid) or 0)
    reach = stdtrit(freedom, (1 + confidence) / 2) * error
    names = curves.names[0], curves.names[1]
    settings = {**sample.pair_settings(), **axis_settings(curves), **settings}
    settings.pop("spill_over", None)
    return CrossCorrelation(
        lags, values, values - reach, values + reach, names, confidence, label, settings
    )
