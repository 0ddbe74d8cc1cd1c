"""What scans lack: points, whole curves, or the length that lags need."""

import numpy as np

from .._base.aliases import Bools, Ints
from .._base.checks import and_more, listing
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, FlatCurveWarning, and_omit, warn
from .._data.blocks import Block
from .._data.curves import Curves, root_weights
from .._data.health.findings import row_names
from .._data.health.profile import Profile, profile
from .._data.lattice import lengths
from .._data.study import Study
from .base import Accepted, Extent
from .unit_curves import FEWEST_POINTS, measured
from .values import not_finite, profile_of

_MIN_SCANS = 4  # that must remain if short ones are left out: the least that a network takes


def accepted_scans(curves: Curves, study: Study, omit: bool, fewest: int, lags: int) -> Accepted:
    """Check the values of scans to pool over time, and find the part of them that has correlations.

    A scan is one row of the `curves`, within which variables will be correlated over time. Scans
    with under the `fewest` points that so many `lags` need are left out, with a warning, and so are
    flat curves. NaN within a scan is refused, unless the call may `omit` it. The `study` only names
    rows in warnings.

    Return the usable variables and rows, the profile of their variance, each variable's count of
    curves that contribute nothing, and how much of the grid the scans cover.
    """
    columns, weights = np.arange(len(curves.names)), root_weights(curves.grid)
    seen = profile(curves.values, columns)
    if seen.plain and curves._origin.lengths is None and curves.shape[2] >= fewest:
        # All values are finite, no curve is flat or short, and so none is absent.
        extent = Extent(not curves._origin.own_times, shortest=curves.shape[2])
        return Accepted(
            Block(curves.values, weights, columns), seen, np.zeros_like(columns), extent
        )
    long_enough = _long_enough(curves, fewest, lags)
    usable, absent, extent = _survey_gaps(curves, study, seen, long_enough, omit)
    block = Block(curves.values, weights, np.flatnonzero(usable))
    block = block if long_enough.all() else block.of_rows(np.flatnonzero(long_enough))
    return Accepted(block, profile_of(block, seen), absent, extent)


def _survey_gaps(
    curves: Curves, study: Study, seen: Profile, long_enough: Bools, omit: bool
) -> tuple[Bools, Ints, Extent]:
    """Read the variables whose profile `seen` shows gaps or flat curves, for `accepted_scans`.

    Return which variables (variable,) can be tested, how many curves of each contribute nothing
    among the rows that are `long_enough` (row,), and how much of the grid the scans cover. Infinity
    is refused, and so is NaN at a time when its row was sampled, unless the call may `omit` it.
    Flat curves get a warning, with their row's name in the `study`.
    """
    usable, absent = seen.varies.copy(), np.zeros(len(seen.varies), int)
    doubtful = ~usable | seen.flat.any(axis=1)
    whole, shortest, flat = not curves._origin.own_times, curves.shape[2], []
    sampled = np.full((1, 1), not doubtful.all())  # (row, time): whether any variable has a value
    # Each row's most points that one of its curves lacks at the start, and at the end.
    late_start, early_end = np.zeros((2, len(long_enough)), int)
    allowed = omit | _unsampled(curves) if doubtful.any() else omit
    for j in np.flatnonzero(doubtful).tolist():
        values = np.asarray(curves.values[:, j], float)
        gaps = np.isnan(values)
        faults = np.isinf(values) | (gaps & ~allowed)
        if faults.any():
            subject, point = np.argwhere(faults)[0]
            raise not_finite(curves, j, subject, point, omit, pooled=True)
        has_curve, contributes = ~gaps.all(axis=1) & long_enough, measured(values)
        sampled = sampled | ~gaps
        whole &= not gaps[has_curve].any()
        usable[j] |= gaps.any() and bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())
        usable[j] |= len(values) == 1 and contributes[0]  # one subject has nobody to differ from
        if usable[j]:
            absent[j] = np.count_nonzero(long_enough & ~contributes)
            shortest = (~gaps).sum(axis=1).min(where=long_enough & contributes, initial=shortest)
            late_start = np.maximum(late_start, gaps.argmin(axis=1) * contributes)
            early_end = np.maximum(early_end, gaps[:, ::-1].argmin(axis=1) * contributes)
            flat += [(i, j) for i in np.flatnonzero(has_curve & ~contributes)]
    if flat:
        row, variable = flat[0]
        warn(
            f"Curves that are flat, or have under {FEWEST_POINTS} points, have no correlation and "
            f"are left out: variable {curves.names[variable]!r} of subject "
            f"{str(study.names[row])!r}{and_more(len(flat) - 1, ',')}. To confirm that, "
            f"set them to NaN{and_omit()}.",
            FlatCurveWarning,
        )
    before, after = sampled.argmax(axis=1), sampled[:, ::-1].argmax(axis=1)  # unsampled points
    spans = None if sampled.all() else np.column_stack([before, curves.shape[2] - after])
    ragged = bool(((late_start > before) | (early_end > after)).any())
    return usable, absent, Extent(whole, bool(absent.any()), spans, int(shortest), ragged)


def _long_enough(curves: Curves, fewest: int, lags: int) -> Bools:
    """Tell which rows (row,) have the `fewest` points. Warn of the rest; refuse if too many.

    Too many is over half, or so many that under `_MIN_SCANS` remain. `lags`, the longest lag that
    will be tested, only words the warning.
    """
    points = lengths(curves)
    short = np.flatnonzero(points < fewest)
    if len(short):
        if len(points) - len(short) < max(_MIN_SCANS, len(short)):
            raise ValueError(
                f"These correlations need {fewest} time points, but {len(short)} of {len(points)} "
                "scans have fewer. A network can test their whole surfaces instead, with "
                f"{spell('lags', None)}."
            )
        at_lags = f" at {spell('lags', lags)}" if lags else ""
        warn(
            f"Left out {len(short)} of {len(points)} scans, which have under the "
            f"{fewest} time points that correlations need{at_lags}: "
            f"{listing(row_names(curves, short))}. Leave them out of the data to confirm that.",
            DroppedSubjectsWarning,
        )
    return points >= fewest


def _unsampled(curves: Curves) -> Bools:
    """Tell at which times (row, time) a row was not sampled at all, so that its NaN are no gaps.

    If rows were sampled at different times, those are the times at which all of a row's variables
    are NaN. Otherwise they are the padding after a shorter scan's end.
    """
    if curves._origin.own_times:
        return np.isnan(np.fmax.reduce(curves.values, axis=1))
    return np.arange(curves.shape[2]) >= lengths(curves)[:, None]
