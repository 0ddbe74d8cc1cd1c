"""From noisy, irregular or incomplete samples to curves on a grid."""

import numbers
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count, check_option, listing
from .._curves import Curves, check_grid
from .._input import as_container
from .._memory import require_memory
from .._observations import Observations
from .._points import read_times
from .._scheduler import Scheduler
from .._typing import Floats
from .._warnings import SparseSamplingWarning, warn
from .bandwidth import KERNELS, check_bandwidth, cross_validated, rule
from .coverage import complete_subjects, warn_if_extrapolated, warn_if_sparse
from .smoothers import OwnTimes, SharedTimes, Smoother

_LEAST_GRID = 51
_TILE_CURVES = 1024


def smooth(
    data: Any,
    *,
    bandwidth: Any = "auto",
    kernel: str = "gaussian",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    remove_mean: bool = True,
    drop_incomplete: bool = False,
    workers: int = 1,
    progress: bool | None = None,
) -> Curves:
    """Fit each curve by local linear regression, and evaluate it on a common grid.

    Parameters
    ----------
    data : Observations, Curves or array_like of shape (n, p, T)
        Or a container from another library. NaN marks a gap.
    bandwidth : "auto", "rule", float, or one float per variable
        In the units of time; a duration will do for dates, and a mapping gives one by name.
        "auto" minimises the leave-one-out error, pooled over each variable's subjects. "rule" is
        0.2 T^(-1/5) times the range of the times, and 2.21 times that for "epanechnikov".
    kernel : {"gaussian", "epanechnikov"}
        The bandwidth is the standard deviation of the first, and the half-width of the second.
    grid : array_like or int, optional
        The times of the result, or a number of even times over the range of the data. The default
        is the data's own grid or else, for irregular times, as many even times as the median
        curve has points, and at least 51. As in the networks, a bare array is taken to lie on
        `grid` if that has one time for each of its points, and otherwise evenly on [0, 1].
    names : sequence of str, optional
        One distinct name per variable.
    layout : str, optional
        The order of the axes of an array, such as "ntp".
    remove_mean : bool
        Where subjects differ in their times, smooth the deviations from the variable's pooled
        mean and add that back. Without this, variables measured at the same irregular times share
        their smoothing bias, which makes false edges.
    drop_incomplete : bool
        Leave out subjects who have a curve with fewer than two distinct times, instead of raising.
    workers : int
        Threads, or -1 for all usable cores. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. The default shows one for long calls on a terminal.

    Returns
    -------
    Curves
        With the `bandwidth` of each variable, and the `subjects` that were kept.

    Warns
    -----
    SparseSamplingWarning
        If curves have few points, or the grid reaches far beyond them.
    DroppedSubjectsWarning

    Notes
    -----
    Where a window holds too few points for a stable fit, the result moves towards the broken line
    through the points. A straight line is reproduced exactly, everywhere.

    Examples
    --------
    >>> import fcmt
    >>> simulation = fcmt.simulate.model1(n=40, p=3, rng=0)
    >>> observations, truth = fcmt.simulate.observe(simulation, points=25, rng=1)
    >>> curves = fcmt.smooth(observations, grid=101)
    >>> curves.shape, curves.bandwidth.shape
    ((40, 3, 101), (3,))
    """
    check_option("kernel", kernel, KERNELS)
    for name, flag in (("remove_mean", remove_mean), ("drop_incomplete", drop_incomplete)):
        if flag not in (True, False):
            raise ValueError(f"{name} must be True or False; got {flag!r}.")
    scheduler = Scheduler(workers, progress=progress)
    wanted = _check_grid(grid)
    source = as_container(data, None, names, layout)
    if isinstance(source, Curves) and isinstance(wanted, np.ndarray):
        bare = isinstance(data, np.ndarray | list | tuple)
        if bare and len(wanted) == len(source.grid):
            source = as_container(source, wanted)
    bandwidth = check_bandwidth(bandwidth, source.names)

    source, times = _prepare(source, wanted, drop_incomplete)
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


def _check_grid(grid: Any) -> Floats | int | None:
    if grid is None:
        return None
    if isinstance(grid, numbers.Integral) and not isinstance(grid, np.timedelta64):
        return check_count("grid", int(grid), 2)
    times = read_times(grid, "grid")
    if times.ndim != 1 or len(times) == 0:
        raise ValueError(
            f"grid must be a list of times, or their number; got shape {times.shape}. "
            "Times that differ between curves go in fcmt.Observations."
        )
    return check_grid(times, len(times))


def _prepare(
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
