"""Curves that share a grid but for rounding and a few gaps, and so need no smoothing."""

import numpy as np

from .._base.aliases import Bools, Floats
from .curves import Curves
from .lattice import SAME_TIME, lengths
from .observations import Observations
from .study import Study

FEW_GAPS = 0.05  # the largest share of all points that may be missing, or off the grid
_REFIT_ROUNDS = 4  # each at least halves what a gap's filling adds to the mean that fills it


def on_common_grid(data: Observations) -> tuple[Curves, int] | None:
    """Put observations on the times that most curves share, with NaN at their gaps.

    Also return how many points lie off that grid. Return None unless gaps and such points are few,
    and every curve that is there has at least half as many points as the median curve.
    """
    times = data._times
    all_counts = np.diff(data._offsets)
    counts = all_counts[all_counts > 0]
    if counts.min() < max(2, np.median(counts) / 2):
        return None
    steps = np.diff(times, prepend=np.nan)
    starts = data._offsets[:-1][all_counts > 0]
    steps[starts] = np.inf
    tolerance = SAME_TIME * np.median(np.minimum.reduceat(steps, starts))
    if steps.min() <= 2 * tolerance:  # replicates
        return None
    del steps

    # The grid has the median of each cluster of times that over half of the curves have.
    pooled = np.sort(times)
    cluster_starts = np.flatnonzero(np.diff(pooled, prepend=-np.inf) > tolerance)
    cluster_sizes = np.diff(cluster_starts, append=len(pooled))
    shared = 2 * cluster_sizes > len(counts)
    if shared.sum() < 2:
        return None
    grid = pooled[(cluster_starts + (cluster_sizes - 1) // 2)[shared]]
    slots = np.searchsorted((grid[1:] + grid[:-1]) / 2, times)
    on_grid = np.abs(grid[slots] - times) <= tolerance
    n_strays = int(np.count_nonzero(~on_grid))
    n_slots = len(counts) * len(grid)
    if max(n_slots - (len(times) - n_strays), n_strays) > FEW_GAPS * n_slots:
        return None
    index = data._curve_of_points()[on_grid], slots[on_grid]
    return data._scattered(data._values[on_grid], index, grid), n_strays


def ends_as_gaps(curves: Curves) -> Curves:
    """Return the curves with all scans at full length, if their early ends look like gaps.

    They do if no scan falls short by more than twice the longest gap within any scan.
    """
    if (scan_lengths := curves._origin.lengths) is None:
        return curves
    measured = (np.flatnonzero(~np.isnan(scan).all(axis=0)) for scan in curves.values)
    longest_gap = max(np.diff(times, prepend=-1).max(initial=1) - 1 for times in measured)
    shortfall = curves.shape[2] - scan_lengths.min()
    return curves._noting(lengths=None) if shortfall <= 2 * longest_gap else curves


def gaps_of(curves: Curves, source: Observations | None = None) -> Bools:
    """Mark the gaps (n, p, T): NaN before a scan's end, in curves that are not wholly absent.

    A curve that has points in `source` is not absent, even if all of them lie off the grid.
    """
    missing = np.isnan(curves.values)
    present = ((~missing).sum(axis=2) if source is None else source.counts) > 0
    before_end = np.arange(curves.shape[2]) < lengths(curves)[:, None]
    return missing & present[:, :, None] & before_end[:, None]


def filled(
    curves: Curves, gaps: Bools, study: Study | None = None, source: Observations | None = None
) -> Curves:
    """Fill the `gaps` (n, p, T) with the mean curve plus the curve's interpolated deviation.

    Interpolating the curve itself would cut the corners of a shared response, alike in all the
    variables that have a gap there. The mean follows the `study`, and the deviations use all
    the points of `source`, those off the grid too.

    Source: docs/inputs.md, "Times and gaps".
    Slow twin: tests/_data/test_gaps.py::test_filling_follows_its_formula.
    """
    values = np.array(curves.values, np.result_type(curves.values.dtype, np.float32))
    grid = curves.grid
    refits = _REFIT_ROUNDS if study and study.terms else 0
    for j in np.flatnonzero(gaps.any(axis=(0, 2))).tolist():
        finite = np.isfinite(curves.values[:, j])
        x = np.where(finite, curves.values[:, j], 0.0)
        counts = finite.sum(axis=0)
        grand_mean = x.sum(axis=0, dtype=float)[counts > 0] / counts[counts > 0]
        means = np.broadcast_to(np.interp(grid, grid[counts > 0], grand_mean), x.shape)
        for round_ in range(1 + refits):
            if round_ and study:  # the design's means need the gaps filled, so the two alternate
                complete = np.where(np.isfinite(values[:, j]), values[:, j], means)
                means = _fitted_means(complete, study)
            for i in np.flatnonzero(gaps[:, j].any(axis=1)).tolist():
                t, y = source.curve(i, j) if source else (grid[finite[i]], x[i, finite[i]])
                deviation = y - np.interp(t, grid, means[i])
                gap = gaps[i, j]
                values[i, j, gap] = means[i, gap] + np.interp(grid[gap], t, deviation)
    return curves._replaced(values=values)._noting(filled=curves._origin.filled + int(gaps.sum()))


def _fitted_means(values: Floats, study: Study) -> Floats:
    """Return the design's fit to curves (row, T), plus each person's mean residual curve."""
    basis = study.basis()
    means = basis @ (basis.T @ values)
    if study.person is not None:
        for rows in study.members():
            means[rows] += (values[rows] - means[rows]).mean(axis=0)
    return means
