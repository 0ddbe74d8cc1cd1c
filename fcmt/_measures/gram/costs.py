"""What a tile of surfaces costs in bytes and in multiply-adds. Nothing here changes a result.

n counts subjects or cells, and p variables. A tile pairs two blocks of `width` variables. Where a
design itself has n × n arrays, its cost function first refuses an n for which they do not fit.
"""

import math

import numpy as np

from ..._data.blocks import Block
from ..._run.costs import Cost
from ..._run.memory import require_memory
from . import scores
from .gram_sums import in_strips

_LARGE_TILE_BYTES = 2**30  # of the Gram matrices of a tile with many subjects
_MIN_LARGE_TILE_WIDTH = 16  # variables: narrower tiles would spend most time on Gram matrices
_ROW_SUM_BYTES = 128 * 2**20  # of the row sums of a comparison's tile
_TRIAL_BYTES = 320 * 2**20  # of a block's trials: each tile makes their Gram matrices again
_MATRIX_BYTES = 256 * 2**20  # of the matrices M of a tile of trials
_RESULT_BYTES = 200  # of a pair's sums and figures


def of_grams(n: int, p: int, covariates: bool) -> Cost:
    """Return the memory and work of `Grams`, or with `covariates` of `AdjustedGrams`.

    There are n subjects and p variables. The engine chooses from this the `width`: how many
    variables go in each of a task's two blocks. With covariates, an n that does not fit in memory
    is refused.
    """
    if covariates:
        _require_room(n, entry_bytes=100)
    variable_bytes = 6 * n * n  # half of a matrix, in float64 and in float32
    scratch = (100 if covariates else 16) * n * n
    large, narrowest = in_strips(n), 1
    if large:
        narrowest = min(_MIN_LARGE_TILE_WIDTH, p, max(_LARGE_TILE_BYTES // (2 * variable_bytes), 1))

    def task_bytes(width: int) -> float:
        return _tile_bytes(p, width, variable_bytes) + scratch

    return Cost(variable_bytes, n**3 / 6, task_bytes, not large, narrowest=narrowest)


def of_scores(n: int, p: int, rank: int, mixture: bool) -> Cost:
    """Return the memory and work of `Scores`, from which the engine sizes its blocks of variables.

    There are n subjects, and p variables with up to `rank` principal components each. `mixture` is
    for the paper's null, and otherwise it is sign flips.
    """
    variable_bytes = 8 * n * (rank + 3) * (rank + 4)
    work = scores.cost(n, rank, mixture)
    return Cost(variable_bytes, work, lambda width: _tile_bytes(p, width, variable_bytes))


def of_compared_curves(data: Block) -> Cost:
    """Return the memory and work of `ComparedCurves`, or refuse an n that does not fit in memory.

    Each variable of `data` keeps its n × n Gram matrix and its n curves in float32, and each pair n
    row sums. The engine chooses from this the `width`: the variables in each of a task's two
    blocks.
    """
    n = data.n
    _require_room(n, entry_bytes=150)
    variable_bytes = 4 * n * (n + data.values.shape[2])
    return Cost(
        variable_bytes,
        n**3 / 6,
        lambda width: 2.0 * width * variable_bytes + 16 * n * width**2 + 150 * n * n,
        widest=math.isqrt(_ROW_SUM_BYTES // (16 * n)),
    )


def of_paired_curves(data: Block) -> Cost:
    """Return the memory and work of `ComparedPaired`, or refuse an n that does not fit in memory.

    Each variable of `data` keeps its n × n Gram matrix and its n curves in float32, for n rows. The
    engine chooses from this the `width`: the variables in each of a task's two blocks.
    """
    n = data.n
    _require_room(n, entry_bytes=40)
    variable_bytes, scratch = 4 * n * (n + data.values.shape[2]), 40 * n * n + 2**24
    return Cost(variable_bytes, 4 * n * n, lambda width: 2.0 * width * variable_bytes + scratch)


def of_trials(data: Block, n: int, compared: bool) -> Cost:
    """Return the memory and work of `Trials`, or if `compared` of `ComparedTrials`.

    The rows of `data` are the trials of n cells (people, or people's conditions). An n that does
    not fit in memory is refused. The engine chooses from this the `width`: the variables in each of
    a task's two blocks.
    """
    _require_room(n, entry_bytes=100 if compared else 8)
    p, points = max(len(data.columns), 1), data.values.shape[2]
    variable_bytes = 4 * data.n * points
    widest = int(np.clip(math.isqrt(_MATRIX_BYTES // (8 * n * n)), 1, p))
    pair_bytes = 4 * n * (2 * n + points**2)  # the pair's M, and its people's surfaces
    scratch = min(data.pairs * pair_bytes, max(pair_bytes, 2**23), 2**28)
    return Cost(
        variable_bytes,
        # With fewer variables than time points, cutting a tile would only repeat its Gram matrices.
        data.n**2 / 2 + n**3 if p > points else 0,
        lambda width: min(2 * width, p) * variable_bytes + 8 * (n * width) ** 2 + scratch,
        budget=min(_TRIAL_BYTES, widest * variable_bytes),
    )


def with_residual_curves(cost: Cost, data: Block) -> Cost:
    """Add to a cost the float64 copies of the curves that regressing out time courses makes.

    Those courses are the temporal shapes of a response to a stimulus. `data` gives the curves'
    size, and `width` is the number of variables in each of a task's two blocks.
    """
    curve_bytes = 8 * data.n * data.values.shape[2]
    return cost._replace(
        variable_bytes=cost.variable_bytes + curve_bytes,
        task_bytes=lambda width: cost.task_bytes(width) + 4 * width * curve_bytes,
    )


def _tile_bytes(p: int, width: int, variable_bytes: int) -> float:
    """Return the bytes of one task: two blocks of `width` variables, and their pairs' results.

    The data have p variables in all, and each takes `variable_bytes`.
    """
    return min(2 * width, p) * variable_bytes + _RESULT_BYTES * min(width, p) ** 2


def _require_room(n: int, entry_bytes: int) -> None:
    """Refuse a design whose n × n arrays, at so many bytes an entry, do not fit in memory."""
    require_memory(
        entry_bytes * n * n, f"A test of whole surfaces on {n:,} rows", scores.pooling_cure()
    )
