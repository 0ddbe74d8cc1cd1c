"""``keep="edges"``: rule pairs out from their quadratic sums, and finish only the rest.

A first pass bounds every p-value from below. Selection applied to the bounds gives a cutoff that
no correction can exceed, so only the pairs whose bound is under it remain. For sign flips, their
bounds are then tightened, the smallest first, which lowers the cutoff for the others.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Positions
from .._data.blocks import Block, for_both
from .._distributions.chi_square import least_candidate, lower_bound
from .._measures.gram.gram_sums import worth_listing
from .._run.scheduler import Scheduler
from .._run.tasks import Task
from .._selection import highest_cutoff, laxest_cutoff, laxest_cutoff_of_some
from .cache import BlockCache
from .pair_table import Pairs
from .tiling import TestOfPairs, Tile, narrowed, report, run_tile

_KEPT_BYTES = 2**28  # of sketches that wait for their next tile
_PROBE = 24  # variables a side, which show whether a tile is worth screening
_SPARSE = 0.01  # of a tile's pairs: fewer chosen ones are tested sooner than all are bounded
_SETTLED = 8  # from this z on, a closer bound would rule no pair out
_FEW = 4000  # candidates, which are as quickly tested as bounded again
_SHARES = (0.25, 0.25, 0.5, 1)  # of the open candidates, whose bounds each round tightens
_CANDIDATE = np.dtype([("j", np.uint16), ("k", np.uint16), ("z", "f"), ("bound", "f")])
_NONE = np.empty(0, _CANDIDATE)

MARGIN = 1e-3
"""On a standardised statistic or a p-value: far more than their rounding error in float32."""


class Screen(NamedTuple):
    """How to bound a test's p-values, and how to finish the pairs that remain."""

    summarise: Callable[[Block], Any]
    """Returns what the bounds need of a block."""
    z_of_all: Callable[[Any, Any], Floats]
    """From two summaries, x / √k₂ of all their pairs; NaN where there is no test."""
    test: TestOfPairs
    cached: bool = True
    """Whether summaries are small enough to keep for their next tile."""
    close_bounds: Callable[[Any, Any, Positions, Positions, Floats], Floats] | None = None
    """From two summaries, some pairs j and k, and their z: closer bounds on their p-values."""


class _Screened(NamedTuple):
    tile: Tile
    """Its pairs are those already finished that could be edges."""
    candidates: NDArray[Any]


def screen(
    scheduler: Scheduler,
    tiles: list[Task],
    test: TestOfPairs,
    how: Screen | None,
    alpha: float,
) -> list[Tile]:
    """Return tiles that hold each pair that is an edge at `alpha` or below, by any correction.

    If `how` is None, every pair gets the `test`.
    """
    screened = _bound_all(scheduler, tiles, test, how, alpha)
    tests, limit = sum(part.tile.tested for part in screened), _limit_of(screened, alpha)
    tasks = []
    for tile, part in zip(tiles, screened, strict=True):
        if len(candidates := part.candidates[part.candidates["bound"] <= limit]):
            tasks.append((how, *tile[:2], candidates, limit))
    done = [part.tile for part in screened]
    del screened
    done += scheduler.map(_finish_tile, tasks, "Testing candidates")
    limit = _limit([tile.pairs.pvalue for tile in done], tests, alpha)
    return [_below(tile, limit) for tile in done]


def below_cutoff(
    test: TestOfPairs, alpha: float, total: int, a: Block, b: Block, j: Positions, k: Positions
) -> Pairs:
    """Run a test that spares, on some of a `total` of pairs."""

    def could_be_edges(at: Positions, low: Floats, high: Floats) -> Bools:
        bounds = np.exp(low)
        return bounds <= laxest_cutoff_of_some(bounds, total, len(j), alpha)

    pairs = test(a, b, j, k, could_be_edges)
    # With fewer tests than expected, the cutoff may be laxer.
    return pairs if np.count_nonzero(~np.isnan(pairs.statistic)) == len(j) else test(a, b, j, k)


def possible_edges(pairs: Pairs, alpha: float) -> Pairs:
    """Return those of all tested pairs that `screen` would have kept."""
    return pairs.take(pairs.pvalue <= _limit([pairs.pvalue], len(pairs.j), alpha))


