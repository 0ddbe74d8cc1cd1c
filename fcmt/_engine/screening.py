"""``keep="edges"``: rule pairs out from cheap bounds on their p-values, and test only the rest.

1. A first pass bounds every p-value from below. Selection applied to the bounds gives a cutoff
   that no correction can exceed, so only the pairs whose bound is under it remain candidates.
2. If the test has closer bounds, the candidates get those, the smallest first. That lowers the
   cutoff for the others.
3. The remaining candidates are tested.

The constants here decide the speed alone, never which pairs are edges.

Source: docs/method.md, "Screening".
Slow twin: tests/_engine/test_screening.py::test_edges_equal_those_of_all.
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
from .plans import Screen, TestOfPairs
from .tiling import Tile, narrowed, report, run_tile

MARGIN = 1e-3
"""On a standardised statistic or a p-value: far more than their rounding error in float32."""

_CACHE_BYTES = 2**28  # of summaries that wait for their next tile
_PROBE_VARIABLES = 24  # of each block, which show whether a tile is worth screening
_MIN_CHOSEN_SHARE = 0.01  # of a tile's pairs: fewer are tested sooner than all are bounded
_MAX_DOUBTFUL_Z = 8  # from here on, a closer bound would rule no pair out
_MIN_CANDIDATES_TO_TIGHTEN = 4000  # fewer are as quickly tested as bounded again
_SHARE_BY_ROUND = (0.25, 0.25, 0.5, 1)  # of the doubtful candidates, whose bounds are tightened

Candidates = NDArray[Any]
"""A record for each pair of a tile that could be an edge: its positions, and the bounds on its
x / √k₂ and its p-value."""
_CANDIDATE = np.dtype([("j", np.uint16), ("k", np.uint16), ("z", "f"), ("bound", "f")])


class _Screened(NamedTuple):
    """A tile after step 1. It has either pairs that are tested already, or candidates."""

    tile: Tile
    candidates: Candidates = np.empty(0, _CANDIDATE)


def screen_tiles(
    scheduler: Scheduler, tasks: list[Task], test: TestOfPairs, screen: Screen | None, alpha: float
) -> list[Tile]:
    """Return tiles that hold each pair that is an edge at `alpha` or below, by any correction.

    Without a `screen`, every pair gets the `test`, and only memory is saved.
    """
    if screen is None:
        screened = list(scheduler.map(partial(_test_tile, test, alpha), tasks, "Screening pairs"))
    else:
        cache = BlockCache(screen.summarise, _CACHE_BYTES)
        bound = partial(_bound_tile, test, screen, cache, alpha)
        screened = list(scheduler.map(bound, tasks, "Screening pairs"))
        if screen.close_bounds is not None:
            _tighten_bounds(scheduler, tasks, screened, screen, cache, alpha)
        del cache, bound  # frees the summaries before the candidates are tested

    cutoff, remaining = _cutoff_so_far(screened, alpha), []
    for (a, b, *_), (_, candidates) in zip(tasks, screened, strict=True):
        candidates = candidates[candidates["bound"] <= cutoff]
        if len(candidates):
            remaining.append((screen, a, b, candidates, cutoff))
    tiles = [tile for tile, _ in screened]
    del screened  # frees the candidates that were ruled out
    tiles += scheduler.map(_test_candidates, remaining, "Testing candidates")
    n_tests = sum(tile.n_tests for tile in tiles)
    cutoff = _cutoff([tile.pairs.pvalue for tile in tiles], n_tests, alpha)
    return [_up_to(tile, cutoff) for tile in tiles]


def exact_for_edges(
    test: TestOfPairs, alpha: float, total: int, a: Block, b: Block, j: Positions, k: Positions
) -> Pairs:
    """Run a test that takes a `NeedsExact`, with exact p-values only for possible edges.

    The pairs j, k are some of the `total` that the network has.
    """

    def could_be_edges(pairs: Positions, low: Floats, high: Floats) -> Bools:
        bounds = np.exp(low)
        return bounds <= laxest_cutoff_of_some(bounds, total, len(j), alpha)

    pairs = test(a, b, j, k, could_be_edges)
    if np.count_nonzero(~np.isnan(pairs.statistic)) < len(j):
        return test(a, b, j, k)  # with fewer tests than expected, the cutoff may be laxer
    return pairs


def possible_edges(pairs: Pairs, alpha: float) -> Pairs:
    """Return those of all tested `pairs` that `screen_tiles` would have kept."""
    return pairs.take(pairs.pvalue <= _cutoff([pairs.pvalue], len(pairs.j), alpha))


def _cutoff_so_far(screened: list[_Screened], alpha: float) -> float:
    """Return the cutoff that the p-values and bounds of all tiles allow."""
    pvalues = [tile.pairs.pvalue for tile, _ in screened]
    bounds = [candidates["bound"] for _, candidates in screened]
    return _cutoff(pvalues + bounds, sum(tile.n_tests for tile, _ in screened), alpha)


def _cutoff(pieces: list[NDArray[Any]], n_tests: int, alpha: float) -> float:
    """Return `laxest_cutoff` of p-values that come in pieces.

    A few steps down Benjamini and Hochberg's line thin them first: counting is cheaper than a sort.
    """
    limit = alpha
    for _ in range(4):
        count = sum(np.count_nonzero(pvalues <= np.float64(limit)) for pvalues in pieces)
        limit = min(limit, alpha * (count + 1) / max(n_tests, 1))
    small = [pvalues[pvalues <= np.float64(limit)].astype(float) for pvalues in pieces]
    return laxest_cutoff(np.concatenate([np.empty(0), *small]), n_tests, alpha)


def _up_to(tile: Tile, cutoff: float) -> Tile:
    return tile._replace(pairs=tile.pairs.take(tile.pairs.pvalue <= cutoff))


def _test_tile(
    test: TestOfPairs, alpha: float, a: Block, b: Block | None, chosen: Positions | None = None
) -> _Screened:
    """Test all of a tile, and keep the pairs that could be edges whatever the other tiles hold."""
    tile = run_tile(test, a, b, chosen)
    return _Screened(_up_to(tile, highest_cutoff(tile.n_tests, alpha)))


def _bound_tile(
    test: TestOfPairs,
    screen: Screen,
    cache: BlockCache,
    alpha: float,
    a: Block,
    b: Block | None,
    chosen: Positions | None = None,
) -> _Screened:
    """Step 1: bound a tile's p-values, or test it whole if a second pass would cost more."""
    other = a if b is None else b
    # The share of candidates beyond which testing them one by one costs more than testing all.
    break_even = worth_listing(len(a.columns), None if b is None else len(b.columns), a.n) / 2
    if chosen is not None:
        if chosen.shape[1] / len(a.columns) / len(other.columns) < _MIN_CHOSEN_SHARE:
            return _test_tile(test, alpha, a, b, chosen)
    elif len(a.columns) >= 4 * _PROBE_VARIABLES:
        probe = slice(0, None, len(a.columns) // _PROBE_VARIABLES)
        summaries = for_both(a, other, lambda block: screen.summarise(block.take(probe)))
        _, _, likely_share = _candidates(screen.z_of_all(*summaries), alpha)
        if likely_share > 2 * break_even:
            return _test_tile(test, alpha, a, b)

    z = screen.z_of_all(*for_both(a, other, cache if screen.cached else screen.summarise))
    if chosen is not None:
        wanted = np.zeros(z.shape, bool)
        wanted[chosen[0], chosen[1]] = True
        z[~wanted] = np.nan
    candidates, n_tests, likely_share = _candidates(z, alpha)
    if likely_share > break_even:
        return _test_tile(test, alpha, a, b, chosen)
    tested = ~np.isnan(z)
    variables = np.union1d(a.variables[tested.any(axis=1)], other.variables[tested.any(axis=0)])
    return _Screened(Tile(Pairs.join([]), n_tests, variables), candidates)


def _candidates(z: Floats, alpha: float) -> tuple[Candidates, int, float]:
    """Return a tile's candidates, its number of tests, and the share that are likely to remain.

    `z` is the matrix of the tile's x / √k₂, with NaN where there is no test.
    """
    n_tests = z.size - int(np.count_nonzero(np.isnan(z)))
    least = least_candidate(highest_cutoff(n_tests, alpha))
    j, k = np.divmod(np.flatnonzero(z >= least - 2 * MARGIN * (1 + abs(least))), z.shape[1])
    raised = z[j, k].astype(float).clip(-1e30, 1e30)  # so that float32 holds them
    raised += MARGIN * (1 + np.abs(raised))
    candidates, bounds = np.empty(len(j), _CANDIDATE), lower_bound(raised)
    candidates["j"], candidates["k"], candidates["z"], candidates["bound"] = j, k, raised, bounds
    likely = np.count_nonzero(bounds <= _cutoff([bounds], n_tests, alpha))
    return candidates, n_tests, int(likely) / max(n_tests, 1)


def _tighten_bounds(
    scheduler: Scheduler,
    tasks: list[Task],
    screened: list[_Screened],
    screen: Screen,
    cache: BlockCache,
    alpha: float,
) -> None:
    """Step 2: give the doubtful candidates closer bounds, in place."""
    cutoff = _cutoff_so_far(screened, alpha)
    tiles = [(task, c) for task, (_, c) in zip(tasks, screened, strict=True) if len(c)]
    if sum(np.count_nonzero(c["bound"] <= cutoff) for _, c in tiles) < _MIN_CANDIDATES_TO_TIGHTEN:
        return
    # Several rounds pay only if the summaries are at hand. They do not change which pairs remain.
    for share in _SHARE_BY_ROUND if all(task[0] in cache for task, _ in tiles) else (1,):
        cutoff = _cutoff_so_far(screened, alpha)
        doubtful = [(c["bound"] <= cutoff) & (c["z"] < _MAX_DOUBTFUL_Z) for _, c in tiles]
        bounds = [c["bound"][mask] for (_, c), mask in zip(tiles, doubtful, strict=True)]
        if not any(map(len, bounds)):
            break
        highest = np.quantile(np.concatenate(bounds), share, method="higher")
        work, targets = [], []
        for ((a, b, *_), candidates), mask in zip(tiles, doubtful, strict=True):
            rows = np.flatnonzero(mask & (candidates["bound"] <= highest))
            if len(rows):
                work.append((screen, cache, a, b, candidates[rows]))
                targets.append((candidates, rows))
        results = scheduler.map(_closer_bounds, work, "Screening pairs")
        for (candidates, rows), closer in zip(targets, results, strict=True):
            candidates["bound"][rows] = closer
            candidates["z"][rows] = np.inf  # no later round takes them again


def _closer_bounds(
    screen: Screen, cache: BlockCache, a: Block, b: Block | None, candidates: Candidates
) -> Floats:
    """Return closer bounds on the p-values of some of a tile's candidates, as (candidate,)."""
    assert screen.close_bounds is not None
    b = a if b is None else b
    j, k = candidates["j"].astype(np.intp), candidates["k"].astype(np.intp)
    summarise: Callable[[Block], Any] = cache
    if a not in cache or b not in cache:  # then summarise only the variables that are needed
        summarise = screen.summarise
        a, b, j, k = narrowed(a, b, j, k)
    left, right = for_both(a, b, summarise)
    closer = screen.close_bounds(left, right, j, k, candidates["z"].astype(float))
    return np.maximum(closer, candidates["bound"])


def _test_candidates(
    screen: Screen, a: Block, b: Block | None, candidates: Candidates, cutoff: float
) -> Tile:
    """Step 3: test a tile's candidates, reading only their variables. Step 1 has counted them."""
    a, b, j, k = narrowed(a, a if b is None else b, candidates["j"], candidates["k"])
    return _up_to(report(a, b, screen.test(a, b, j, k)), cutoff)._replace(n_tests=0)
