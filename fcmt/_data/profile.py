"""Where the variance between subjects lies: the one pass that the checks of health share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Positions
from .._kernels import residuals as kernels
from .._run.tasks import checkpoint

_CHUNK_BYTES = 2**24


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

    def ratios(self) -> Any:
        """Return each curve's share over its variable's median one, masked where it has none."""
        shares = np.ma.masked_equal(self.curves, 0)
        return shares / np.ma.median(shares, axis=1)[:, None]

    def loudness(self) -> Floats:
        """Return each subject's amplitude over the typical subject's, in their typical variable."""
        return np.sqrt(np.ma.filled(np.ma.median(self.ratios(), axis=0), 0.0))


def profile(
    values: NDArray[Any],
    columns: Positions,
    gaps: bool,
    remove: Callable[[Floats], Floats] | None = None,
) -> Profile:
    """Profile some variables, after `remove` has taken a design off their (variable, row, time)."""
    direct = remove is None and values.dtype.char in "fd" and values.dtype.isnative
    step = max(1, _CHUNK_BYTES // (8 * values.shape[0] * values.shape[2]))
    parts = []
    for start in range(0, len(columns), step):
        checkpoint()
        own = columns[start : start + step]
        quick = direct and values.flags.aligned and (not gaps or np.isfinite(values[:, own]).all())
        parts.append(kernels.profile(values, own) if quick else _slowly(values[:, own], remove))
    if len(parts) == 1:
        return Profile(*parts[0])
    curves, levels, times, flat = zip(*parts, strict=True)
    return Profile(
        np.concatenate(curves), np.concatenate(levels), np.sum(times, axis=0), np.concatenate(flat)
    )


def _slowly(part: NDArray[Any], remove: Callable[[Floats], Floats] | None) -> Profile:
    x = np.array(part, float)
    x[missing := ~np.isfinite(x)] = np.nan
    flat = (np.fmax.reduce(x, axis=2) == np.fmin.reduce(x, axis=2)).T
    x[missing] = 0
    x = np.where(missing, 0, x - x.sum(axis=0) / np.maximum((~missing).sum(axis=0), 1))
    if remove is not None:
        x = np.where(missing, 0, remove(x.transpose(1, 0, 2)).transpose(1, 0, 2))
    curves, _, times, _ = kernels.profile(x, np.arange(x.shape[1]))
    x /= np.abs(x).max(axis=(0, 2), keepdims=True) + 1e-300
    own = x.sum(axis=2) ** 2 / np.maximum((~missing).sum(axis=2), 1)  # over a curve's own times
    levels = own.sum(axis=0) / (np.einsum("ijt,ijt->j", x, x) + 1e-300)
    curves[missing.all(axis=2).T] = 0
    return Profile(curves, levels, times, flat)
