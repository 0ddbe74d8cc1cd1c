"""Smooth all variables, a few at a time."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.warnings import SparseSamplingWarning, warn
from .._data.curves import Curves, check_grid
from .._data.observations import Observations
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .bandwidth import cross_validated, rule
from .coverage import complete_subjects, warn_if_extrapolated, warn_if_sparse
from .smoothers import OwnTimes, SharedTimes, Smoother

_LEAST_GRID = 51
_TILE_CURVES = 1024


def fit_all(
    scheduler: Scheduler,
    source: Curves | Observations,
    times: Floats,
    bandwidth: str | Floats,
    kernel: str,
    remove_mean: bool,
) -> Curves:
    n = source.shape[0] if isinstance(source, Curves) else source.n_subjects
    p = len(source.names)
    require_memory(8 * n * p * len(times), "The result", "Give a grid= with fewer points.")

    edges = [*range(0, p, max(_TILE_CURVES // n, 1)), p]
    tiles = [slice(*ends) for ends in pairwise(edges)]
    tasks = [(source, tile, times, bandwidth, kernel, remove_mean) for tile in tiles]
    values, widths, unresolved = np.empty((p, n, len(times))), np.empty(p), []
    with scheduler:
        for tile, result in zip(tiles, scheduler.map(_smooth_tile, tasks, "smooth"), strict=True):
            values[tile], widths[tile] = result[:2]
            unresolved += result[2]
    if unresolved:
        warn(
            f"The mean of variables {listing(unresolved)} changes faster than the pooled times "
            "resolve. If they share irregular times with others, edges between them may be false: "
            "subtract the mean yourself if it is known, or leave them out.",
            SparseSamplingWarning,
        )
    return Curves(
        values, times, source.names, layout="pnt", bandwidth=widths, subjects=source.subjects
    )


def prepare(
    source: Curves | Observations, wanted: Floats | int | None, drop_incomplete: bool
) -> tuple[Curves | Observations, Floats]:
    """Return the data, as `Curves` only if nothing is missing, and the grid of the result."""
    own = source.grid if isinstance(source, Curves) else None
    if isinstance(source, Curves) and (source.shape[2] < 2 or not np.isfinite(source.values).all()):
        source = Observations(own, source.values, source.names, subjects=source.subjects)
    if isinstance(source, Observations):
        source = complete_subjects(source, drop_incomplete)
        source = source._as_curves() or source

    if isinstance(source, Curves):
        shape = (1, len(source.names))
        counts = np.full(shape, len(source.grid))
        first, last = np.full(shape, source.grid[0]), np.full(shape, source.grid[-1])
        own = source.grid if own is None else own
    else:
        counts, (first, last) = source.counts, source._ranges()
    if wanted is None:
        wanted = max(int(np.median(counts)), _LEAST_GRID) if own is None else own
    if isinstance(wanted, int):
        require_memory(8 * wanted, "The grid", "Give a grid= with fewer points.")
        wanted = check_grid(np.linspace(first.min(), last.max(), wanted), wanted)
    warn_if_sparse(counts, source.names)
    warn_if_extrapolated(first, last, wanted, source.names)
    return source, wanted


def _smooth_tile(
    source: Curves | Observations,
    tile: slice,
    grid: Floats,
    bandwidth: str | Floats,
    kernel: str,
    remove_mean: bool,
) -> tuple[Sequence[Floats], Sequence[float], list[str]]:
    """Return the fits and bandwidths of some variables, and those whose mean is unresolved."""
    fits: list[Floats] = []
    widths: list[float] = []
    unresolved = []
    for smoother in _smoothers(source, tile, grid, kernel == "gaussian", remove_mean):
        j = tile.start + len(fits)
        if isinstance(bandwidth, str):
            chosen = (rule if bandwidth == "rule" else cross_validated)(smoother, kernel)
        else:
            chosen = bandwidth[j : j + smoother.variables]
        # Beyond these limits the fit no longer changes, but its sums would overflow.
        fits.extend(smoother.fit(chosen.clip(1e-30 * smoother.span, 1e30 * smoother.span)))
        widths.extend(chosen)
        if not smoother.resolved:
            unresolved.append(source.names[j])
    return fits, widths, unresolved


def _smoothers(
    source: Curves | Observations, tile: slice, grid: Floats, gaussian: bool, remove_mean: bool
) -> Iterable[Smoother]:
    if isinstance(source, Curves):
        yield SharedTimes(source.grid, source.values[:, tile].swapaxes(0, 1), grid, gaussian)
        return
    for j in range(tile.start, tile.stop):
        times, values, offsets = source._variable(j)
        count = offsets[1]
        if (np.diff(offsets) == count).all() and (times[count:] == times[:-count]).all():
            yield SharedTimes(times[:count], values.reshape(1, -1, count), grid, gaussian)
        else:
            yield OwnTimes(times, values, offsets, grid, gaussian, remove_mean)
