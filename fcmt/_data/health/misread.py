"""Values that are not what a test takes them for: padding, shares of a whole, and angles."""

from collections.abc import Iterator

import numpy as np

from ..._base import warnings as kinds
from ..._base.aliases import Bools, Reals
from ..._base.checks import listing
from ..._base.spelling import spell, step
from ..curves import Curves
from .findings import Finding, row_names

_SAMPLED_ROWS = 16  # show a fixed sum or angles, which are traits of the whole study
_MAX_EXPECTED_ZERO_RUNS = 1e-4  # by chance in the study: a rarer run is no measurement
_FIXED_SUM_TOLERANCE = 0.03  # of the sd of a sum of independent variables: shares may be rounded
_FULL_TURNS = (360, 2 * np.pi)  # in degrees and in radians
_MIN_POINTS_FOR_ANGLES = 10
_MIN_WRAP_TURNS = 0.9  # the least step that is a wrap, as a share of a full turn
_MAX_VALUES_FOR_ALL_STEPS = 2**15  # up to here, all steps are quicker than each variable's span


def findings(curves: Curves) -> Iterator[Finding]:
    """Yield the signs of padding with zeros, of shares of a whole, and of angles that wrap."""
    if min(curves.shape[:2]) > 1:
        yield from _runs_of_zeros(curves)
        sampled = curves.values[:_SAMPLED_ROWS]
        yield from _fixed_sum(sampled)
        yield from _angles(sampled, curves.names)


def _runs_of_zeros(curves: Curves) -> Iterator[Finding]:
    """Find subjects whose variables are all zero for longer than chance allows.

    Times at which everyone's are zero do not count.

    Checked by simulation in tests/_data/test_misread.py::test_times_at_which_everything_is_zero.
    """
    n, _, points = curves.shape
    blank = curves.values[:, 0] == 0  # the first variable rules out nearly all data
    if points < 3 or not blank.any():
        return
    for i in np.flatnonzero(blank.any(axis=1)):
        blank[i] = ~curves.values[i].any(axis=0)
    blank &= ~blank.all(axis=0)
    suspects = np.flatnonzero(blank.any(axis=1))
    chances = np.array([_chance_of_run(curves.values[i], blank[i]) for i in suspects])
    rows = suspects[n * points * chances < _MAX_EXPECTED_ZERO_RUNS]
    if len(rows):
        yield Finding(
            kinds.ArtifactWarning,
            f"Subject {listing(row_names(curves, rows))} has times at which every variable is "
            "exactly zero, as with padding or a device that was not worn. That can make every "
            "pair an edge. If they were not measured, set them to NaN, and then use "
            f"{step('smooth')}, or {spell('lags')} with {spell('nan_policy', 'omit')}.",
        )


def _chance_of_run(scan: Reals, blank: Bools) -> float:
    """Return the probability of a subject's longest run of `blank` (T,) times, at a given start.

    Counts have true zeros. If variable j of the `scan` (p, T) is zero a share z_j of the time, a
    run of length L gets (Π z_j)^(L // 2): half of L is granted to zeros that come in bouts.
    """
    starts, stops = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2).T
    with np.errstate(under="ignore"):
        return float(np.prod((scan == 0).mean(axis=1)) ** ((stops - starts).max() // 2))


def _fixed_sum(values: Reals) -> Iterator[Finding]:
    """Find variables whose sum is the same for all subjects and times in `values` (n, p, T).

    A sum of zero is left to `findings.average_reference`.

    Checked by simulation in tests/_data/test_misread.py::test_shares_of_a_whole.
    """
    if values.shape[1] < 3:
        return
    with np.errstate(all="ignore"):
        # Two subjects' sums at one time rule out nearly all data.
        first, second = values[:2, :, values.shape[2] // 2].sum(axis=1, dtype=float).tolist()
        if not abs(first - second) < _FIXED_SUM_TOLERANCE * abs(first):
            return
        sums = values.sum(axis=1, dtype=float)
        independent_sd = np.sqrt(values.var(axis=0, dtype=float).sum(axis=0).mean())
        fixed = sums.std() < _FIXED_SUM_TOLERANCE * independent_sd < abs(sums.mean())
    if fixed:
        yield Finding(
            kinds.DataWarning,
            "The variables have the same sum at every time, as shares of a whole do. When one "
            "rises the others must fall, which makes edges between variables that have nothing to "
            "do with each other. Test the absolute amounts, if you have them.",
        )


def _angles(values: Reals, names: tuple[str, ...]) -> Iterator[Finding]:
    """Find variables in `values` (n, p, T) that span nearly a full turn, and jump by one.

    Checked by simulation in tests/_data/test_misread.py::test_angles_that_wrap.
    """
    if values.shape[2] < _MIN_POINTS_FOR_ANGLES or values.dtype.kind == "b":
        return
    with np.errstate(all="ignore"):
        if values.size <= _MAX_VALUES_FOR_ALL_STEPS and not _largest_step(
            values
        ) > _MIN_WRAP_TURNS * min(_FULL_TURNS):
            return
        spans = (values.max(axis=(0, 2)).astype(float) - values.min(axis=(0, 2))).tolist()
    for turn in _FULL_TURNS:
        near = [j for j, span in enumerate(spans) if 0.97 * turn < span <= 1.0001 * turn]
        wrapped = [names[j] for j in near if _wraps(np.diff(values[:, j].astype(float) / turn))]
        if wrapped:
            yield Finding(
                kinds.ArtifactWarning,
                f"Variable {listing(wrapped)} jumps by a whole turn, like an angle that wraps "
                f"around. Such jumps hide edges. Pass np.unwrap(angles, period={turn:.6g}), and "
                "bring the subjects' curves within half a turn of each other.",
            )


def _largest_step(values: Reals) -> float:
    """Return the largest absolute change between neighbouring times in `values` (n, p, T)."""
    steps = np.subtract(values[:, :, 1:], values[:, :, :-1], dtype=float)
    return np.fmax.reduce(np.abs(steps, out=steps), axis=None)


def _wraps(steps: Reals) -> bool:
    """Tell whether `steps`, in turns, are an angle's: small but not zero, or nearly a turn."""
    sizes = np.abs(steps)
    middling = (sizes > 0.3) & (sizes < 0.7)
    return bool(sizes.max() > _MIN_WRAP_TURNS and not middling.any() and np.median(sizes) > 0)
