"""Put the curves on one grid, by filling a few gaps or by smoothing, and standardize them."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.options import Options
from .._base.spelling import either, spell, step
from .._base.warnings import FilledGapsWarning, SparseSamplingWarning, warn
from .._data.curves import Curves
from .._data.gaps import filled, gaps_of, on_common_grid
from .._data.health.findings import row_names
from .._data.lattice import on_lattice
from .._data.observations import Observations
from .._data.standardize import standardized, warn_if_shared_response
from .._data.study import Study
from .._run.scheduler import Scheduler


def on_grid(
    data: Curves | Observations,
    grid: ArrayLike | None,
    study: Study | None,
    options: Options,
    scheduler: Scheduler,
) -> Curves:
    """Return the data as curves on one grid, standardized if the options ask for that.

    `Observations` are smoothed onto `grid`, unless they share a grid and lack only whole curves.
    """
    if isinstance(data, Observations) and options.omit and not data.counts.all():
        unsmoothed = data._as_curves(absent=True)
        if unsmoothed is not None and (grid is None or np.array_equal(grid, unsmoothed.grid)):
            data = unsmoothed
    how = options.standardize
    if isinstance(data, Observations):
        curves = _smooth_and_standardize(data, grid, study, options, scheduler)
    elif study is None:
        return data
    else:
        _warn_if_smoothed_without_design(data, study)
        curves = data if how is None else standardized(data, how, study.names)
    if how == "zscore" and study is not None:
        warn_if_shared_response([curves], study)
    return curves


def _smooth_and_standardize(
    data: Observations,
    grid: ArrayLike | None,
    study: Study | None,
    options: Options,
    scheduler: Scheduler,
) -> Curves:
    """Smooth as `fcmt.smooth` does; standardize before local fits, but after a mixed model."""
    from .._smoothing.fit import Smoothing, check_grid_option, fit_all, mixed_variables, prepare

    mixed = mixed_variables(data, "auto", study)

    def smooth(points: Observations) -> Curves:
        kept, times = prepare(
            points, check_grid_option(grid), mixed, drop_incomplete=False, omit=options.omit
        )
        threads = Scheduler(scheduler.workers, progress=scheduler.progress)
        return fit_all(threads, kept, times, Smoothing(mixed, study=study))

    if options.standardize is None or study is None:
        return smooth(data)
    if mixed.any():  # a few visits tell little of a curve's level and amplitude
        return standardized(smooth(data), options.standardize, study.names)
    data = standardized(data, options.standardize, study.names)
    # Centre again: the level removed so far was a mean over times that variables may share.
    return standardized(smooth(data), "center", study.names)._noting(removed=data._origin.removed)


def _warn_if_smoothed_without_design(curves: Curves, study: Study) -> None:
    """Warn if the curves were smoothed around a mean that ignored some terms of the design."""
    smoothed = curves._origin.smoothed
    known_terms = None if smoothed is None else smoothed.mean_given
    if known_terms is not None and not set(study.terms) <= set(known_terms):
        warn(
            "These curves were smoothed from irregular times without this design. Where groups or "
            "people differ in mean, smoothing has biased them in a way that makes false edges. "
            f"Give {either('fcmt.smooth', '--smooth')} the same {spell('covariates')} and "
            f"{spell('subjects')}, or pass the unsmoothed data.",
            SparseSamplingWarning,
        )


def fill_few_gaps(
    data: Observations, grid: ArrayLike | None, study: Study | None, options: Options
) -> Curves | Observations:
    """Interpolate the few gaps in a table's common grid, lest they get all curves smoothed.

    The data come back unchanged if they have no such grid, or if another `grid` is wanted.
    """
    if not (options.omit or data.counts.all()):
        return data
    lattice = None if options.lags is None else on_lattice(data)
    if lattice is not None and (options.omit or not gaps_of(lattice).any()):
        return data  # lags= takes these as they are
    if (common := on_common_grid(data)) is None:
        return data
    curves, points_off_grid = common
    if grid is not None and not np.array_equal(grid, curves.grid):
        return data
    gaps = gaps_of(curves, data)
    changes = []
    if gaps.any():
        i, j, t = np.unravel_index(gaps.argmax(), gaps.shape)
        changes.append(
            f"filled {gaps.sum()} of {gaps.size} points by interpolation, the first for subject "
            f"{row_names(curves, [int(i)])[0]!r}, variable {curves.names[j]!r} at time "
            f"{curves.grid[t]:.10g}"
        )
    if points_off_grid:
        changes.append(f"left out {points_off_grid} at times that most curves do not have")
    if changes:
        warn(
            f"These curves nearly share a grid: {', and '.join(changes)}. No other point changed. "
            f"Confirm that with {step('fill_gaps')}, or smooth all with {step('smooth')}.",
            FilledGapsWarning,
        )
    return filled(curves, gaps, study, data)


def on_shared_grid(data: Observations) -> Curves:
    """Return observations on the grid that they share, with NaN at the gaps; raise if none."""
    common = on_common_grid(data)
    curves = common[0] if common else on_lattice(data)
    if curves is None:
        raise ValueError(
            "These curves have times of their own, not gaps in a common grid. Use "
            f"{either('fcmt.smooth', '--smooth')}."
        )
    return curves
