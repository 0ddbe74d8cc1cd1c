"""Where a difference of surfaces is not zero, for all points at once.

A difference is a weighted sum over people. Each person's term in it, less its fit without that
difference, is their influence. It gets a random sign, and the highest peak of the sum is noted.
People may differ in amplitude, since a sign leaves that as it is. A true difference stays in the
influences and only widens the draws, so the bound holds for all the points that have none.

A cell is a person, or one of their conditions. Its cross-product is its estimate of the surface.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from .._base.aliases import Floats
from .._data.comparison import Comparison, Estimate
from .._inference.supremum import Bootstrap
from .._run.tasks import checkpoint

_BATCH_NUMBERS = 2**20  # in one batch of products or of bootstrap surfaces
_TIE_SHARE = 1e-5  # a draw that equals the observed peak but for float32 rounding is a tie


def thresholds(
    comparison: Comparison,
    x: Floats,
    y: Floats,
    weights: Floats | None,
    bootstrap: Bootstrap,
    alpha: float,
) -> list[float]:
    """Return, for each effect of a comparison, the height at which its surface is significant.

    An effect is a difference between levels, or a slope, of one pair's cross-covariance surface. If
    there is no difference, any point of any effect passes its height in absolute value with
    probability `alpha`. Each draw of the `bootstrap` gives every person's influence on the effect a
    random sign, and notes the highest peak of their sum.

    x and y, both (row, T), are the two variables' residual curves, scaled so that the outer
    products of the rows of a cell (a person, or one person's condition) add up to its estimate of
    the surface. If the curves have been divided by fitted amplitudes, to a mean square of one on
    average, `weights` (T,) are those of the times in that mean, and the draws allow for that fit.
    Otherwise it is None.

    Source: docs/method.md, "Nulls", for the bootstrap of a supremum.
    Slow twin: tests/_estimates/test_regions.py::test_the_bound_for_independent_points_is_sidaks.
    Other designs are checked by simulation in
    tests/_estimates/test_regions.py::test_any_false_point_is_as_rare_as_promised.
    """
    # The draws are in float32, so the curves are scaled to at most 1.
    x_size, y_size = (np.abs(rows).max() or 1.0 for rows in (x, y))
    excesses: list[Floats | None] = [None]  # the values of `excess` to draw `_influences` with
    if weights is not None:
        energy = np.bincount(comparison.cell, (x**2 + y**2) @ weights / 2).astype(float)
        # One loud person can tilt a slope of amplitudes far beyond what the first order allows
        # for. So then each draw also takes the amplitudes as known, and the higher peak counts.
        slopes = any(column.levels is None for column in comparison.study.columns)
        excesses = [energy - 1, None] if slopes else [energy - 1]
    rng = np.random.default_rng(bootstrap.seed)
    signs = 2 * rng.integers(2, size=(bootstrap.draws, comparison.n), dtype=np.int8) - 1
    peaks = np.zeros((len(comparison.effects), bootstrap.draws))
    for products in _cross_products(comparison, x / x_size, y / y_size):
        step = max(1, _BATCH_NUMBERS // max(products.shape[1], comparison.n))
        for (e, effect), excess in product(enumerate(comparison.effects), excesses):
            influences = _influences(comparison, effect, products, excess).astype(np.float32)
            for start in range(0, bootstrap.draws, step):
                checkpoint()
                batch = slice(start, start + step)
                surfaces = signs[batch].astype(np.float32) @ influences
                np.abs(surfaces, out=surfaces)
                peaks[e, batch] = np.maximum(peaks[e, batch], surfaces.max(axis=1))
    # Each effect is measured by its mean peak, or the noise of a small group would hide the others.
    mean_peaks = peaks.mean(axis=1) + 1e-300
    rank = math.floor(alpha * (bootstrap.draws + 1))
    critical = np.sort((peaks / mean_peaks[:, None]).max(axis=0))[-rank]
    # Where nothing varies, rounding is no difference.
    return (np.maximum(critical * mean_peaks * (1 + _TIE_SHARE), 1e-12) * x_size * y_size).tolist()


def _cross_products(comparison: Comparison, x: Floats, y: Floats) -> Iterator[Floats]:
    """Yield each cell's Σ x(u) y(v) over its rows, as (cell, point), a strip of times u at a time.

    A cell is a person of the `comparison`, or one of their conditions. x and y are two variables'
    curves (row, T), and a point is a pair of times (u, v), with v running fastest. Strips spare
    `thresholds` the memory for all cells' whole surfaces.
    """
    order = np.argsort(comparison.cell, kind="stable")
    starts = np.flatnonzero(np.diff(comparison.cell[order], prepend=-1))
    x, y = x[order], y[order]
    step = max(1, _BATCH_NUMBERS // y.size)
    for start in range(0, x.shape[1], step):
        rows = (x[:, start : start + step, None] * y[:, None]).reshape(len(x), -1)
        yield rows if len(starts) == len(rows) else np.add.reduceat(rows, starts)


def _influences(
    comparison: Comparison, effect: Estimate, products: Floats, excess: Floats | None
) -> Floats:
    """Return each person's influence on an `effect`, as (person, point): what `thresholds` flips.

    `products` (cell, point) has each cell's estimate of a surface; a cell is a person, or one of
    their conditions. The influence is their weight in the effect, times their residual in a fit of
    the products without that effect, over the share of its variance that this fit leaves.

    If the curves were divided by fitted amplitudes, `excess` (cell,) is each cell's mean square
    less one. Through it a cell also moves those amplitudes, and so the effect, which is included to
    first order. With None, the amplitudes count as known.
    """
    full, basis = comparison.full, comparison.cell_basis  # orthonormal designs: of people, of cells
    leverage = (basis**2).sum(axis=1)
    contrast = effect.people / np.linalg.norm(effect.people)
    values = comparison.of_people(effect, products)
    values = values - full @ (full.T @ values) + np.outer(contrast, contrast @ values)
    influences = effect.people[:, None] * values
    if excess is not None:
        weights = comparison.cell_weights(effect)[:, None]
        fitted = basis @ (basis.T @ products)
        # Each cell is left out of its fit, or the loud ones would cancel part of themselves.
        odds = leverage / np.maximum(1 - leverage, 1e-9)
        left_out = fitted - (products - fitted) * odds[:, None]
        moved = basis @ (basis.T @ (weights * fitted)) + weights * (left_out - fitted)
        influences -= comparison.of_people(Estimate(effect.people, excess), moved)
    df_share = 1 - (full**2).sum(axis=1) + contrast**2
    # With one row a cell, the fit of the mean curves has used up as much again.
    if len(basis) == len(comparison.cell):
        df_share *= 1 - np.bincount(comparison.person, leverage) / np.bincount(comparison.person)
    # Not the root: one loud person's influence must be all that they add, or no draw reaches it.
    return influences / np.maximum(df_share, 1e-9)[:, None]
