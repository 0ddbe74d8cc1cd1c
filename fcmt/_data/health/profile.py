"""Where the variance between subjects lies: the one pass that the checks of health share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Bools, Floats, Positions, Reals
from ..._kernels import survey as kernels
from ..._run.tasks import checkpoint

_CHUNK_BYTES = 2**24

LOUD_RATIO = 8.0
"""Times the typical amplitude, above which a subject is loud. Subjects of one study differ by
up to about 4."""
MAX_SUBJECT_SHARE_RATIO = LOUD_RATIO**2 / 4
"""Times the median subject's share of the variance. If nobody has more, nobody is `LOUD_RATIO`."""
MAX_LEVEL_SHARE = 0.98
"""Of the variance, in the curves' means over time. The paper's models reach 0.9."""
SPIKE_VARIANCE_RATIO = 10.0
"""Times the median time point's variance, above which a time point is a spike."""


class Profile(NamedTuple):
    """How each variable's variance between subjects is shared among subjects and times.

    Below, x is a curve less the mean over subjects, scaled so that Σ x² = 1 for each variable, with
    subjects i, variables j and times t. What is missing has no share.
    """

    curves: Floats
    """Shape (variable, subject): Σ_t x², each curve's share."""
    levels: Floats
    """Shape (variable,): Σ_i (Σ_t x)² / T, the share of the curves' means over time."""
    times: Floats
    """Shape (time,): Σ_ij x², each time's shares added up over the variables."""
    flat: Bools
    """Shape (variable, subject): whether the raw curve is constant over time."""
    totals: Floats
    """Shape (subject,): Σ_jt x², each subject's shares added up over the variables."""
    varies: Bools
    """Shape (variable,): whether it is finite, and differs between subjects beyond rounding."""
    plain: bool = False
    """Whether all vary, none is flat or a copy, and nothing passes the limits above. Small calls
    then save most of the time of their checks."""

    def take(self, j: Positions) -> "Profile":
        """Return the profile of the variables `j`. The others must not vary, so that sums stay."""
        curves, levels, times, flat, totals, varies, _ = self
        return Profile(curves[j], levels[j], times, flat[j], totals, varies[j])

    def ratios(self) -> Any:
        """Return each curve's share over its variable's median share, as (variable, subject).

        The result is a masked array, in which curves without a share are masked.
        """
        shares = np.ma.masked_equal(self.curves, 0)
        return shares / np.ma.median(shares, axis=1)[:, None]

    def loudness(self) -> Floats:
        """Return each subject's relative amplitude (subject,): the root of their median `ratios`.

        Slow twin: tests/_data/test_least_squares.py::test_the_profile_of_residuals_with_gaps.
        """
        return np.sqrt(np.ma.filled(np.ma.median(self.ratios(), axis=0), 0.0))


def kernels_read(values: Reals) -> bool:
    """Tell whether kernels can read `values` in place: aligned, native float32 or float64."""
    native = values.dtype.char in "fd" and values.dtype.isnative
    return native and isinstance(values, np.ndarray) and values.flags.aligned


def profile(
    values: Reals,
    columns: Positions,
    gaps: bool = False,
    remove: Callable[[Floats], Floats] | None = None,
) -> Profile:
    """Return the `Profile` of the variables at `columns` in `values` (n, p, T).

    With `gaps`, values that are not finite count as missing. `remove` regresses a design out of
    curves of the shape (variable, row, time), and the profile is then that of the residuals.

    Slow twin: tests/_data/test_health.py::test_the_profile_equals_its_formulas.
    """
    n, _, points = values.shape
    step = max(1, _CHUNK_BYTES // (8 * n * points))
    if step < len(columns):
        chunks = []
        for start in range(0, len(columns), step):
            checkpoint()
            chunks.append(profile(values, columns[start : start + step], gaps, remove))
        curves, levels, times, flat, totals, varies, _ = zip(*chunks, strict=True)
        by_time, by_subject = np.sum(times, 0), np.sum(totals, 0)
        join = np.concatenate
        return Profile(join(curves), join(levels), by_time, join(flat), by_subject, join(varies))
    if remove is not None or (gaps and not np.isfinite(values[:, columns]).all()):
        return _profile_of_residuals(values[:, columns], remove)
    if not kernels_read(values):
        dtype = np.float32 if values.dtype.char == "f" else float
        values, columns = values[:, columns].astype(dtype), np.arange(len(columns))
    limits = MAX_LEVEL_SHARE, MAX_SUBJECT_SHARE_RATIO, SPIKE_VARIANCE_RATIO
    return Profile._make(kernels.profile(values, columns, *limits))


def _profile_of_residuals(values: Reals, remove: Callable[[Floats], Floats] | None) -> Profile:
    """Return the `Profile` of `values` (n, p, T) that have gaps, or a design to `remove`.

    The kernel knows neither. So the curves are centred over the subjects who have each point, with
    zero at the gaps, and each curve's level is the mean over the points that it has. The kernel
    centres once more, which moves the shares slightly if there are both gaps and a design.

    Slow twin: tests/_data/test_least_squares.py::test_the_profile_of_residuals_with_gaps.
    """
    x = np.array(values, float)
    missing = ~np.isfinite(x)
    x[missing] = np.nan
    flat = (np.fmax.reduce(x, axis=2) == np.fmin.reduce(x, axis=2)).T
    x[missing] = 0
    x = np.where(missing, 0, x - x.sum(axis=0) / np.maximum((~missing).sum(axis=0), 1))
    if remove is not None:
        x = np.where(missing, 0, remove(x.transpose(1, 0, 2)).transpose(1, 0, 2))
    curves, _, times, _, _, varies, _ = kernels.profile(x, np.arange(x.shape[1]))
    x /= np.abs(x).max(axis=(0, 2), keepdims=True) + 1e-300
    level_squares = x.sum(axis=2) ** 2 / np.maximum((~missing).sum(axis=2), 1)
    levels = level_squares.sum(axis=0) / (np.einsum("ijt,ijt->j", x, x) + 1e-300)
    curves[missing.all(axis=2).T] = 0
    return Profile(curves, levels, times, flat, curves.sum(axis=0), varies)
