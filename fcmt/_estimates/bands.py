"""One pair's correlation at each lag, with a band: over all subjects, or at each level."""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from .._base.aliases import Floats
from .._data.comparison import Comparison
from .._data.lattice import even_step
from .._inference.welch import Combination
from .._intake.sample import Sample
from .._products.lagged import Lagged, Pooling
from .._results.cross_correlation import CrossCorrelation


def mean_band(sample: Sample, confidence: float) -> CrossCorrelation:
    if (longest := sample.products[0].window) is None or sample.study is None:
        raise ValueError(
            "Correlations at lags need lags=, an even grid and at least 5 time points. "
            "fcmt.cross_covariance gives the whole surface."
        )
    lagged, features = _features(sample, Pooling(sample.study.basis(), sample.study.owner, longest))
    present = (lagged.runs > 0).all(axis=0)
    if (n := int(present.sum())) < 2:
        raise ValueError(
            "Too few subjects have both curves for a correlation. Choose another pair."
        )
    inflation = np.sqrt(lagged.coupled().prod())
    error = features[present].std(axis=0, ddof=1) * np.sqrt(inflation / n)
    mean, settings = features[present].mean(axis=0), {"n_subjects": n}
    return _banded(sample, mean, error, n - 1, confidence, "cross-correlation", settings)


def compared_bands(
    sample: Sample, comparison: Comparison, lags: int, scale: str, confidence: float
) -> list[CrossCorrelation]:
    pooling = Pooling(comparison.study.basis(), comparison.cell, lags, scale == "correlation")
    lagged, features = _features(sample, pooling)
    features *= 1 if pooling.normalise else lagged.means.unit.prod()
    inflation = np.sqrt(lagged.coupled(comparison.influence).prod())

    def function(weights: Floats, values: Floats, basis: Floats) -> CrossCorrelation:
        noise = Combination(basis, weights[:, None]).noise(values)
        error, df = np.sqrt(noise.variance * inflation), noise.freedom[1]
        label = f"cross-{scale}"
        return _banded(sample, weights @ values, error, df, confidence, label, {"scale": scale})

    return [
        *(function(own, features, comparison.cell_basis) for own in comparison.summaries.values()),
        *(
            function(own, comparison.units(features), comparison.full)
            for own in comparison.effects.T
        ),
    ]


def _features(sample: Sample, pooling: Pooling) -> tuple[Lagged, Floats]:
    """Return a sample of two variables ready to be pooled, and F, of shape (owner, lag)."""
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no correlation.")
    lagged = Lagged(pooling, sample.block)
    return lagged, lagged.all_features(lagged, np.array([0]), np.array([1]), float)[:, :, 0]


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
    names, settings = (curves.names[0], curves.names[1]), {**sample.pair_settings(), **settings}
    return CrossCorrelation(
        lags, values, values - reach, values + reach, names, confidence, label, settings
    )
