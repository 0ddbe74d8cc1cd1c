"""The plan for asking whether the subjects' mean correlations at lags -L to L are zero."""

import math
from functools import partial

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.study import Study
from .._kernels import running
from .._products.interface import each
from .._products.lags import Lagged, Pooling
from .._products.variable_block import Block
from .all_pairs import Plan
from .chi_square import Moments, log_pvalues, pvalues_and_zscores
from .combination import with_peaks
from .pair_table import Pairs
from .tiling import block_width

_TILE_BYTES = 96 * 2**20
_FEWEST_SUBJECTS = 4


def plan_lags(data: Block, study: Study, lags: int, peaks: bool) -> Plan:
    """With `peaks`, each lag is also tested alone."""
    d = 2 * lags + 1
    pooling = Pooling(study.basis(), study.owner, lags)
    return Plan(
        partial(_test, pooling, peaks and lags > 0),
        *lag_tiles(data, pooling, 16 * d * d + 300 * d + 200),
    )


def lag_tiles(data: Block, pooling: Pooling, pair_bytes: int) -> tuple[int, float]:
    """Return the width of a block, and the bytes of a task, if a pair holds so many."""
    p, (n, q), points = max(len(data.columns), 1), pooling.basis.shape, data.values.shape[2]
    # A lone block has half as many pairs as two, and its means are fitted only once.
    widest = (
        p
        if data.pairs * pair_bytes <= _TILE_BYTES
        else max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    )
    work = n * points * (2 * pooling.lags + 1) * 2
    width = block_width(p, 1, work, lanes=False, budget=widest)
    variable_bytes = 8 * (4 * n + q * points)
    return width, min(
        pair_bytes * width**2, max(_TILE_BYTES, pair_bytes)
    ) + 2 * width * variable_bytes + 8 * n * (6 * points + q * q)


def strongest_lag(values: Floats) -> Floats:
    """Return the lag of each column's largest size, in time points. A tie goes to the shortest."""
    lags = np.arange(len(values)) - len(values) // 2
    order = np.argsort(np.abs(lags), kind="stable")
    return lags[order][np.abs(values[order]).argmax(axis=0)].astype(float)


def _test(pooling: Pooling, peaks: bool, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
    left, right = each(a, b, partial(Lagged, pooling))
    d = 2 * pooling.lags + 1
    window, singles = running.start(len(j), d), running.start(peaks * d * len(j), 1)
    for features in left.features(right, j, k):
        running.add(features, window)
        if peaks:
            running.add(features.reshape(len(features), 1, -1), singles)

    sums, total = running.finish(window, len(j), d)
    count = (np.sign(left.runs) @ np.sign(right.runs).T)[j, k]
    mean = total / np.maximum(count, 1)
    statistic = np.where(count < _FEWEST_SUBJECTS, np.nan, count * (mean**2).sum(axis=0))
    sizes = statistic, np.minimum((mean**2).max(axis=0), 1)
    inflation = np.sqrt(left.inflation()[j] * right.inflation()[k])

    def moments(off_diagonal: Floats, diagonal: Floats, h2: Floats, h3: Floats) -> Moments:
        return Moments(*sizes, (off_diagonal + diagonal) / inflation - diagonal, 2 * h2, 8 * h3)

    log_p = log_pvalues(moments(*sums))
    if peaks:
        by_lag = running.finish(singles, d * len(j), 1)[0].reshape(4, d, -1)
        log_p = with_peaks(log_p, log_pvalues(moments(*by_lag)))
    extra = {"correlation": mean[pooling.lags].clip(-1, 1), "lag": strongest_lag(mean)}
    extra["rv_adjusted"] = moments(*sums).x / np.maximum(d * count * (count - 1), 1)
    return Pairs(j, k, statistic, *pvalues_and_zscores(log_p), sizes[1], extra)
