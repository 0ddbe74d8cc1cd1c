"""Plans for asking whether a pair's products depend on a trait: one for each product."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.comparison import Comparison
from .._data.study import Study
from .._products.compared import (
    ComparedCurves,
    ComparedTrials,
    CurveDesign,
    Matrices,
    TrialDesign,
)
from .._products.interface import each
from .._products.lags import Lagged, Pooling
from .._products.variable_block import Block
from .._run.tasks import checkpoint
from .all_pairs import Plan
from .chi_square import log_pvalues, pvalues_and_zscores
from .combination import with_peaks
from .difference import Contrast
from .lag_plans import lag_tiles, strongest_lag
from .pair_table import Pairs
from .surface_plans import trial_tiles
from .tiling import block_width
from .welch import Combination, welch

_BATCH_BYTES = 2**20
_TILE_BYTES = 128 * 2**20
_LARGEST = 1 - 1e-6  # of a correlation: beyond it, Fisher's z would be that of float32's rounding


def plan_difference(
    data: Block, study: Study, lags: int | None, normalise: bool, peaks: bool
) -> Plan:
    comparison = Comparison(study)
    if lags is None:
        return _plan_surfaces(data, comparison, normalise)
    pooling = Pooling(study.basis(), comparison.cell, lags, normalise)
    test = partial(_test_lags, comparison, pooling, Contrast(comparison) if lags else None, peaks)
    width, task_bytes = lag_tiles(data, pooling, 4 * pooling.n * (2 * lags + 1) + 200)
    if lags:
        width = min(width, block_width(max(len(data.columns), 1), 1, study.n**3, lanes=False))
    return Plan(test, width, task_bytes + 150 * study.n**2 * bool(lags))


def _plan_surfaces(data: Block, comparison: Comparison, normalise: bool) -> Plan:
    n, p = len(comparison.cell_basis), max(len(data.columns), 1)
    make: Callable[[Block], Any]
    if comparison.study.person is None:
        design = CurveDesign(comparison, normalise)
        make, contrast = partial(ComparedCurves, design), Contrast(comparison, design.kept)
        variable_bytes = 4 * n * (n + data.values.shape[2])
        width = min(
            block_width(p, variable_bytes, n**3 / 3, lanes=False),
            math.isqrt(_TILE_BYTES // (16 * n)),
        )
        task_bytes = 2.0 * width * variable_bytes + 16 * n * width**2 + 150 * n * n
    else:
        make = partial(ComparedTrials, TrialDesign(comparison, normalise))
        contrast, (width, task_bytes) = Contrast(comparison), trial_tiles(data, n)
    return Plan(partial(_test_surfaces, comparison, make, contrast), width, task_bytes)


def changes(comparison: Comparison, correlations: Floats) -> dict[str, Floats]:
    """Return the change in correlation, and each level's, from those of cells (cell, pair)."""
    cells, effect = len(correlations), comparison.on_cells(comparison.effects[:, 0])
    weights = np.array([effect, np.full(cells, 1 / cells), *comparison.summaries.values()])
    sums = (weights.astype(correlations.dtype) @ correlations).astype(float)
    change, levels = sums[0] if len(sums) == 4 else np.ptp(sums[2:], axis=0), sums[2:]
    names = [f"correlation_{level}" for level in comparison.column.levels or ()]
    overall = {"change": change, "correlation": sums[1].clip(-1, 1)}
    return overall | dict(zip(names, levels.clip(-1, 1), strict=False))


def difference_pairs(
    j: Positions, k: Positions, x: Floats, log_p: Floats, share: Floats, extra: dict[str, Floats]
) -> Pairs:
    """`share` is that of the products' spread which the trait explains beyond chance."""
    extra = extra | {"rv_adjusted": share}
    return Pairs(j, k, x, *pvalues_and_zscores(log_p), np.maximum(share, 0), extra)


def _test_surfaces(
    comparison: Comparison,
    make: Callable[[Block], Any],
    contrast: Contrast,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
) -> Pairs:
    left, right = each(a, b, make)
    moments = contrast.moments(left.matrices(right, j, k), len(j))
    extra = changes(comparison, left.correlations(right, j, k))
    return difference_pairs(j, k, moments.statistic, log_pvalues(moments), moments.rv, extra)


def _test_lags(
    comparison: Comparison,
    pooling: Pooling,
    contrast: Contrast | None,
    peaks: bool,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
) -> Pairs:
    left, right = each(a, b, partial(Lagged, pooling))
    features = left.all_features(right, j, k)
    same_time, unit = features[:, pooling.lags], np.ones(len(j))
    if not pooling.normalise:
        unit = (left.means.unit[j] * right.means.unit[k]) ** 2
        plain = each(a, b, partial(Lagged, pooling._replace(lags=0, normalise=True)))
        same_time = plain[0].all_features(plain[1], j, k)[:, 0]
    unit[left.runs.min(axis=1)[j] * right.runs.min(axis=1)[k] == 0] = np.nan
    weights = comparison.influence
    inflation = np.sqrt(left.inflation(weights)[j] * right.inflation(weights)[k])

    trait = Combination(comparison.full, comparison.trait)
    tables, step = [], max(1, _BATCH_BYTES // (8 * features[:, :, 0].size))
    for start in range(0, len(j), step):
        checkpoint()
        at = slice(start, start + step)
        values = features[:, :, at]
        values = np.arctanh(values.clip(-_LARGEST, _LARGEST)) if pooling.normalise else values
        values = comparison.units(values.astype(float))
        x, share, log_p = _ask(
            comparison, trait, contrast, values, inflation[at], not pooling.normalise, peaks
        )
        sizes = ((comparison.trait.T @ values.swapaxes(0, 1)) ** 2).sum(axis=1)
        extra = changes(comparison, same_time[:, at]) | {"lag": strongest_lag(sizes)}
        tables.append(difference_pairs(j[at], k[at], x * unit[at], log_p, share, extra))
    return Pairs.join(tables)


def _ask(
    comparison: Comparison,
    trait: Combination,
    contrast: Contrast | None,
    values: Floats,
    inflation: Floats,
    skewed: bool,
    peaks: bool,
) -> tuple[Floats, Floats, Floats]:
    """Test features of shape (unit, lag, pair), and return what `welch` does."""
    (n, d, count), caution = values.shape, comparison.caution * skewed
    if contrast is None:
        return welch(trait, values[:, 0], inflation, caution)
    flat = values.reshape(n, -1)
    flat = flat - comparison.null @ (comparison.null.T @ flat)
    squares = ((comparison.trait.T @ flat) ** 2).sum(axis=0).reshape(d, count).sum(axis=0)
    bias = (1 - 1 / inflation) * squares
    moments = contrast.moments(_gram_matrices(flat.reshape(n, d, count)), count, bias)
    log_p = log_pvalues(moments)
    if peaks:
        by_lag = welch(trait, flat, np.tile(inflation, d), caution)[2]
        log_p = with_peaks(log_p, by_lag.reshape(d, count))
    return moments.statistic, moments.rv, log_p


def _gram_matrices(values: Floats) -> Iterator[Matrices]:
    n, _, count = values.shape
    by_pair, step = (
        np.ascontiguousarray(values.transpose(2, 0, 1)),
        max(1, _BATCH_BYTES // (8 * n * n)),
    )
    for start in range(0, count, step):
        checkpoint()
        own = by_pair[start : start + step]
        m = own @ own.transpose(0, 2, 1).copy()
        yield Matrices.written_out(slice(start, start + step), m, np.ones(len(m)))
