"""``keep="edges"``: rule pairs out from their quadratic sums, and finish only the rest.

A first pass bounds every p-value from below. Selection applied to the bounds gives a cutoff that
no correction can exceed, so a second pass need only test the pairs whose bound is under it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._products import gram_sums
from .._products.interface import Screenable, Sketch, each
from .._products.kept import Kept
from .._products.variable_block import Block
from .._run.scheduler import Scheduler
from . import zero_mean
from .chi_square import least_candidate, lower_bound
from .nulls import Null, evaluate_pairs, is_mixture
from .pair_table import Pairs
from .selection import highest_cutoff, laxest_cutoff
from .tiling import TestOfPairs, Tile, narrowed, report, run_tile

_MARGIN = 1e-3  # on a standardised statistic: far more than its rounding error in float32
_KEPT_BYTES = 2**27  # of sketches that wait for their next tile
_CHUNK_BYTES = 2**21
_PROBE = 24  # variables a side, which show whether a tile is worth screening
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

    `null` is signflip on `Screenable` products, or mixture on `Grams`.
    If None, every pair gets the `test`.
    """
    screened = list(
        scheduler.map(
            _first_pass(test, null, len(tiles)), [(*t, alpha) for t in tiles], "Screening pairs"
        )
    )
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


def _first_pass(test: TestOfPairs, null: Null | None, tiles: int) -> Callable[..., _Screened]:
    if null is None:
        return partial(_prune_tile, test)
    if is_mixture(null.name):
        return partial(_bound_tile, test, null.make, null.make)
    make = partial(_sketch, null.make)
    return partial(_bound_tile, test, make, Kept(make, _KEPT_BYTES) if tiles > 1 else make)


def _sketch(make: Callable[[Block], Screenable], block: Block) -> Sketch:
    """Work through a few variables at a time, whose float64 matrices then stay in cache."""
    whole = None
    for rows, chunk in block.chunks(4 * block.n**2, _CHUNK_BYTES):
        own = make(chunk).sketch()
        if whole is None:
            count = len(block.columns)
            entries = np.empty((count, own.entries.shape[1]), np.float32)
            whole = own._replace(unit=np.empty(count), entries=entries)
        whole.unit[rows], whole.entries[rows] = own.unit, own.entries
    assert whole is not None
    return whole


def _standardised(left: Any, right: Any) -> Floats:
    """Return x / √k2 for all pairs: infinite where it is unsure, NaN where there is no test."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(left, Sketch):
            x = gram_sums.inner_products(left.entries, right.entries, False, left.weights)
            z = x / np.sqrt(
                left.inflation * gram_sums.inner_products(left.entries, right.entries, True)
            )
        else:
            j, k = np.indices((len(left.unit), len(right.unit))).reshape(2, -1)
            moments = zero_mean.moments(left, right, j, k, left.quadratic_sums(right, j, k), True)
            z = (moments.x / np.sqrt(moments.k2)).reshape(len(left.unit), -1)
    z[np.isnan(z)] = np.inf
    z[np.isnan(left.unit)] = z[:, np.isnan(right.unit)] = np.nan
    if left is right:
        z[np.tri(len(z), dtype=bool)] = np.nan
    return z


def _candidates(z: Floats, alpha: float) -> tuple[NDArray[Any], int, float]:
    """Return the pairs that could be edges, the number of tests, and the share that likely are."""
    tests = z.size - int(np.count_nonzero(np.isnan(z)))
    least = least_candidate(highest_cutoff(tests, alpha))
    j, k = np.divmod(np.flatnonzero(z >= (least - _MARGIN) / (1 + _MARGIN)), z.shape[1])
    bounds = lower_bound(z[j, k].astype(float) * (1 + _MARGIN) + _MARGIN)
    candidates = np.empty(len(j), _CANDIDATE)
    candidates["j"], candidates["k"], candidates["bound"] = j, k, bounds
    likely = np.count_nonzero(bounds <= _limit([bounds], tests, alpha))
    return candidates, tests, int(likely) / max(tests, 1)


def _bound_tile(
    test: TestOfPairs,
    make: Callable[[Block], Any],
    kept: Callable[[Block], Any],
    a: Block,
    b: Block | None,
    alpha: float,
) -> _Screened:
    """Bound a tile's p-values, or test it whole if a second pass would cost more than that."""
    other, dense = a if b is None else b, 0.5 / gram_sums.listed_cost(a.n)
    if len(a.columns) >= 4 * _PROBE:
        sample = each(
            a, other, lambda own: make(own.take(slice(0, None, len(a.columns) // _PROBE)))
        )
        if _candidates(_standardised(*sample), alpha)[2] > 2 * dense:
            return _prune_tile(test, a, b, alpha)
    z = _standardised(*each(a, other, kept))
    candidates, tests, likely = _candidates(z, alpha)
    if likely > dense:
        return _prune_tile(test, a, b, alpha)
    untested = np.isnan(z)
    variables = np.union1d(
        a.variables[~untested.all(axis=1)], other.variables[~untested.all(axis=0)]
    )
    return _Screened(Tile(Pairs.join([]), tests, variables), candidates)


def _finish_tile(
    null: Null, a: Block, b: Block | None, candidates: NDArray[Any], limit: float
) -> Tile:
    """Test the candidates, reading only their variables. They have been counted already."""
    a, b, j, k = narrowed(a, a if b is None else b, candidates["j"], candidates["k"])
    return _below(report(a, b, evaluate_pairs(a, b, j, k, null)), limit)._replace(tested=0)
