"""The confidence interval of a mean correlation, which is made on Fisher's scale.

The target is the mean of r, not that of z = artanh r. For normal z, artanh(E r) is E z less a gap
that grows with the variance of z. Both have their own uncertainty, Student's and the chi-square's,
and the two are joined by Zou and Donner's (2008) method. The slow twin is
`naive_study.correlation_interval`.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from .._base.aliases import Floats

_LARGEST = 1 - 1e-6  # as in `numbers.fisher`


def with_fisher(
    mean: Floats, error: Floats, mean_z: Floats, error_z: Floats
) -> tuple[Floats, Floats]:
    """Return the error of a mean of r, and the gap.

    Strong correlations are skewed, so a few people's r may look closer than their z shows.
    """
    mean = mean.clip(-_LARGEST, _LARGEST)
    return np.maximum(error, error_z * (1 - mean**2)), mean_z - np.arctanh(mean)


def bounds(
    mean: Floats, error: Floats, df: Floats, confidence: float, gap: Floats | None = None
) -> tuple[Floats, Floats]:
    """Without a `gap`, as for a difference, this is Student's interval."""
    distinct, index = np.unique(df, return_inverse=True)
    reach = stdtrit(distinct, (1 + confidence) / 2)[index] * error
    if gap is None:
        return mean - reach, mean + reach
    mean, tails = mean.clip(-_LARGEST, _LARGEST), np.array([[1 - confidence], [1 + confidence]]) / 2
    shifts = gap * (1 - distinct / chdtri(distinct, tails))[:, index]
    down, up = np.hypot(reach / (1 - mean**2), [shifts.min(axis=0), shifts.max(axis=0)])
    return np.tanh(np.arctanh(mean) - down), np.tanh(np.arctanh(mean) + up)
