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
_BY_CHANCE = 1e-4  # of a run of zeros anywhere in the study, below which it is no measurement
_FIXED = 0.03  # of the spread of a sum of independent variables: shares may have been rounded
_TURNS = (360, 2 * np.pi)
_JUMP = 0.9  # of a turn: the least step that is a wrap
_FEW_VALUES = 2**15  # up to which all steps at once are quicker than each variable's span


def findings(curves: Curves) -> Iterator[Finding]:
    if min(curves.shape[:2]) > 1:
        yield from _zeros(curves)
        sampled = curves.values[:_SAMPLED_ROWS]
        yield from _fixed_sum(sampled)
        yield from _angles(sampled, curves.names)


def _zeros(curves: Curves) -> Iterator[Finding]:
    """Find times at which all of a subject's variables are zero, unless everyone's are."""
    n, _, points = curves.shape
    if points < 3 or not (blank := curves.values[:, 0] == 0).any():
        return
    for i in np.flatnonzero(blank.any(axis=1)):
        blank[i] = ~curves.values[i].any(axis=0)
    blank &= ~blank.all(axis=0)
    rows = [
        int(i)
        for i in np.flatnonzero(blank.any(axis=1))
        if n * points * _chance_of_run(curves.values[i], blank[i]) < _BY_CHANCE
    ]
    if rows:
        yield Finding(
            kinds.ArtifactWarning,
            f"Subject {listing(row_names(curves, rows))} has times at which every variable is "
            "exactly zero, as with padding or a device that was not worn. That can make every "
            "pair an edge. If they were not measured, set them to NaN, and then use "
            f"{step('smooth')}, or {spell('lags')} with {spell('nan_policy', 'omit')}.",
        )


def _chance_of_run(scan: Reals, blank: Bools) -> float:
    """Return that of the longest `blank` run at one place, if zeros fell independently.

    Counts have zeros of their own. Half of the run is granted to their coming in bouts.
    """
    starts, stops = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2).T
    with np.errstate(under="ignore"):
        return float(np.prod((scan == 0).mean(axis=1)) ** ((stops - starts).max() // 2))


def _fixed_sum(values: Reals) -> Iterator[Finding]:
    """A sum of zero, as of an average reference, is the concern of `health.average_reference`."""
    if values.shape[1] < 3:
        return
    with np.errstate(all="ignore"):
        first, second = values[:2, :, values.shape[2] // 2].sum(axis=1, dtype=float).tolist()
        if not abs(first - second) < _FIXED * abs(first):
            return
        sums = values.sum(axis=1, dtype=float)
        spread = np.sqrt(values.var(axis=0, dtype=float).sum(axis=0).mean())
        fixed = sums.std() < _FIXED * spread < abs(sums.mean())
    if fixed:
        yield Finding(
            kinds.DataWarning,
            "The variables have the same sum at every time, as shares of a whole do. When one "
            "rises the others must fall, which makes edges between variables that have nothing to "
            "do with each other. Test the absolute amounts, if you have them.",
        )


def _angles(values: Reals, names: tuple[str, ...]) -> Iterator[Finding]:
    """An angle that wraps spans nearly a turn, and its steps are small or nearly a turn."""
    if values.shape[2] < 10 or values.dtype.kind == "b":
        return
    with np.errstate(all="ignore"):
        if values.size <= _FEW_VALUES and not _largest_step(values) > _JUMP * min(_TURNS):
            return
        spans = (values.max(axis=(0, 2)).astype(float) - values.min(axis=(0, 2))).tolist()
    for turn in _TURNS:
        near = [j for j, span in enumerate(spans) if 0.97 * turn < span <= 1.0001 * turn]
        if wrapped := [
            names[j] for j in near if _wraps(np.diff(values[:, j].astype(float) / turn))
        ]:
            yield Finding(
                kinds.ArtifactWarning,
                f"Variable {listing(wrapped)} jumps by a whole turn, like an angle that wraps "
                f"around. Such jumps hide edges. Pass np.unwrap(angles, period={turn:.6g}), and "
                "bring the subjects' curves within half a turn of each other.",
            )


def _largest_step(values: Reals) -> float:
    steps = np.subtract(values[:, :, 1:], values[:, :, :-1], dtype=float)
    return np.fmax.reduce(np.abs(steps, out=steps), axis=None)


def _wraps(steps: Reals) -> bool:
    sizes = np.abs(steps)
    return bool(
        sizes.max() > _JUMP and not ((sizes > 0.3) & (sizes < 0.7)).any() and np.median(sizes)
    )
