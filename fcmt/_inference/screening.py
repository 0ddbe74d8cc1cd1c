"""``keep="edges"``: rule pairs out from their quadratic sums, and finish only the rest.

A first pass bounds every p-value from below. Selection applied to the bounds gives a cutoff that
no correction can exceed, so a second pass need only test the pairs whose bound is under it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._products.interface import Screenable, each
from .._products.variable_block import Block
from .._run.scheduler import Scheduler
from . import zero_mean
from .chi_square import least_candidate, log_pvalues, lower_bound
from .nulls import Null, effects, evaluate_pairs, is_mixture, tabulate
from .pair_table import Pairs
from .selection import highest_cutoff, laxest_cutoff
from .tiling import TestOfPairs, Tile, narrowed, report, run_tile, tile_pairs

_MARGIN = 1e-4  # on a standardised statistic: far more than its rounding error
_CANDIDATE = np.dtype([("j", np.uint16), ("k", np.uint16), ("bound", np.float32)])
_NONE = np.empty(0, _CANDIDATE)


class _Screened(NamedTuple):
    tile: Tile
    """Its pairs are those already finished that could be edges."""
    candidates: NDArray[Any]


def screen(
    scheduler: Scheduler,
    tiles: list[tuple[Any, Any]],
    test: TestOfPairs,
    null: Null | None,
    alpha: float,
) -> list[Tile]:
    """Return tiles that hold each pair that is an edge at `alpha` or below, by any correction.

    `null` is signflip or mixture, on `Screenable` products. If None, every pair gets the `test`.
    """
    first = partial(_bound_tile, null) if null else partial(_prune_tile, test)
    screened = list(scheduler.map(first, [(*tile, alpha) for tile in tiles], "Screening pairs"))
    tests = sum(part.tile.tested for part in screened)
    limit = _limit(
        [x for s in screened for x in (s.tile.pairs.pvalue, s.candidates["bound"])], tests, alpha
    )

    tasks = []
    for tile, part in zip(tiles, screened, strict=True):
        if len(candidates := part.candidates[part.candidates["bound"] <= limit]):
            tasks.append((null, *tile, candidates, limit))
    done = [part.tile for part in screened]
    del screened
    done += scheduler.map(_finish_tile, tasks, "Testing candidates")
    limit = _limit([tile.pairs.pvalue for tile in done], tests, alpha)
    return [_below(tile, limit) for tile in done]


def _limit(parts: list[NDArray[Any]], tests: int, alpha: float) -> float:
    """Return `laxest_cutoff`, after thinning the p-values by counts, cheaper than a sort."""
    limit = alpha
    for _ in range(4):
        count = sum(np.count_nonzero(part <= np.float64(limit)) for part in parts)
        limit = min(limit, alpha * (count + 1) / max(tests, 1))
    kept = [part[part <= np.float64(limit)].astype(float) for part in parts]
    return laxest_cutoff(np.concatenate([np.empty(0), *kept]), tests, alpha)


def _below(tile: Tile, limit: float) -> Tile:
    return tile._replace(pairs=tile.pairs.take(tile.pairs.pvalue <= limit))


def _prune_tile(test: TestOfPairs, a: Block, b: Block | None, alpha: float) -> _Screened:
    tile = run_tile(test, a, b)
    return _Screened(_below(tile, highest_cutoff(tile.tested, alpha)), _NONE)


def _bound_tile(null: Null, a: Block, b: Block | None, alpha: float) -> _Screened:
    b = a if b is None else b
    make: Callable[[Block], Screenable] = null.make
    (left, right), mixture = each(a, b, make), is_mixture(null.name)
    j, k = tile_pairs(a, b)
    if np.isnan(left.unit).any() or np.isnan(right.unit).any():
        testable = ~np.isnan(left.unit[j] + right.unit[k])
        j, k = j[testable], k[testable]
    sums = left.quadratic_sums(right, j, k)
    moments = zero_mean.moments(left, right, j, k, sums, mixture)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = moments.x / np.sqrt(moments.k2) * (1 + _MARGIN) + _MARGIN
    z[np.isnan(z)] = np.inf  # sums that need the per-pair kernel

    highest = highest_cutoff(len(j), alpha)
    rows = np.flatnonzero(z >= least_candidate(highest))
    bounds = lower_bound(z[rows])
    likely = np.count_nonzero(bounds <= _limit([bounds], len(j), alpha))
    if not left.few_pairs(right, 2 * int(likely)):
        # A second pass would cost more than finishing the whole tile now.
        sums = left.add_cubic_terms(right, j, k, sums)
        moments = zero_mean.moments(left, right, j, k, sums, mixture)
        extra = effects(left, right, j, k, sums)
        tile = report(a, b, tabulate(j, k, moments, log_pvalues(moments), extra))
        return _Screened(_below(tile, highest), _NONE)

    candidates = np.empty(len(rows), _CANDIDATE)
    candidates["j"], candidates["k"], candidates["bound"] = j[rows], k[rows], bounds
    variables = np.union1d(
        a.variables[np.bincount(j, minlength=len(left.unit)) > 0],
        b.variables[np.bincount(k, minlength=len(right.unit)) > 0],
    )
    return _Screened(Tile(Pairs.join([]), len(j), variables), candidates)


def _finish_tile(
    null: Null, a: Block, b: Block | None, candidates: NDArray[Any], limit: float
) -> Tile:
    """Test the candidates, reading only their variables. They have been counted already."""
    a, b, j, k = narrowed(a, a if b is None else b, candidates["j"], candidates["k"])
    return _below(report(a, b, evaluate_pairs(a, b, j, k, null)), limit)._replace(tested=0)
