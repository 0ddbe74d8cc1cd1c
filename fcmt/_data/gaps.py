"""Curves that share a grid but for rounding and a few gaps, and so need no smoothing."""

import numpy as np

from .._base.aliases import Bools, Floats
from .curves import Curves
from .lattice import SAME_TIME, lengths
from .observations import Observations
from .study import Study

FEW_GAPS = 0.05  # of all points
_DESIGN_ROUNDS = 4  # each at least halves what a gap's own filling adds to its mean


def on_common_grid(data: Observations) -> tuple[Curves, int] | None:
    """Return the curves with NaN at their gaps, and how many points lie off the grid.

    Returns None unless gaps and such points are few, and every curve that is there has at least
    half as many points as the grid.
    """
    counts, times = np.diff(data._offsets), data._times
    held = counts[counts > 0]
    if held.min() < max(2, np.median(held) / 2):
        return None
    steps = np.diff(times, prepend=np.nan)
    starts = data._offsets[:-1][counts > 0]
    steps[starts] = np.inf
    reach = SAME_TIME * np.median(np.minimum.reduceat(steps, starts))
    if steps.min() <= 2 * reach:  # replicates
        return None
    del steps

    pooled = np.sort(times)
    first = np.flatnonzero(np.diff(pooled, prepend=-np.inf) > reach)
    size = np.diff(first, append=len(pooled))
    shared = 2 * size > len(held)
    if shared.sum() < 2:
        return None
    grid = pooled[(first + (size - 1) // 2)[shared]]
    slots = np.searchsorted((grid[1:] + grid[:-1]) / 2, times)
    near = np.abs(grid[slots] - times) <= reach
    points, strays = len(held) * len(grid), int(np.count_nonzero(~near))
    if max(points - (len(times) - strays), strays) > FEW_GAPS * points:
        return None
    values = np.full((len(counts), len(grid)), np.nan)
    values[np.repeat(np.arange(len(counts)), counts)[near], slots[near]] = data._values[near]
    cube = values.reshape(data.n_variables, -1, len(grid))
    return Curves(cube, grid, data.names, layout="pnt", subjects=data.subjects), strays


def ends_as_gaps(curves: Curves) -> Curves:
    """Among timed curves with gaps, one that ends a gap's length early is no shorter scan."""
    if (ends := curves._origin.lengths) is None:
        return curves
    seen = (np.flatnonzero(~np.isnan(own).all(axis=0)) for own in curves.values)
    longest = max(np.diff(times, prepend=-1).max(initial=1) - 1 for times in seen)
    return curves._noting(lengths=None) if curves.shape[2] - ends.min() <= 2 * longest else curves


def gaps_of(curves: Curves, source: Observations | None = None) -> Bools:
    """Mark the NaN within each scan, except in curves that are wholly missing."""
    missing = np.isnan(curves.values)
    there = ((~missing).sum(axis=2) if source is None else source.counts) > 0
    within = np.arange(curves.shape[2]) < lengths(curves)[:, None]
    return missing & there[:, :, None] & within[:, None]


def filled(
    curves: Curves, gaps: Bools, study: Study | None = None, source: Observations | None = None
) -> Curves:
    """Give each gap the mean curve there, plus the curve's own deviation, interpolated.

    Interpolating the curve itself would cut the corners of a shared response, alike in all the
    variables that have a gap there. The mean follows the `study`, and the deviations use all
    the points of `source`, those off the grid too.
    """
    values = np.array(curves.values, np.result_type(curves.values.dtype, np.float32))
    grid = curves.grid
    for j in np.flatnonzero(gaps.any(axis=(0, 2))).tolist():
        seen = np.isfinite(curves.values[:, j])
        known, counts = np.where(seen, curves.values[:, j], 0.0), seen.sum(axis=0)
        pooled = known.sum(axis=0, dtype=float)[counts > 0] / counts[counts > 0]
        means = np.broadcast_to(np.interp(grid, grid[counts > 0], pooled), known.shape)
        for round_ in range(1 + _DESIGN_ROUNDS * bool(study and study.terms)):
            if round_ and study:
                means = _fitted(np.where(np.isfinite(values[:, j]), values[:, j], means), study)
            for i in np.flatnonzero(gaps[:, j].any(axis=1)).tolist():
                t, y = source.curve(i, j) if source else (grid[seen[i]], known[i, seen[i]])
                gap, deviation = gaps[i, j], y - np.interp(t, grid, means[i])
                values[i, j, gap] = means[i, gap] + np.interp(grid[gap], t, deviation)
    return curves._replaced(values=values)._noting(filled=curves._origin.filled + int(gaps.sum()))


def _fitted(values: Floats, study: Study) -> Floats:
    basis = study.basis()
    means = basis @ (basis.T @ values)
    if study.person is not None:
        for rows in study.members():
            means[rows] += (values[rows] - means[rows]).mean(axis=0)
    return means
