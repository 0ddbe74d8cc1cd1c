"""Plans for asking whether the whole cross-covariance surface is zero: one for each product."""

import math
from functools import partial

from .._data.study import Study
from .._products import scores
from .._products.adjusted import AdjustedGrams, Adjustment
from .._products.designs import Within
from .._products.gram_sums import in_strips
from .._products.kept import Kept
from .._products.trials import Trials
from .._products.variable_block import Block
from .all_pairs import Plan
from .nulls import Null, evaluate_pairs, is_mixture
from .tiling import block_width

_KEPT_BYTES = 2**30  # of Gram matrices that wait for their next tile
_LARGE_BYTES, _NARROWEST = 2**30, 16  # of a tile of many subjects, and its variables a side
_TRIAL_BYTES = 320 * 2**20  # of a block's curves: each tile makes their Gram matrices again
_MATRIX_BYTES = 256 * 2**20  # of a tile's matrices M


def plan_surfaces(data: Block, study: Study | None, null: str) -> Plan:
    if study is not None and study.person is not None:
        return _plan_trials(data, study)
    if study is not None and (basis := study.basis()).shape[1] > 1:
        return _plan_grams(
            data, Null("signflip", partial(AdjustedGrams, Adjustment(basis))), 100 * data.n**2
        )
    return _plan_curves(data, null)


def _plan_curves(data: Block, name: str) -> Plan:
    """One pair of curves a subject: by scores if that is cheaper, or else by Gram matrices."""
    n, p, mixture = data.n, max(len(data.columns), 1), is_mixture(name)
    rank = scores.rank_if_cheaper(data, mixture)
    if rank is None:
        return _plan_grams(data, Null.of_curves(name), 16 * n * n)
    variable_bytes, pair_work = scores.footprint(n, rank), scores.cost(n, rank, mixture)
    width = block_width(p, variable_bytes, _work(name, pair_work), lanes=False)
    task_bytes = min(2 * width, p) * variable_bytes + 200 * min(width, p) ** 2
    return Plan(partial(evaluate_pairs, null=Null.of_curves(name, True)), width, task_bytes)


def _work(name: str, pair_work: float) -> float:
    return 100 * pair_work + 1e7 if name == "imhof" else pair_work


def _plan_grams(data: Block, null: Null, scratch: int) -> Plan:
    n, p, large = data.n, max(len(data.columns), 1), in_strips(data.n)
    width = block_width(p, 6 * n * n, _work(null.name, n**3 / 6), lanes=not large)
    if large:  # narrower blocks would spend most of their time on Gram matrices
        width = max(width, min(_NARROWEST, p, max(_LARGE_BYTES // (12 * n * n), 1)))
    task_bytes = min(2 * width, p) * 6 * n * n + scratch + 200 * min(width, p) ** 2
    kept = null._replace(make=Kept(null.make, _KEPT_BYTES)) if large and width < p else null
    screened = null if null.name in ("signflip", "mixture") else None
    return Plan(partial(evaluate_pairs, null=kept), width, task_bytes, screened)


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
