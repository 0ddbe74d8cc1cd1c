"""Plans for asking whether the whole cross-covariance surface is zero: one for each product."""

import math
from functools import partial

from .._data.study import Study
from .._products import scores
from .._products.adjusted import AdjustedGrams, Adjustment
from .._products.designs import Within
from .._products.trials import Trials
from .._products.variable_block import Block
from .all_pairs import Plan
from .nulls import Null, evaluate_pairs, is_mixture
from .tiling import block_width

_TRIAL_BYTES = 320 * 2**20  # of a block's curves: each tile makes their Gram matrices again
_MATRIX_BYTES = 256 * 2**20  # of a tile's matrices M


def plan_surfaces(data: Block, study: Study | None, null: str) -> Plan:
    if study is not None and study.person is not None:
        return _plan_trials(data, study)
    if study is not None and (basis := study.basis()).shape[1] > 1:
        return _plan_adjusted(data, Adjustment(basis))
    return _plan_curves(data, null)


def _plan_curves(data: Block, name: str) -> Plan:
    """One pair of curves a subject: by scores if that is cheaper, or else by Gram matrices."""
    n, p, mixture = data.n, max(len(data.columns), 1), is_mixture(name)
    rank = scores.rank_if_cheaper(data, mixture)
    if rank is None:
        variable_bytes, pair_work, scratch = 6 * n * n, n**3 / 6, 16 * n * n
    else:
        variable_bytes, scratch = scores.footprint(n, rank), 0
        pair_work = scores.cost(n, rank, mixture)
    if name == "imhof":
        pair_work = 100 * pair_work + 1e7
    width = block_width(p, variable_bytes, pair_work, lanes=rank is None)
    task_bytes = min(2 * width, p) * variable_bytes + scratch + 200 * min(width, p) ** 2
    null = Null.of_curves(name, low_rank=rank is not None)
    screened = null if name in ("signflip", "mixture") and rank is None else None
    return Plan(partial(evaluate_pairs, null=null), width, task_bytes, screened)


def _plan_adjusted(data: Block, design: Adjustment) -> Plan:
    n, p = data.n, max(len(data.columns), 1)
    width = block_width(p, 6 * n * n, n**3 / 6, lanes=True)
    task_bytes = (10 * min(2 * width, p) + 100) * n * n + 200 * min(width, p) ** 2
    null = Null("signflip", partial(AdjustedGrams, design))
    return Plan(partial(evaluate_pairs, null=null), width, task_bytes, null)


def _plan_trials(data: Block, study: Study) -> Plan:
    null = Null("signflip", partial(Trials, Within(study)))
    return Plan(partial(evaluate_pairs, null=null), *trial_tiles(data, study.n))


def trial_tiles(data: Block, n: int) -> tuple[int, float]:
    """Return the width of a block of trials from n people, and the bytes of a task."""
    p, variable_bytes = max(len(data.columns), 1), 4 * data.n * data.values.shape[2]
    widest = max(min(math.isqrt(_MATRIX_BYTES // (8 * n * n)), p), 1)
    # With fewer variables than time points, cutting a tile would only repeat its Gram matrices.
    pair_work = data.n**2 / 2 + n**3 if p > data.values.shape[2] else 0
    budget = min(_TRIAL_BYTES, widest * variable_bytes)
    width = block_width(p, variable_bytes, pair_work, lanes=False, budget=budget)
    return width, min(2 * width, p) * variable_bytes + 8 * (n * width) ** 2 + 2**28
