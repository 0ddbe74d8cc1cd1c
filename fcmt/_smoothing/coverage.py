"""Whether curves have enough points, and cover enough of the grid, to be smoothed."""

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._base.spelling import either, spell, step
from .._base.warnings import DroppedSubjectsWarning, SparseSamplingWarning, warn
from .._data.observations import Observations

MIN_DENSE_POINTS = 10  # points in a variable's median curve, from which on it gets local fits
_MIN_SUBJECTS_FOR_MIXED = 10  # from whom a mixed model can learn how curves vary

# Extrapolation is measured in ranges of a curve's times. A variable gets a warning if any curve
# passes the first limit, or over a share of its curves pass the second. Lower limits would also
# warn of the gaps that random times leave at the ends.
_MAX_EXTRAPOLATION = 0.75
_USUAL_EXTRAPOLATION = 0.25
_MAX_UNUSUAL_SHARE = 0.1


def sparse_variables(counts: Ints) -> Bools:
    """Tell which variables have few points a curve, and enough subjects for a mixed model.

    `counts` (n, p) has the number of points in each curve. The result (p,) marks the variables
    whose median curve has too few for a local linear fit, so that subjects must borrow from each
    other.
    """
    if counts.min() >= MIN_DENSE_POINTS:
        return np.zeros(counts.shape[1], bool)
    return (_median_points(counts) < MIN_DENSE_POINTS) & (
        np.count_nonzero(counts, axis=0) >= _MIN_SUBJECTS_FOR_MIXED
    )


def _median_points(counts: Ints) -> Floats:
    """Return each variable's median count, among the curves of `counts` (n, p) with any.

    The result is (p,). A variable without any points gets `MIN_DENSE_POINTS`, so as not to count as
    sparse.
    """
    return np.array([np.median(x[x > 0]) if x.any() else MIN_DENSE_POINTS for x in counts.T])


def too_short(data: Observations, mixed: Bools) -> Bools:
    """Tell which curves cannot be fitted, as (n, p).

    A local linear fit needs two distinct times. The variables marked in `mixed` (p,) get a mixed
    model, which needs one point.
    """
    first, last = data._ranges()
    return np.where(mixed, np.isnan(first), ~(last > first))


def complete_subjects(data: Observations, mixed: Bools, drop: bool) -> Observations:
    """Return the data of the subjects who have no curve that is `too_short`.

    Other subjects are an error, unless `drop` is set; then they are named in a warning. Dropping
    everyone is always an error. `mixed` (p,) marks the variables that get a mixed model, whose
    curves need one point and not two distinct times.
    """
    short = too_short(data, mixed)
    if not short.any():
        return data
    labels = data.subjects or tuple(map(str, range(data.n_subjects)))
    lost = np.flatnonzero(short.any(axis=1))
    i, j = np.argwhere(short)[0]
    fault = f"has no points, and a curve needs {'one' if mixed[j] else 'two'}."
    if data.counts[i, j]:
        fault = (
            "is observed at only one time, and a curve needs two. To use it all the same, "
            + either("call fcmt.smooth(data, method='mixed').", "pass --smoother 'mixed'.")
        )
    cause = f"Subject {labels[i]!r}, variable {data.names[j]!r} {fault}"
    or_omit = (
        f"With {spell('nan_policy', 'omit')}, a subject is left out only of the pairs that need "
        "such a curve."
    )
    if len(lost) == data.n_subjects:
        worst = short.sum(axis=0).argmax()
        raise ValueError(
            f"{cause} Every subject has such a curve, so {spell('drop_incomplete', True)} would "
            f"leave none. Variable {data.names[worst]!r} has the most ({short[:, worst].sum()}): "
            f"leave it out. {or_omit}"
        )
    if not drop:
        cure = either("call fcmt.smooth(data, drop_incomplete=True)", "pass --drop-incomplete")
        raise ValueError(
            f"{cause} {or_omit} To drop the subjects with such a curve altogether ({len(lost)} of "
            f"{data.n_subjects}), {cure}."
        )
    lack = "no points" if mixed.all() else "fewer than two times"
    dropped = tuple(str(labels[i]) for i in lost)
    warn(
        f"Dropped {len(lost)} of {data.n_subjects} subjects, who have a curve with {lack}: "
        f"{listing(dropped)}." + either(" The result's .subjects lists those kept.", ""),
        DroppedSubjectsWarning,
    )
    rest = data._of_subjects(short.sum(axis=1) == 0)
    return rest._noting(
        dropped=(*rest._origin.dropped, (dropped, f"they have a curve with {lack}"))
    )


def warn_if_sparse(counts: Ints, mixed: Bools, names: tuple[str, ...]) -> None:
    """Warn if a variable gets local fits though its median curve has few points.

    `counts` (n, p) has the points in each curve, and `mixed` (p,) marks those with the mixed model.
    """
    typical = np.where(mixed, MIN_DENSE_POINTS, _median_points(counts))
    if sparse := [names[j] for j in np.flatnonzero(typical < MIN_DENSE_POINTS)]:
        warn(
            "The method assumes dense sampling, but the median curve has fewer than "
            f"{MIN_DENSE_POINTS} points (as few as {typical.min():g}) in variables "
            f"{listing(sparse)}. Smoothed curves are then mostly guesswork between points: treat "
            "p-values as approximate.",
            SparseSamplingWarning,
        )


def warn_if_extrapolated(
    first: Floats, last: Floats, mixed: Bools, grid: Floats, names: tuple[str, ...]
) -> None:
    """Warn if the `grid` reaches far beyond the times at which curves were observed.

    `first` and `last` (n, p) are each curve's first and last time, or NaN if it is absent. The
    distance to the ends of the sorted `grid` is measured in lengths of that range. The variables
    with a `mixed` (p,) model stay level beyond their visits, so they extrapolate nothing.
    """
    span = np.where(mixed, np.inf, last - first)
    beyond = np.nan_to_num(np.maximum(first - grid[0], grid[-1] - last) / span)
    far = (beyond > _MAX_EXTRAPOLATION).any(axis=0)
    far |= (beyond > _USUAL_EXTRAPOLATION).mean(axis=0) > _MAX_UNUSUAL_SHARE
    if far.any():
        i, j = np.unravel_index(np.argmax(beyond * far), beyond.shape)
        warn(
            "The method assumes dense sampling of the whole domain, but there is far "
            f"extrapolation in variables {listing([names[j] for j in np.flatnonzero(far)])}: a "
            f"curve of {names[j]!r} is observed on [{first[i, j]:.10g}, {last[i, j]:.10g}], and "
            f"the grid spans [{grid[0]:.10g}, {grid[-1]:.10g}]. Give a {spell('grid')} that the "
            f"curves cover. If each is one stride, breath or the like, use {step('rescale_time')} "
            "instead.",
            SparseSamplingWarning,
        )