def _bound_all(
    scheduler: Scheduler,
    tiles: list[Task],
    test: TestOfPairs,
    how: Screen | None,
    alpha: float,
) -> list[_Screened]:
    label = "Screening pairs"
    if how is None:
        return list(scheduler.map(partial(_prune_tile, test, alpha), tiles, label))
    kept = BlockCache(how.summarise, _KEPT_BYTES)
    bound = partial(_bound_tile, test, how, kept if how.cached else how.summarise, alpha)
    screened = list(scheduler.map(bound, tiles, label))
    limit = _limit_of(screened, alpha)
    candidates = sum(np.count_nonzero(part.candidates["bound"] <= limit) for part in screened)
    if how.close_bounds is None or candidates < _FEW:
        return screened
    # Rounds pay only where the sketches are at hand. They do not change which pairs remain.
    at_hand = all(tile[0] in kept for tile, own in zip(tiles, screened, strict=True) if len(own[1]))
    for share in _SHARES if at_hand else (1,):
        limit = _limit_of(screened, alpha)
        parts = [part.candidates for part in screened]
        unsure = [np.flatnonzero((own["bound"] <= limit) & (own["z"] < _SETTLED)) for own in parts]
        if not any(map(len, unsure)):
            break
        bounds = np.concatenate(
            [own["bound"][rows] for own, rows in zip(parts, unsure, strict=True)]
        )
        highest = np.quantile(bounds, share, method="higher")
        rows = [at[own["bound"][at] <= highest] for own, at in zip(parts, unsure, strict=True)]
        used = [at for at in range(len(tiles)) if len(rows[at])]
        work = [(how, kept, *tiles[at][:2], parts[at][rows[at]]) for at in used]
        for at, closer in zip(used, scheduler.map(_tighten, work, label), strict=True):
            parts[at]["bound"][rows[at]], parts[at]["z"][rows[at]] = closer, np.inf
    return screened


def _limit_of(screened: list[_Screened], alpha: float) -> float:
    parts = [x for own in screened for x in (own.tile.pairs.pvalue, own.candidates["bound"])]
    return _limit(parts, sum(own.tile.tested for own in screened), alpha)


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


def _prune_tile(
    test: TestOfPairs, alpha: float, a: Block, b: Block | None, chosen: Positions | None = None
) -> _Screened:
    tile = run_tile(test, a, b, chosen)
    return _Screened(_below(tile, highest_cutoff(tile.tested, alpha)), _NONE)


def _candidates(z: Floats, alpha: float) -> tuple[NDArray[Any], int, float]:
    """Return the pairs that could be edges, the number of tests, and the share that likely are."""
    tests = z.size - int(np.count_nonzero(np.isnan(z)))
    least = least_candidate(highest_cutoff(tests, alpha))
    j, k = np.divmod(np.flatnonzero(z >= least - 2 * MARGIN * (1 + abs(least))), z.shape[1])
    own = z[j, k].astype(float).clip(-1e30, 1e30)
    own += MARGIN * (1 + np.abs(own))
    candidates, bounds = np.empty(len(j), _CANDIDATE), lower_bound(own)
    candidates["j"], candidates["k"], candidates["z"], candidates["bound"] = j, k, own, bounds
    likely = np.count_nonzero(bounds <= _limit([bounds], tests, alpha))
    return candidates, tests, int(likely) / max(tests, 1)


def _bound_tile(
    test: TestOfPairs,
    how: Screen,
    summarise: Callable[[Block], Any],
    alpha: float,
    a: Block,
    b: Block | None,
    chosen: Positions | None = None,
) -> _Screened:
    """Bound a tile's p-values, or test it whole if a second pass would cost more than that."""
    other = a if b is None else b
    dense = worth_listing(len(a.columns), None if b is None else len(b.columns), a.n) / 2
    share = 1.0 if chosen is None else chosen.shape[1] / len(a.columns) / len(other.columns)
    if share < _SPARSE:
        return _prune_tile(test, alpha, a, b, chosen)
    if len(a.columns) >= 4 * _PROBE and chosen is None:
        some = slice(0, None, len(a.columns) // _PROBE)
        sample = for_both(a, other, lambda own: how.summarise(own.take(some)))
        if _candidates(how.z_of_all(*sample), alpha)[2] > 2 * dense:
            return _prune_tile(test, alpha, a, b)
    z = how.z_of_all(*for_both(a, other, summarise))
    if chosen is not None:
        wanted = np.zeros(z.shape, bool)
        wanted[chosen[0], chosen[1]] = True
        z[~wanted] = np.nan
    candidates, tests, likely = _candidates(z, alpha)
    if likely > dense:
        return _prune_tile(test, alpha, a, b, chosen)
    tested = ~np.isnan(z)
    variables = np.union1d(a.variables[tested.any(axis=1)], other.variables[tested.any(axis=0)])
    return _Screened(Tile(Pairs.join([]), tests, variables), candidates)


def _tighten(
    how: Screen, kept: BlockCache, a: Block, b: Block | None, candidates: NDArray[Any]
) -> Floats:
    b, j, k = a if b is None else b, *(candidates[own].astype(np.intp) for own in "jk")
    if a in kept and b in kept:
        make: Callable[[Block], Any] = kept
    else:
        make = how.summarise
        a, b, j, k = narrowed(a, b, j, k)
    assert how.close_bounds is not None
    closer = how.close_bounds(*for_both(a, b, make), j, k, candidates["z"].astype(float))
    return np.maximum(closer, candidates["bound"])


def _finish_tile(
    how: Screen, a: Block, b: Block | None, candidates: NDArray[Any], limit: float
) -> Tile:
    """Test the candidates, reading only their variables. They have been counted already."""
    a, b, j, k = narrowed(a, a if b is None else b, candidates["j"], candidates["k"])
    return _below(report(a, b, how.test(a, b, j, k)), limit)._replace(tested=0)
