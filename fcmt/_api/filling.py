"""Fill gaps in a common grid, and leave every other point as it is."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.warnings import FilledGapsWarning, SparseSamplingWarning, warn
from .._data.curves import Curves
from .._data.gaps import FEW_GAPS, filled, gaps_of, on_common_grid
from .._data.health import row_names
from .._data.lattice import on_lattice
from .._data.observations import Observations
from .._data.study import Study, read_study
from .._read.containers import as_container
from .options import Options


def fill_gaps(
    data: Any,
    *,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    covariates: Any = None,
    subjects: Any = None,
) -> Curves:
    """Interpolate the missing points of curves on a common grid. No other point changes.

    A gap gets the mean curve at its time, plus the curve's own deviation from the mean,
    interpolated between its neighbours. A curve that is wholly missing stays NaN.

    Parameters
    ----------
    data, grid, names, layout
        As in `covariance_network`. NaN marks a gap.
    covariates, subjects : optional
        Likewise. The mean curve then depends on them.

    Warns
    -----
    SparseSamplingWarning
        If over a twentieth of the points are filled.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> values = np.arange(50.0).reshape(5, 2, 5) + [0, 0, 100, 0, 0]
    >>> values[2, 0, 2] = np.nan
    >>> fcmt.fill_gaps(values).values[2, 0]
    array([ 20.,  21., 122.,  23.,  24.])
    """
    container = as_container(data, grid, names, layout, pad=True, omit=True)
    source = container if isinstance(container, Observations) else None
    curves = container if isinstance(container, Curves) else _gridded(container)
    study = None
    if covariates is not None or subjects is not None:
        study = read_study(curves.n_subjects, curves.subjects, covariates, subjects)[0]
    gaps = gaps_of(curves, source)
    if gaps.mean() > FEW_GAPS:
        warn(
            f"{gaps.mean():.0%} of the points were gaps, and are now guesswork: treat p-values as "
            "approximate. With lags= and nan_policy='omit', they can be left out instead.",
            SparseSamplingWarning,
        )
    return filled(curves, gaps, study, source)


def _gridded(data: Observations) -> Curves:
    near = on_common_grid(data)
    if (curves := near[0] if near else on_lattice(data)) is None:
        raise ValueError(
            "These curves have times of their own, not gaps in a common grid. Use fcmt.smooth."
        )
    return curves


def without_gaps(
    data: Observations, grid: Any, study: Study | None, options: Options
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
            "Confirm that with fcmt.fill_gaps(data), or smooth all with fcmt.smooth(data).",
            FilledGapsWarning,
        )
    return filled(curves, gaps, study, data)
