"""Whether curves have enough points, and cover enough of the grid, to be smoothed."""

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._base.warnings import DroppedSubjectsWarning, SparseSamplingWarning, warn
from .._data.observations import Observations

DENSE = 10  # points in a variable's median curve
# Extrapolation is measured against the range of a curve's own times.
_FAR_FOR_ONE = 0.75
_FAR_FOR_MANY = 0.25
_MANY = 0.1  # of a variable's curves
_OMIT = "With nan_policy='omit', a subject is left out only of the pairs that need such a curve."


def too_short(data: Observations) -> Bools:
    """Tell which curves have fewer than two distinct times, in an (n, p) array."""
    first, last = data._ranges()
    return ~(last > first)


def complete_subjects(data: Observations, drop: bool) -> Observations:
    """Return the subjects with two distinct times in every curve; unless `drop`, all must."""
    short = too_short(data)
    if not short.any():
        return data
    labels = data.subjects or tuple(map(str, range(data.n_subjects)))
    lost = np.flatnonzero(short.any(axis=1))
    i, j = np.argwhere(short)[0]
    fault = "has no points" if data.counts[i, j] == 0 else "is observed at only one time"
    cause = f"Subject {labels[i]!r}, variable {data.names[j]!r} {fault}, and a curve needs two."
    if len(lost) == data.n_subjects:
        worst = short.sum(axis=0).argmax()
        raise ValueError(
            f"{cause} Every subject has such a curve, so drop_incomplete=True would leave none. "
            f"Variable {data.names[worst]!r} has the most ({short[:, worst].sum()}): leave it out. "
            f"{_OMIT}"
        )
    if not drop:
        raise ValueError(
            f"{cause} {_OMIT} To drop the subjects with such a curve altogether ({len(lost)} of "
            f"{data.n_subjects}), call fcmt.smooth(data, drop_incomplete=True)."
        )
    warn(
        f"Dropped {len(lost)} of {data.n_subjects} subjects, who have a curve with fewer than two "
        f"times: {listing([labels[i] for i in lost])}. The result's .subjects lists those kept.",
        DroppedSubjectsWarning,
    )
    return data._of_subjects(short.sum(axis=1) == 0)


def warn_if_sparse(counts: Ints, names: tuple[str, ...]) -> None:
    """`counts` has a column for each variable."""
    typical = np.array([np.median(own[own > 0]) if own.any() else DENSE for own in counts.T])
    if sparse := [names[j] for j in np.flatnonzero(typical < DENSE)]:
        warn(
            f"The method assumes dense sampling, but the median curve has fewer than {DENSE} "
            f"points (as few as {typical.min():g}) in variables {listing(sparse)}. Smoothed curves "
            "are then mostly guesswork between points: treat p-values as approximate.",
            SparseSamplingWarning,
        )


def warn_if_extrapolated(first: Floats, last: Floats, grid: Floats, names: tuple[str, ...]) -> None:
    """`first` and `last`, the ends of the curves, have a column for each variable."""
    beyond = np.nan_to_num(np.maximum(first - grid[0], grid[-1] - last) / (last - first))
    far = (beyond > _FAR_FOR_ONE).any(axis=0) | ((beyond > _FAR_FOR_MANY).mean(axis=0) > _MANY)
    if far.any():
        i, j = np.unravel_index(np.argmax(beyond * far), beyond.shape)
        warn(
            "The method assumes dense sampling of the whole domain, but there is far extrapolation "
            f"in variables {listing([names[j] for j in np.flatnonzero(far)])}: a curve of "
            f"{names[j]!r} is observed on [{first[i, j]:.10g}, {last[i, j]:.10g}], and the grid "
            f"spans [{grid[0]:.10g}, {grid[-1]:.10g}]. Give a grid= that the curves cover.",
            SparseSamplingWarning,
        )
