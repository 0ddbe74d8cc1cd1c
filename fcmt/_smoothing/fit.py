"""Smooth all variables, a few at a time."""

import numbers
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.checks import check_count, listing
from .._base.warnings import SparseSamplingWarning, warn
from .._data.curves import Curves, check_grid
from .._data.observations import Observations
from .._data.origin import Smoothed
from .._data.study import Study, check_room
from .._data.times import read_times
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .bandwidth import cross_validated, rule
from .coverage import complete_subjects, too_short, warn_if_extrapolated, warn_if_sparse
from .smoothers import OwnTimes, SharedTimes, Smoother

_LEAST_GRID = 51
_TILE_CURVES = 1024


class Smoothing(NamedTuple):
    """The checked options of `smooth`."""

    bandwidth: str | Floats = "auto"
    kernel: str = "gaussian"
    remove_mean: bool = True
    study: Study | None = None


def fit_all(
    scheduler: Scheduler, source: Curves | Observations, times: Floats, how: Smoothing
) -> Curves:
    n = source.n_subjects
    p = len(source.names)
    require_memory(8 * n * p * len(times), "The result", "Give a grid= with fewer points.")

    edges = [*range(0, p, max(_TILE_CURVES // n, 1)), p]
    tiles = [slice(*ends) for ends in pairwise(edges)]
    tasks = [(source, tile, times, how) for tile in tiles]
    values, widths, unresolved = np.empty((p, n, len(times))), np.empty(p), []
    irregular = False
    with scheduler:
        for tile, result in zip(tiles, scheduler.map(_smooth_tile, tasks, "smooth"), strict=True):
            values[tile], widths[tile] = result[:2]
            unresolved += result[2]
            irregular |= result[3]
    if unresolved:
        warn(
            f"The mean of variables {listing(unresolved)} changes faster than the pooled times "
            "resolve. If they share irregular times with others, edges between them may be false: "
            "subtract the mean yourself if it is known, or leave them out.",
            SparseSamplingWarning,
        )
    curves = Curves(
        values, times, source.names, layout="pnt", bandwidth=widths, subjects=source.subjects
    )
    known = how.study.terms if how.study is not None and how.remove_mean else ()
    smoothed = Smoothed(source, curves.grid, how.kernel, known if irregular else None)
    return curves._noting(smoothed=smoothed)


def fit_errors(curves: Curves, study: Study | None) -> Floats:
    """Return curves (variable, subject, time) that vary as the errors of smoothed `curves` do.

    Each is half the difference between the fits to two halves of its points. That holds what the
    noise and the chance of the times have left in the fit, but not its bias, which all share.
    """
    smoothed = curves._origin.smoothed
    assert curves.bandwidth is not None
    assert smoothed is not None
    (n, p, points), how = curves.shape, Smoothing(kernel=smoothed.kernel, study=study)
    errors = np.zeros((p, n, points))
    for first in range(p):
        own = slice(first, first + 1)
        for j, rows, smoother in _smoothers(smoothed.source, own, smoothed.grid, how):
            width = np.clip(curves.bandwidth[j], 1e-30 * smoother.span, 1e30 * smoother.span)
            errors[j, rows] = smoother.half_difference(width)
    if smoothed.gain is not None:
        errors = (errors - errors.mean(axis=2, keepdims=True)) * smoothed.gain.T[:, :, None]
    return np.nan_to_num(errors)


def prepare(
    source: Curves | Observations, wanted: Floats | int | None, drop_incomplete: bool, omit: bool
) -> tuple[Curves | Observations, Floats]:
    """Return the data, as `Curves` only if nothing is missing, and the grid of the result."""
    own = source.grid if isinstance(source, Curves) else None
    if isinstance(source, Curves) and (source.shape[2] < 2 or not np.isfinite(source.values).all()):
        source = Observations(source.grid, source.values, source.names, subjects=source.subjects)
    if isinstance(source, Observations):
        if not omit:
            source = complete_subjects(source, drop_incomplete)
        elif (short := too_short(source)).all():
            raise ValueError("No curve has two distinct times, so there is nothing to smooth.")
        else:
            source = source._without_curves(short)
        source = source._as_curves() or source

    if isinstance(source, Curves):
        shape = (1, len(source.names))
        counts = np.full(shape, len(source.grid))
        first, last = np.full(shape, source.grid[0]), np.full(shape, source.grid[-1])
        own = source.grid if own is None else own
    else:
        counts, (first, last) = source.counts, source._ranges()
    if wanted is None:
        wanted = max(int(np.median(counts[counts > 0])), _LEAST_GRID) if own is None else own
    if isinstance(wanted, int):
        require_memory(8 * wanted, "The grid", "Give a grid= with fewer points.")
        wanted = check_grid(np.linspace(np.nanmin(first), np.nanmax(last), wanted), wanted)
    warn_if_sparse(counts, source.names)
    warn_if_extrapolated(first, last, wanted, source.names)
    return source, wanted


def of_kept(source: Curves | Observations, study: Study, drop_incomplete: bool) -> Study:
    """Return the design of the subjects that `prepare` will keep."""
    if drop_incomplete:
        if isinstance(source, Curves):
            source = Observations(
                source.grid, source.values, source.names, subjects=source.subjects
            )
        study = study.take(np.flatnonzero(~too_short(source).any(axis=1)))
    if study.person is None:
        check_room(study, study.basis().shape[1])
    return study


def _smooth_tile(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> tuple[Floats, Floats, list[str], bool]:
    """Smooth some variables.

    Return their fits and bandwidths, those whose mean is unresolved, and whether any has
    irregular times. What is absent stays NaN.
    """
    n = source.n_subjects
    fits = np.full((tile.stop - tile.start, n, len(grid)), np.nan)
    widths, unresolved, irregular = np.full(len(fits), np.nan), [], False
    for j, rows, smoother in _smoothers(source, tile, grid, how):
        if isinstance(how.bandwidth, str):
            chosen = (rule if how.bandwidth == "rule" else cross_validated)(smoother, how.kernel)
        else:
            chosen = how.bandwidth[j : j + smoother.variables]
        own = slice(j - tile.start, j - tile.start + smoother.variables)
        # Beyond these limits the fit no longer changes, but its sums would overflow.
        fits[own, rows] = smoother.fit(chosen.clip(1e-30 * smoother.span, 1e30 * smoother.span))
        widths[own] = chosen
        irregular |= isinstance(smoother, OwnTimes)
        if not smoother.resolved:
            unresolved.append(source.names[j])
    return fits, widths, unresolved, irregular


def _smoothers(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> Iterable[tuple[int, slice | Positions, Smoother]]:
    """Yield each smoother with its first variable, and the subjects who have a curve."""
    gaussian = how.kernel == "gaussian"
    rows: slice | Positions = slice(None)
    if isinstance(source, Curves):
        values = source.values[:, tile].swapaxes(0, 1)
        yield tile.start, rows, SharedTimes(source.grid, values, grid, gaussian)
        return
    for j in range(tile.start, tile.stop):
        times, values, offsets = source._variable(j)
        rows, study = slice(None), how.study
        if not len(times):
            continue
        if not (counts := np.diff(offsets)).all():
            rows, offsets = np.flatnonzero(counts), np.unique(offsets)
            study = study and study.take(rows)
        count = offsets[1]
        if (np.diff(offsets) == count).all() and (times[count:] == times[:-count]).all():
            yield j, rows, SharedTimes(times[:count], values.reshape(1, -1, count), grid, gaussian)
        else:
            yield j, rows, OwnTimes(times, values, offsets, grid, gaussian, how.remove_mean, study)


def check_wanted(grid: object) -> Floats | int | None:
    """Return the times of the result, or their number, as the caller gave them."""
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
