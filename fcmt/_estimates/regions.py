"""Where a difference of surfaces is not zero, for all points at once.

A difference is a weighted sum over people. Each person's part in it, less its fit without that
difference, gets a random sign, and the highest peak of their sum is noted. People may differ in
amplitude, since each keeps their own. A true difference stays in the parts and only widens the
draws, so the bound holds for all the points that have none.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from .._base.aliases import Floats
from .._data.comparison import Comparison, Estimate
from .._inference.supremum import Bootstrap
from .._run.tasks import checkpoint

_BATCH = 2**20  # numbers in one batch of products or of bootstrap surfaces
_TIE = 1e-5  # a draw that equals the observed peak but for float32 rounding counts against it


def thresholds(
    comparison: Comparison,
    x: Floats,
    y: Floats,
    weights: Floats | None,
    draw: Bootstrap,
    alpha: float,
) -> list[float]:
    """Return the size that each effect must exceed; by chance, any does with probability `alpha`.

    The outer products of the rows of `x` and `y` add up to each cell's product. If these have
    been scaled to a mean square of one, `weights` are those of the times in that mean.
    """
    size = [np.abs(own).max() or 1.0 for own in (x, y)]
    excesses: list[Floats | None] = [None]
    if weights is not None:
        excess = np.bincount(comparison.cell, (x**2 + y**2) @ weights / 2).astype(float) - 1
        # One loud person can tilt a slope of amplitudes far beyond what the first order allows
        # for. So then each draw also takes the amplitudes as known, and the higher peak counts.
        slopes = any(own.levels is None for own in comparison.study.columns)
        excesses = [excess, None] if slopes else [excess]
    rng = np.random.default_rng(draw.seed)
    signs = 2 * rng.integers(2, size=(draw.draws, comparison.n), dtype=np.int8) - 1
    peaks = np.zeros((len(comparison.effects), draw.draws))
    for products in _products(comparison, x / size[0], y / size[1]):
        step = max(1, _BATCH // max(products.shape[1], comparison.n))
        for (effect, largest), own in product(
            zip(comparison.effects, peaks, strict=True), excesses
        ):
            parts = _parts(comparison, effect, products, own).astype(np.float32)
            for at in (slice(start, start + step) for start in range(0, draw.draws, step)):
                checkpoint()
                surfaces = signs[at].astype(np.float32) @ parts
                largest[at] = np.maximum(largest[at], np.abs(surfaces, out=surfaces).max(axis=1))
    # Each effect is measured by its own noise, or that of a small group would hide the others.
    usual = peaks.mean(axis=1) + 1e-300
    highest = np.sort((peaks / usual[:, None]).max(axis=0))[-math.floor(alpha * (draw.draws + 1))]
    # Where nothing varies, rounding is no difference.
    return (np.maximum(highest * usual * (1 + _TIE), 1e-12) * size[0] * size[1]).tolist()


def _products(comparison: Comparison, x: Floats, y: Floats) -> Iterator[Floats]:
    """Yield the cells' products as (cell, point), a strip of the surface at a time."""
    order = np.argsort(comparison.cell, kind="stable")
    starts = np.flatnonzero(np.diff(comparison.cell[order], prepend=-1))
    x, y, step = x[order], y[order], max(1, _BATCH // y.size)
    for start in range(0, x.shape[1], step):
        rows = (x[:, start : start + step, None] * y[:, None]).reshape(len(x), -1)
        yield rows if len(starts) == len(rows) else np.add.reduceat(rows, starts)


def _parts(
    comparison: Comparison, effect: Estimate, products: Floats, excess: Floats | None
) -> Floats:
    """Return each person's part in the error of an effect, as (person, point).

    `excess` is each cell's energy less one, through which it moves the amplitudes that were fitted.
    """
    full, basis = comparison.full, comparison.cell_basis
    leverage = (basis**2).sum(axis=1)
    along = effect.people / np.linalg.norm(effect.people)
    values = comparison.of_people(effect, products)
    values = values - full @ (full.T @ values) + np.outer(along, along @ values)
    parts = effect.people[:, None] * values
    if excess is not None:
        weights, fitted = comparison.on_cells(effect)[:, None], basis @ (basis.T @ products)
        # With a cell's own product in the fit, the loud ones would cancel part of themselves.
        others = fitted - (products - fitted) * (leverage / np.maximum(1 - leverage, 1e-9))[:, None]
        moved = basis @ (basis.T @ (weights * fitted)) + weights * (others - fitted)
        parts -= comparison.of_people(Estimate(effect.people, excess), moved)
    kept = 1 - (full**2).sum(axis=1) + along**2
    if len(basis) == len(comparison.cell):  # the fit of the mean curves has used up as much again
        kept *= 1 - np.bincount(comparison.person, leverage) / np.bincount(comparison.person)
    # Not the root: one loud person's part must be all that they add, or no draw would reach it.
    return parts / np.maximum(kept, 1e-9)[:, None]
