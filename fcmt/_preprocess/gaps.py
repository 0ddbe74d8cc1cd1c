"""What scans lack: points, whole curves, or the length that lags need."""

import numpy as np

from .._base.aliases import Bools, Ints
from .._base.checks import and_more, listing
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, FlatCurveWarning, and_omit, warn
from .._data.blocks import Block
from .._data.curves import Curves, root_weights
from .._data.health.findings import row_names
from .._data.health.profile import profile
from .._data.lattice import lengths
from .._data.study import Study
from .base import Accepted, Extent
from .unit_curves import FEWEST_POINTS, measured
from .values import not_finite, profile_of


def accepted_scans(curves: Curves, study: Study, omit: bool, fewest: int, lags: int) -> Accepted:
    """A scan needs the `fewest` points for so many `lags`. With `omit`, any may be missing."""
    first = profile(curves.values, columns := np.arange(len(curves.names)))
    if first.plain and curves._origin.lengths is None and curves.shape[2] >= fewest:
        extent = Extent(not curves._origin.own_times, shortest=curves.shape[2])
        block = Block(curves.values, root_weights(curves.grid), columns)
        return Accepted(block, first, 0 * columns, extent)
    usable, whole, points = first.varies.copy(), not curves._origin.own_times, lengths(curves)
    absent, rows = np.zeros(len(usable), int), _long_enough(curves, fewest, lags)
    doubtful = ~usable | first.flat.any(axis=1)
    flat, seen, shortest = [], np.full((1, 1), not doubtful.all()), curves.shape[2]
    latest, earliest = np.zeros((2, len(rows)), int)  # start, and end counted from the back
    allowed = omit | _unsampled(curves, points) if doubtful.any() else omit
    for j in np.flatnonzero(doubtful).tolist():
        values = np.asarray(curves.values[:, j], float)
        gaps = np.isnan(values)
        if (faults := np.isinf(values) | (gaps & ~allowed)).any():
            subject, point = np.argwhere(faults)[0]
            raise not_finite(curves, j, subject, point, omit, pooled=True)
        there, present, seen = ~gaps.all(axis=1) & rows, measured(values), seen | ~gaps
        whole &= not gaps[there].any()
        usable[j] |= gaps.any() and bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())
        usable[j] |= len(values) == 1 and present[0]  # who has nobody to differ from
        if usable[j]:
            absent[j] = np.count_nonzero(rows & ~present)
            shortest = (~gaps).sum(axis=1).min(where=rows & present, initial=shortest)
            latest = np.maximum(latest, gaps.argmin(axis=1) * present)
            earliest = np.maximum(earliest, gaps[:, ::-1].argmin(axis=1) * present)
            flat += [(i, j) for i in np.flatnonzero(there & ~present)]
    if flat:
        warn(
            f"Curves that are flat, or have under {FEWEST_POINTS} points, have no correlation and "
            f"are left out: variable {curves.names[flat[0][1]]!r} of subject "
            f"{str(study.names[flat[0][0]])!r}{and_more(len(flat) - 1, ',')}. To confirm that, "
            f"set them to NaN{and_omit()}.",
            FlatCurveWarning,
        )
    weights, spans = root_weights(curves.grid), None
    block = Block(curves.values, weights, np.flatnonzero(usable))
    if not seen.all():
        spans = np.column_stack([seen.argmax(axis=1), len(weights) - seen[:, ::-1].argmax(1)])
    block = block if rows.all() else block.of_rows(np.flatnonzero(rows))
    ragged = (latest > seen.argmax(axis=1)) | (earliest > seen[:, ::-1].argmax(axis=1))
    extent = Extent(whole, bool(absent.any()), spans, int(shortest), bool(ragged.any()))
    return Accepted(block, profile_of(block, first), absent, extent)


def _long_enough(curves: Curves, fewest: int, lags: int) -> Bools:
    points = lengths(curves)
    if len(short := np.flatnonzero(points < fewest)):
        if len(points) - len(short) < max(4, len(short)):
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


def _unsampled(curves: Curves, points: Ints) -> Bools:
    """Tell at which times a row was not sampled at all, so that its NaN are no gaps."""
    if curves._origin.own_times:
        return np.isnan(np.fmax.reduce(curves.values, axis=1))
    return np.arange(curves.shape[2]) >= points[:, None]
