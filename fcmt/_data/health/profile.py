"""Where the variance between subjects lies: the one pass that the checks of health share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Bools, Floats, Positions, Reals
from ..._kernels import survey as kernels
from ..._run.tasks import checkpoint

_CHUNK_BYTES = 2**24

LOUD = 8.0
"""Times the typical amplitude. Subjects of one study differ by up to about 4."""
LOUD_TOTAL = LOUD**2 / 4
"""Times the typical total share. Below it, nobody is `LOUD`."""
LEVELS = 0.98
"""Of the variance, in the curves' own levels. The paper's models reach 0.9."""
SPIKE = 10.0
"""Times the typical time point's variance."""


class Profile(NamedTuple):
    """Shares of each variable's variance. What is missing has none."""

    curves: Floats
    """Shape (variable, subject)."""
    levels: Floats
    """By variable: the share of the curves' own means over time."""
    times: Floats
    """By time, added up over the variables."""
    flat: Bools
    """Shape (variable, subject)."""
    totals: Floats
    """By subject, added up over the variables."""
    varies: Bools
    """By variable: whether it is finite, and differs between subjects by more than rounding."""
    plain: bool = False
    """Whether all vary, none is flat or a copy, and nothing passes the limits above. Small calls
    then save most of the time of their checks."""

    def take(self, variables: Positions) -> "Profile":
        """Leave out some that do not vary."""
        curves, levels, times, flat, totals, varies, _ = self
        return Profile(
            curves[variables], levels[variables], times, flat[variables], totals, varies[variables]
        )

    def ratios(self) -> Any:
        """Return each curve's share over its variable's median one, masked where it has none."""
        shares = np.ma.masked_equal(self.curves, 0)
        return shares / np.ma.median(shares, axis=1)[:, None]

    def loudness(self) -> Floats:
        """Return each subject's amplitude over the typical subject's, in their typical variable."""
        return np.sqrt(np.ma.filled(np.ma.median(self.ratios(), axis=0), 0.0))


def kernels_read(values: Reals) -> bool:
    native = values.dtype.char in "fd" and values.dtype.isnative
    return native and isinstance(values, np.ndarray) and values.flags.aligned


def profile(
    values: Reals,
    columns: Positions,
    gaps: bool = False,
    remove: Callable[[Floats], Floats] | None = None,
) -> Profile:
    """Profile some variables, after `remove` has taken a design off their (variable, row, time).

    With `gaps`, values that are not finite count as missing.
    """
    n, _, points = values.shape
    if (step := max(1, _CHUNK_BYTES // (8 * n * points))) < len(columns):
        parts = []
        for start in range(0, len(columns), step):
            checkpoint()
            parts.append(profile(values, columns[start : start + step], gaps, remove))
        curves, levels, times, flat, totals, varies, _ = zip(*parts, strict=True)
        join = np.concatenate
        return Profile(
            join(curves),
            join(levels),
            np.sum(times, 0),
            join(flat),
            np.sum(totals, 0),
            join(varies),
        )
    if remove is not None or (gaps and not np.isfinite(values[:, columns]).all()):
        return _slowly(values[:, columns], remove)
    if not kernels_read(values):
        kind = np.float32 if values.dtype.char == "f" else float
        values, columns = values[:, columns].astype(kind), np.arange(len(columns))
    return Profile._make(kernels.profile(values, columns, LEVELS, LOUD_TOTAL, SPIKE))


def _slowly(part: Reals, remove: Callable[[Floats], Floats] | None) -> Profile:
    x = np.array(part, float)
    x[missing := ~np.isfinite(x)] = np.nan
    flat = (np.fmax.reduce(x, axis=2) == np.fmin.reduce(x, axis=2)).T
    x[missing] = 0
    x = np.where(missing, 0, x - x.sum(axis=0) / np.maximum((~missing).sum(axis=0), 1))
    if remove is not None:
        x = np.where(missing, 0, remove(x.transpose(1, 0, 2)).transpose(1, 0, 2))
    curves, _, times, _, _, varies, _ = kernels.profile(x, np.arange(x.shape[1]))
    x /= np.abs(x).max(axis=(0, 2), keepdims=True) + 1e-300
    own = x.sum(axis=2) ** 2 / np.maximum((~missing).sum(axis=2), 1)  # over a curve's own times
    levels = own.sum(axis=0) / (np.einsum("ijt,ijt->j", x, x) + 1e-300)
    curves[missing.all(axis=2).T] = 0
    return Profile(curves, levels, times, flat, curves.sum(axis=0), varies)
