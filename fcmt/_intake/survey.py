"""All that `fcmt.inspect` finds: what any call would warn of, and what it would refuse."""

from collections.abc import Iterator

import numpy as np

from .._base import warnings as kinds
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
from .._smoothing.coverage import DENSE


def findings(curves: Curves, seen: Profile, points: Ints, shared: bool) -> Iterator[Finding]:
    """`shared` tells whether the curves had a common grid, and were not `interpolated`."""
    varying = np.flatnonzero(seen.curves.sum(axis=1) > 0.5)
    yield from _of_shape(curves, varying)
    yield from _of_gaps(curves, points, shared)
    if not len(varying):
        return
    own = seen.take(varying)
    yield from health.layout(curves)
    yield from misread.findings(curves)
    yield from health.levels(curves, own)
    yield from health.loud(curves, own)
    yield from health.flat(curves, own, varying, every=True)
    yield from health.spikes(curves, own)
    yield from health.copies(curves, own)
    if not curves._origin.counted:  # as a list of each person's epochs is, which says who is who
        yield from health.repeated_labels(curves.subjects)
    yield from health.mixed_conditions(curves, varying)
    yield from health.average_reference(curves)


def gridded(data: Observations) -> Curves | None:
    near = on_common_grid(data) if data._origin.nearly_gridded else None
    curves = data._as_curves(True) or on_lattice(data) or (near[0] if near else None)
    return curves and ends_as_gaps(curves)


def interpolated(data: Observations) -> Curves:
    """Join each curve's points by straight lines, which is enough to judge its size."""
    grid = np.unique(np.linspace(data._times.min(), data._times.max(), 51))
    values = np.full((data.n_subjects, data.n_variables, len(grid)), np.nan)
    for i, j in np.argwhere(data.counts > 1).tolist():
        values[i, j] = np.interp(grid, *data.curve(i, j))
    return Curves(values, grid, data.names, subjects=data.subjects)


def sampling(curves: Curves, shared: bool) -> str:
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
            f"variables, time), declare their order with {spell('layout')}.",
        )
    elif len(varying) < p:
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), varying)]
        yield Finding(
            kinds.ConstantVariableWarning,
            f"Variable {listing(constant)} does not differ between subjects, so cannot be tested. "
            f"Leave it out, with {either('select(variables=)', '--only-variables')}.",
        )


def _of_gaps(curves: Curves, points: Ints, shared: bool) -> Iterator[Finding]:
    def where(found: Bools) -> str:
        names = [curves.names[j] for j in np.flatnonzero(found.any(axis=0))]
        rows = health.row_names(curves, np.flatnonzero(found.any(axis=1)))
        return f"variable {listing(names, 3)}, in subject {listing(rows, 3)}"

    if (absent := points == 0).any():
        yield Finding(
            kinds.DataWarning,
            f"Whole curves are missing: {where(absent)}. Pass {spell('nan_policy', 'omit')} to "
            "leave those subjects out of those variables' pairs.",
        )
    if shared and (own := curves._origin.lengths) is not None:
        yield Finding(
            kinds.DataWarning,
            f"Scans have from {own.min()} to {own.max()} time points. Pass {spell('lags')} to "
            f"pool over time, or read them with {spell('crop', True)}. For strides or the like, "
            f"use {step('rescale_time')}.",
        )
    if shared and (gaps := ~absent & (points < lengths(curves)[:, None])).any():
        yield Finding(
            kinds.DataWarning,
            f"Points are missing or infinite: {where(gaps)}. As NaN, they can be filled with "
            f"{step('fill_gaps')}, or left out by {spell('lags')} with "
            f"{spell('nan_policy', 'omit')}.",
        )
    if not shared and (typical := np.median(points[~absent])) < DENSE:
        yield Finding(
            kinds.SparseSamplingWarning,
            f"The median curve has {typical:g} points, too few for local fits. The networks "
            "predict such curves by a mixed model, unless a bandwidth or a kernel is given.",
        )
