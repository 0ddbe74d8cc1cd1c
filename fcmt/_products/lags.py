"""Correlations at lags as the product: it pools over time."""

import math
from functools import partial

import numpy as np

from .._base.aliases import Bools
from .._base.warnings import FlatCurveWarning, warn
from .._data.comparison import Comparison
from .._data.curves import Curves, trapezoid_weights
from .._data.lattice import lengths
from .._data.study import Study
from .interface import Comparable, Cost, Route, Summable
from .lagged import ComparedLags, Lagged, Pooling
from .mean_curves import FEWEST_POINTS, measured
from .product import Accepted, Product
from .values import not_finite, varies
from .variable_block import Block

_TILE_BYTES = 96 * 2**20


class Lags(Product):
    """Each subject's correlations at the lags from -L to L. With `peaks`, also each alone."""

    window: int
    figures = ("lag",)

    def __init__(self, longest: int, normalise: bool = True, peaks: bool = False) -> None:
        self.window, self.normalise, self.peaks = longest, normalise, peaks and longest > 0

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        assert study is not None
        usable, whole = varies(curves.values), True
        absent, points = np.zeros(len(usable), int), lengths(curves)
        # Only a curve that ends as it began can be flat.
        doubtful = ~usable | (curves.values[:, :, 0] == curves.values[:, :, -1]).any(axis=0)
        flat = []
        for j in np.flatnonzero(doubtful).tolist():
            values = np.asarray(curves.values[:, j], float)
            gaps = np.isnan(values)
            allowed: Bools = omit | (np.arange(curves.shape[2]) >= points[:, None])
            if (faults := np.isinf(values) | (gaps & ~allowed)).any():
                subject, point = np.argwhere(faults)[0]
                raise not_finite(curves, j, subject, point, omit, pooled=True)
            there, present = ~gaps.all(axis=1), measured(values)
            whole &= not gaps[there].any()
            usable[j] |= gaps.any() and bool(
                (np.fmax.reduce(values) > np.fmin.reduce(values)).any()
            )
            if usable[j]:
                absent[j] = np.count_nonzero(~present)
                flat += [(i, j) for i in np.flatnonzero(there & ~present)]
        if flat:
            warn(
                f"Curves that are flat, or have under {FEWEST_POINTS} points, have no correlation "
                f"and are left out: variable {curves.names[flat[0][1]]!r} of subject "
                f"{str(study.names[flat[0][0]])!r}, and {len(flat) - 1} more. To confirm that, set "
                "them to NaN and pass nan_policy='omit'.",
                FlatCurveWarning,
            )
        block = Block(
            curves.values, np.sqrt(trapezoid_weights(curves.grid)), np.flatnonzero(usable)
        )
        return Accepted(block, absent, whole)

    def present(self, block: Block) -> Bools:
        return np.concatenate([measured(chunk.load()) for _, chunk in block.chunks()])

    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        assert study is not None
        d, pooling = 2 * self.window + 1, Pooling(study.basis(), study.owner, self.window)
        cost = _cost(data, pooling, 16 * d * d + 300 * d + 200, 0)
        return Route(partial(Lagged, pooling._replace(peaks=self.peaks)), cost, skips_absent=True)

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        basis, lags = comparison.study.basis(), self.window
        pooling = Pooling(basis, comparison.cell, lags, self.normalise, self.peaks)
        cost = _cost(data, pooling, 4 * pooling.n * (2 * lags + 1) + 200, comparison.n * bool(lags))
        return Route(partial(ComparedLags, comparison, pooling), cost, kept=1.0 if lags else None)


def _cost(data: Block, pooling: Pooling, pair_bytes: int, side: int) -> Cost:
    """A pair holds so many bytes, and has a matrix M of this `side`."""
    p, (n, q), points = max(len(data.columns), 1), pooling.basis.shape, data.values.shape[2]
    # A lone block has half as many pairs as two, and its means are fitted only once.
    lone = data.pairs * pair_bytes <= _TILE_BYTES
    widest = p if lone else max(math.isqrt(_TILE_BYTES // pair_bytes), 1)

    def task_bytes(width: int) -> float:
        pairs = min(pair_bytes * width**2, max(_TILE_BYTES, pair_bytes))
        fits = 16 * width * (4 * n + q * points) + 8 * n * (6 * points + q * q)
        return pairs + fits + 150 * side**2

    return Cost(1, max(n * points * (2 * pooling.lags + 1) * 2, side**3), task_bytes, budget=widest)
