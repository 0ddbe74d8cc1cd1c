"""What a tile of a few numbers a subject costs in bytes and in work. Nothing here changes a result.

A tile pairs two blocks of `width` variables, and each cell gives a pair d numbers, one a lag.
"""

import math
from typing import TYPE_CHECKING

from ..._data.blocks import Block
from ..._kernels.over_time import spectra
from ..._run.costs import LANES, Cost
from ..description import Description
from ..interface import EXACT_UP_TO
from .gram_of_numbers import is_held

if TYPE_CHECKING:
    from ..._preprocess.first_level import FirstLevel

_TILE_BYTES = 96 * 2**20  # of all pairs of a tile
_CURVE_BYTES = 128 * 2**20  # of a block's curves, while they are measured
_CHUNK_BYTES = 2**21  # of the rows that are measured at a time, which then stay in cache
_MAX_CHUNK_BYTES = 2**25  # of those rows at lag 0, where they need not fill the kernel's lanes
_MAX_WIDTH_WITH_LAGS = 80  # variables: more would take room, and save few transforms
_RESULT_BYTES = 200  # of a pair's figures


def of_zero_mean(data: Block, description: Description, first_level: "FirstLevel") -> Cost:
    """Return the memory and work of testing that a measure over time has the mean zero.

    Each of n people gives a pair d numbers, one a lag. `SummedNumbers` either holds them all in
    float32, or keeps running sums of the size d². The engine sizes its blocks of variables by this.
    """
    n, d = first_level.runs.n, description.n_lags
    sum_bytes = 4 * n * d if is_held(n, d) else 16 * d * d
    return _of_tile(data, d, first_level, sum_bytes + 300 * d + _RESULT_BYTES)


def of_per_subject(
    data: Block, description: Description, first_level: "FirstLevel", compared: int = 0
) -> Cost:
    """Return the memory and work of holding every cell's values at once, one for each of d lags.

    A cell is a person, or one person's condition. `compared` counts the people in a comparison, if
    there is one; with several lags, it needs their Gram matrix too, up to `EXACT_UP_TO` of them.
    The engine sizes its blocks of variables by this.
    """
    d, number_bytes = description.n_lags, 8 if description.scale == "covariance" else 4
    pair_bytes = first_level.runs.n * (number_bytes * d + 5) + _RESULT_BYTES
    return _of_tile(data, d, first_level, pair_bytes, min(compared, EXACT_UP_TO) if d > 1 else 0)


def of_matrices(n: int, summed: bool) -> Cost:
    """Return the memory and work of testing the entries of n connectivity matrices.

    Entries are `summed` as they come for the test of their mean, and otherwise all are held. A
    variable counts as one byte here, so that the `budget` is the most variables in a block. The
    figures are rough, and decide only the size of tiles: a pair's running sums and results, or its
    n entries; and 50 multiply-adds for each entry.
    """
    pair_bytes = 500 if summed else 9 * n + _RESULT_BYTES
    widest = max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    return Cost(1, pair_work=50 * n, task_bytes=lambda width: pair_bytes * width**2, budget=widest)


def chunk_rows(d: int, pairs: int, variables: int, points: int) -> int:
    """Return how many rows (scans) to measure at a time, so that they stay in cache.

    A row has `variables` curves of so many time `points`, and gives each of the `pairs` d numbers,
    one a lag. The count is a multiple of `LANES`, which the compiled loops over lags take at once.
    At lag 0 alone (d = 1), large rows may be fewer.
    """
    row_bytes = 4 * d * pairs + 4 * variables * points
    rows = max(_CHUNK_BYTES // row_bytes // LANES, 1) * LANES
    return rows if d > 1 else max(min(rows, _MAX_CHUNK_BYTES // row_bytes), 1)


def _of_tile(
    data: Block, d: int, first_level: "FirstLevel", pair_bytes: int, side: int = 0
) -> Cost:
    """Return the memory and work of measuring all pairs between two blocks of `data`'s variables.

    A pair has d lags, and holds `pair_bytes` beside the runs that are needed at once. `side` is
    that of the people's Gram matrix in a comparison, or 0 if none is formed. A variable counts as
    one byte here, so that the `budget` is the most variables in a block.
    """
    p, n, points = max(len(data.columns), 1), data.n, data.values.shape[2]
    pair_bytes += 24 * d * (first_level.runs.rows_at_once - 1)
    # A lone block has half as many pairs as two, and its curves are read only once.
    lone = data.pairs * pair_bytes <= _TILE_BYTES
    widest = p if lone else max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    variable_bytes = 16 * points
    if d > 1:  # a chunk of rows is read and transformed at once
        variable_bytes = LANES * 4 * points + spectra.variable_bytes(points, d // 2)
    most = _MAX_WIDTH_WITH_LAGS if d > 1 else p
    widest = min(widest, most, max(_CURVE_BYTES // variable_bytes, 1))

    def task_bytes(width: int) -> float:
        """Return the peak bytes of a task with `width` variables in each of its two blocks.

        That is its pairs' values, the fit of a response, its curves, and any Gram matrix.
        """
        pairs = min(pair_bytes * width**2, max(_TILE_BYTES, pair_bytes))
        kept = first_level.curves_kept
        fits = 16 * width * (6 * n + kept * points) + 8 * n * (6 * points + kept**2)
        return pairs + fits + 2 * width * variable_bytes + 150 * side**2

    return Cost(1, max(n * points * d * 2, side**3), task_bytes, budget=widest)
