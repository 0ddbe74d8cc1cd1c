"""The second step: standardized curves on one grid."""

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
    """Smooth `Observations`, unless only whole curves are missing from a common grid."""
    if isinstance(data, Observations) and options.omit and not data.counts.all():
        whole = data._as_curves(absent=True)
        if whole and (grid is None or np.array_equal(grid, whole.grid)):
            data = whole
    how = options.standardize
    if isinstance(data, Curves):
        if study is None:
            return data
        _warn_if_smoothed_blindly(data, study)
        curves = data if how is None else standardized(data, how, study.names)
    else:
        curves = _smoothed(data, grid, study, options, scheduler)
    if how == "zscore" and study is not None:
        warn_if_shared_response([curves], study)
    return curves


def _smoothed(
    data: Observations,
    grid: ArrayLike | None,
    study: Study | None,
    options: Options,
    scheduler: Scheduler,
) -> Curves:
    """Smooth by the defaults, and standardize: before local fits, but after a mixed model."""
    from .._smoothing.fit import Smoothing, check_wanted, fit_all, mixed_variables, prepare

    mixed = mixed_variables(data, "auto", study)

    def smooth(points: Observations) -> Curves:
        kept, times = prepare(points, check_wanted(grid), mixed, False, options.omit)
        threads = Scheduler(scheduler.workers, progress=scheduler.progress)
        return fit_all(threads, kept, times, Smoothing(mixed, study=study))

    if options.standardize is None or study is None:
        return smooth(data)
    if mixed.any():  # a few visits tell little of a curve's level and amplitude
        return standardized(smooth(data), options.standardize, study.names)
    data = standardized(data, options.standardize, study.names)
    # A curve's level was its mean over its own times, which variables may share.
    return standardized(smooth(data), "center", study.names)._noting(removed=data._origin.removed)


def _warn_if_smoothed_blindly(curves: Curves, study: Study) -> None:
    known = curves._origin.smoothed and curves._origin.smoothed.mean_given
    if known is not None and not set(study.terms) <= set(known):
        warn(
            "These curves were smoothed from irregular times without this design. Where groups or "
            "people differ in mean, smoothing has biased them in a way that makes false edges. "
            f"Give {either('fcmt.smooth', '--smooth')} the same {spell('covariates')} and "
            f"{spell('subjects')}, or pass the unsmoothed data.",
            SparseSamplingWarning,
        )


def without_gaps(
    data: Observations, grid: ArrayLike | None, study: Study | None, options: Options
) -> Curves | Observations:
    """Fill the few gaps of a table, so that they do not cause all curves to be smoothed."""
    if not (options.omit or data.counts.all()):
        return data
    even = None if options.lags is None else on_lattice(data)
    if even and (options.omit or not gaps_of(even).any()):  # lags= takes these as they are
        return data
    if (near := on_common_grid(data)) is None:
        return data
    curves, strays = near
    if grid is not None and not np.array_equal(grid, curves.grid):
        return data
    gaps, faults = gaps_of(curves, data), []
    if count := int(gaps.sum()):
        i, j, t = np.unravel_index(gaps.argmax(), gaps.shape)
        faults.append(
            f"filled {count} of {gaps.size} points by interpolation, the first for subject "
            f"{row_names(curves, [int(i)])[0]!r}, variable {curves.names[j]!r} at time "
            f"{curves.grid[t]:.10g}"
        )
    if strays:
        faults.append(f"left out {strays} at times that most curves do not have")
    if faults:
        warn(
            f"These curves nearly share a grid: {', and '.join(faults)}. No other point changed. "
            f"Confirm that with {step('fill_gaps')}, or smooth all with {step('smooth')}.",
            FilledGapsWarning,
        )
    return filled(curves, gaps, study, data)


def gridded(data: Observations) -> Curves:
    near = on_common_grid(data)
    if (curves := near[0] if near else on_lattice(data)) is None:
        raise ValueError(
            "These curves have times of their own, not gaps in a common grid. Use "
            f"{either('fcmt.smooth', '--smooth')}."
        )
    return curves
