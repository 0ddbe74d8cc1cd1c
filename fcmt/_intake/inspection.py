"""All that `fcmt.inspect` finds: what any call would warn of, and what it would refuse."""

from collections.abc import Iterator

import numpy as np

from .._base import warnings
from .._base.aliases import Bools, Ints, Positions
from .._base.checks import listing
from .._base.spelling import either, spell, step
from .._data.curves import Curves
from .._data.gaps import ends_as_gaps, on_common_grid
from .._data.health import findings as health
from .._data.health import misread
from .._data.health.findings import Finding
from .._data.health.profile import Profile
from .._data.lattice import even_step, lengths, on_lattice
from .._data.observations import Observations
from .._smoothing.coverage import MIN_DENSE_POINTS
from .source import MIN_SUBJECTS


def findings(curves: Curves, variances: Profile, points: Ints, shared: bool) -> Iterator[Finding]:
    """Yield every fault of the data's shape, gaps, values and labels, with its cure.

    `points`, of shape (n, p), counts each curve's observed points. `shared` tells whether the
    curves had a common grid, and so were not `interpolated`.
    """
    varying = np.flatnonzero(variances.curves.sum(axis=1) > 0.5)  # the shares sum to 1, or are 0
    yield from _faults_of_shape(curves, varying)
    yield from _faults_of_gaps(curves, points, shared)
    if not len(varying):
        return
    variances = variances.take(varying)
    yield from health.layout(curves)
    yield from misread.findings(curves)
    yield from health.levels(curves, variances)
    yield from health.loud(curves, variances)
    yield from health.flat(curves, variances, varying, every=True)
    yield from health.spikes(curves, variances)
    yield from health.copies(curves, variances)
    if not curves._origin.counted:  # a list of each person's epochs repeats its labels by design
        yield from health.repeated_labels(curves.subjects)
    yield from health.mixed_conditions(curves, varying)
    yield from health.average_reference(curves)


def unsmoothed(data: Observations) -> Curves | None:
    """Return observations on the grid that they share, with NaN at the gaps; None if none."""
    common = on_common_grid(data) if data._origin.nearly_gridded else None
    curves = data._as_curves(absent=True) or on_lattice(data) or (common[0] if common else None)
    return None if curves is None else ends_as_gaps(curves)


def interpolated(data: Observations) -> Curves:
    """Join each curve's points by straight lines, which is enough to judge its size."""
    grid = np.unique(np.linspace(data._times.min(), data._times.max(), 51))
    values = np.full((data.n_subjects, data.n_variables, len(grid)), np.nan)
    for i, j in np.argwhere(data.counts > 1).tolist():
        values[i, j] = np.interp(grid, *data.curve(i, j))
    return Curves(values, grid, data.names, subjects=data.subjects)


def describe_sampling(curves: Curves, shared: bool) -> str:
    """Return the report's words on the time points. `shared` says that the curves had one grid."""
    span = f"[{curves.grid[0]:.10g}, {curves.grid[-1]:.10g}]"
    if not shared:
        return f"each curve's own, on {span}; a network smooths them"
    if len(curves.grid) == 1:
        return "one"
    gap = even_step(curves.grid)
    return f"{len(curves.grid)} on {span}, " + (f"{gap:.4g} apart" if gap else "unevenly spaced")


def _faults_of_shape(curves: Curves, varying: Positions) -> Iterator[Finding]:
    """Yield a finding for too few subjects or variables, or for variables that are constant."""
    n, p, _ = curves.shape
    if n < MIN_SUBJECTS or p < 2:
        yield Finding(
            warnings.SmallSampleWarning,
            "A network needs at least 4 subjects and 2 variables. If the axes are not (subjects, "
            f"variables, time), declare their order with {spell('layout')}.",
        )
    elif len(varying) < p:
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), varying)]
        yield Finding(
            warnings.ConstantVariableWarning,
            f"Variable {listing(constant)} does not differ between subjects, so cannot be tested. "
            f"Leave it out, with {either('select(variables=)', '--only-variables')}.",
        )


def _faults_of_gaps(curves: Curves, points: Ints, shared: bool) -> Iterator[Finding]:
    """Yield findings on absent curves, unequal scans, missing points and sparse visits.

    `points`, of shape (n, p), counts each curve's points; `shared` says that they had one grid.
    """

    def where(faulty: Bools) -> str:
        """Name the first variables and subjects that a mask of shape (n, p) marks."""
        names = [curves.names[j] for j in np.flatnonzero(faulty.any(axis=0))]
        rows = health.row_names(curves, np.flatnonzero(faulty.any(axis=1)))
        return f"variable {listing(names, 3)}, in subject {listing(rows, 3)}"

    absent, scan_lengths = points == 0, lengths(curves)
    if absent.any():
        yield Finding(
            warnings.DataWarning,
            f"Whole curves are missing: {where(absent)}. Pass {spell('nan_policy', 'omit')} to "
            "leave those subjects out of those variables' pairs.",
        )
    if shared and curves._origin.lengths is not None:
        yield Finding(
            warnings.DataWarning,
            f"Scans have from {scan_lengths.min()} to {scan_lengths.max()} time points. Pass "
            f"{spell('lags')} to pool over time, or read them with {spell('crop', True)}. For "
            f"strides or the like, use {step('rescale_time')}.",
        )
    gaps = ~absent & (points < scan_lengths[:, None])
    if shared and gaps.any():
        yield Finding(
            warnings.DataWarning,
            f"Points are missing or infinite: {where(gaps)}. As NaN, they can be filled with "
            f"{step('fill_gaps')}, or left out by {spell('lags')} with "
            f"{spell('nan_policy', 'omit')}.",
        )
    if not shared and (typical := np.median(points[~absent])) < MIN_DENSE_POINTS:
        yield Finding(
            warnings.SparseSamplingWarning,
            f"The median curve has {typical:g} points, too few for local fits. The networks "
            "predict such curves by a mixed model, unless a bandwidth or a kernel is given.",
        )
