"""The whole report on the data's health, without testing."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import warnings as kinds
from .._base.aliases import Ints, Positions
from .._base.checks import listing
from .._data import health
from .._data.curves import Curves
from .._data.gaps import on_common_grid
from .._data.health import Finding
from .._data.lattice import even_step, lengths, on_lattice
from .._data.observations import Observations
from .._data.profile import profile
from .._read.containers import as_container
from .._results.inspection import Inspection
from .._run.blas import single_threaded_blas
from .._smoothing.coverage import DENSE


def inspect(
    data: Any,
    *,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> Inspection:
    """Report on the data's shape, labels, gaps, flat curves and loud subjects, with advice.

    Nothing is tested, and no warning is given: what a network would warn of is in the report.

    Parameters
    ----------
    data, grid, names, layout
        As in `covariance_network`. Gaps and scans of unequal length are allowed.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.model1(rng=0).data
    >>> data[7] *= 100
    >>> [finding.category.__name__ for finding in fcmt.inspect(data).findings]
    ['AmplitudeWarning']
    """
    source = as_container(data, grid, names, layout, pad=True, omit=True)
    even = source if isinstance(source, Curves) else _gridded(source)
    curves = even or _interpolated(source)
    n, p, _ = curves.shape
    finite = np.array([np.isfinite(x).sum(axis=1) for x in curves.values])
    points = source.counts if isinstance(source, Observations) else finite
    with single_threaded_blas():
        columns = np.arange(p)
        seen = profile(curves.values, columns, gaps=bool((finite < curves.shape[2]).any()))
        varying = np.flatnonzero(seen.curves.sum(axis=1) > 0.5)
        findings = [*_of_shape(curves, varying), *_of_gaps(curves, points, even is not None)]
        if len(varying):
            own = seen._replace(
                curves=seen.curves[varying], levels=seen.levels[varying], flat=seen.flat[varying]
            )
            findings += [
                *health.layout(curves),
                *health.levels(curves, own),
                *health.loud(curves, own),
                *health.flat(curves, own, varying, every=True),
                *health.spikes(curves, own),
                *health.copies(curves, own),
                *health.repeated_labels(curves.subjects),
                *health.mixed_conditions(curves, varying),
                *health.average_reference(curves),
            ]
    return Inspection(
        curves.names,
        tuple(health.row_names(curves, range(n))),
        curves.grid,
        _sampling(curves, even is not None),
        points,
        seen.flat.T & (curves.shape[2] > 1),
        np.sqrt(np.ma.filled(seen.ratios(), np.nan)).T,
        seen.loudness(),
        seen.times / (np.median(seen.times) or 1),
        tuple(findings),
    )


def _gridded(data: Observations) -> Curves | None:
    near = on_common_grid(data) if data._nearly_gridded else None
    return data._as_curves(True) or on_lattice(data) or (near[0] if near else None)


def _interpolated(data: Any) -> Curves:
    """Join each curve's points by straight lines, which is enough to judge its size."""
    grid = np.unique(np.linspace(data._times.min(), data._times.max(), 51))
    values = np.full((data.n_subjects, data.n_variables, len(grid)), np.nan)
    for i, j in np.argwhere(data.counts > 1).tolist():
        values[i, j] = np.interp(grid, *data.curve(i, j))
    return Curves(values, grid, data.names, subjects=data.subjects)


def _sampling(curves: Curves, shared: bool) -> str:
    span = f"[{curves.grid[0]:.10g}, {curves.grid[-1]:.10g}]"
    if not shared:
        return f"each curve's own, on {span}; a network smooths them"
    if len(curves.grid) == 1:
        return "one"
    step = even_step(curves.grid)
    return f"{len(curves.grid)} on {span}, " + (f"{step:.4g} apart" if step else "unevenly spaced")


def _of_shape(curves: Curves, varying: Positions) -> Iterator[Finding]:
    n, p, _ = curves.shape
    if n < 4 or p < 2:
        yield Finding(
            kinds.SmallSampleWarning,
            "A network needs at least 4 subjects and 2 variables. If the axes are not (subjects, "
            "variables, time), declare their order with layout=.",
        )
    elif len(varying) < p:
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), varying)]
        yield Finding(
            kinds.ConstantVariableWarning,
            f"Variable {listing(constant)} does not differ between subjects, so cannot be tested. "
            "Leave it out, with select(variables=).",
        )


def _of_gaps(curves: Curves, points: Ints, shared: bool) -> Iterator[Finding]:
    def where(found: Any) -> str:
        names = [curves.names[j] for j in np.flatnonzero(found.any(axis=0))]
        rows = health.row_names(curves, np.flatnonzero(found.any(axis=1)))
        return f"variable {listing(names, 3)}, in subject {listing(rows, 3)}"

    if (absent := points == 0).any():
        yield Finding(
            kinds.DataWarning,
            f"Whole curves are missing: {where(absent)}. Pass nan_policy='omit' to leave those "
            "subjects out of those variables' pairs.",
        )
    if shared and curves._lengths is not None:
        yield Finding(
            kinds.DataWarning,
            f"Scans have from {curves._lengths.min()} to {curves._lengths.max()} time points. Pass "
            "lags= to pool over time, or read them with crop=True.",
        )
    if shared and (gaps := ~absent & (points < lengths(curves)[:, None])).any():
        yield Finding(
            kinds.DataWarning,
            f"Points are missing or infinite: {where(gaps)}. As NaN, they can be filled with "
            "fcmt.fill_gaps(data), or left out by lags= with nan_policy='omit'.",
        )
    if not shared and (typical := np.median(points[~absent])) < DENSE:
        yield Finding(
            kinds.SparseSamplingWarning,
            f"The median curve has {typical:g} points, but the method assumes dense sampling. "
            "Treat p-values as approximate.",
        )
