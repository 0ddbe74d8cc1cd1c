"""Look behind one pair of a difference network."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats
from .._data.comparison import Comparison
from .._inference.absent import presence
from .._inference.welch import Combination
from .._products.compared import row_factors
from .._products.lags import Pooling
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import PairDifference
from .._results.surface import Surface
from .._run.scheduler import Scheduler
from .comparability import comparable_rows
from .difference import compared, take_in_comparison
from .intake import Sample, Source
from .one_pair import banded, check_confidence, pair_features, two_variables, view_settings
from .options import Options


def pair_difference(
    data: Any,
    by: Any,
    j: int | str,
    k: int | str,
    *,
    scale: str = "correlation",
    lags: int | str | None = "auto",
    confidence: float = 0.95,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    nan_policy: str = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> PairDifference:
    """Estimate how two variables are connected at each level of `by`, and the difference.

    Parameters
    ----------
    j, k : int or str
        The variables, by position or name.
    lags : int, "auto" or None
        None gives surfaces, and a number gives functions of the lag with confidence bands. "auto"
        gives the latter where the data allow. On the correlation scale, a surface is the
        cross-covariance of curves whose mean energy is one at each level.
    confidence : float
        That of the bands, at each lag on its own.
    data, by, scale, covariates, subjects, standardize, nan_policy, grid, names, layout
        As in `difference_network`.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(60, 2, 50))
    >>> data[30:, 1, 2:] += data[30:, 0, :-2]
    >>> pair = fcmt.pair_difference(data, np.repeat(["a", "b"], 30), 0, 1, grid=np.arange(50))
    >>> list(pair.groups), pair.difference.lag
    (['a', 'b'], 2.0)
    """
    options = compared(
        Options.checked(covariates, subjects, standardize, nan_policy, lags), by, scale
    )
    check_confidence(confidence)
    with Scheduler() as scheduler:
        source = two_variables(Source(data, grid, names, layout), j, k, lags)
        sample = _with_both_curves(take_in_comparison(source, options, scheduler))
        assert sample.study is not None
        comparison = Comparison(sample.study)
        recorded = view_settings(sample) | {"scale": scale}
        views: list[Any]
        if (longest := sample.windows[0]) is None:
            views = _surfaces(sample, comparison, recorded)
        else:
            views = _functions(sample, comparison, longest, confidence, recorded)
    levels = list(comparison.summaries)
    if comparison.column.levels is None:
        titles = [f"slope with {comparison.column.name}".removesuffix(" with by")]
    else:
        titles = [f"{level} minus {levels[0]}" for level in levels[1:]]
    changes: list[Any] = [
        replace(own, label=f"change in {own.label}") for own in views[len(levels) :]
    ]
    groups: dict[str, Any] = dict(zip(levels, views, strict=False))
    return PairDifference(groups, dict(zip(titles, changes, strict=True)), recorded)


def _with_both_curves(sample: Sample) -> Sample:
    assert sample.study is not None
    if len(sample.block.columns) < 2:
        raise ValueError("A variable that is the same for every subject has no connections.")
    if not sample.has_absent:
        return sample
    pooled = sample.windows[0] is not None
    rows = np.flatnonzero(presence(sample.block, pooled).all(axis=0))
    rows = rows[comparable_rows(sample.study.take(rows), pooled, sample.recorded["paired"])]
    if not len(rows):
        raise ValueError("Too few subjects have both curves for a comparison. Choose another pair.")
    return sample._replace(block=sample.block.of_rows(rows), study=sample.study.take(rows))


def _surfaces(sample: Sample, comparison: Comparison, recorded: dict[str, Any]) -> list[Surface]:
    normalise, (first, second) = recorded["scale"] == "correlation", sample.curves.names
    x, y = row_factors(comparison, sample.block, normalise)
    label = "scaled cross-covariance" if normalise else "cross-covariance"
    weights = [*comparison.summaries.values(), *comparison.on_cells(comparison.effects).T]
    return [
        Surface(
            x.T @ (own[comparison.cell, None] * y),
            sample.curves.grid,
            (first, second),
            label,
            recorded,
        )
        for own in weights
    ]


def _functions(
    sample: Sample, comparison: Comparison, lags: int, confidence: float, recorded: dict[str, Any]
) -> list[CrossCorrelation]:
    pooling = Pooling(
        comparison.study.basis(), comparison.cell, lags, recorded["scale"] == "correlation"
    )
    lagged, features = pair_features(sample, pooling)
    features *= 1 if pooling.normalise else lagged.means.unit.prod()
    inflation = np.sqrt(lagged.inflation(comparison.influence).prod())

    def function(weights: Floats, values: Floats, basis: Floats) -> CrossCorrelation:
        noise = Combination(basis, weights[:, None]).noise(values)
        error, df = np.sqrt(noise.variance * inflation), noise.freedom[1]
        label = f"cross-{recorded['scale']}"
        return banded(sample.curves, weights @ values, error, df, confidence, label, recorded)

    return [
        *(function(own, features, comparison.cell_basis) for own in comparison.summaries.values()),
        *(
            function(own, comparison.units(features), comparison.full)
            for own in comparison.effects.T
        ),
    ]
