"""The confidence interval of a mean correlation, which is made on Fisher's scale.

The target is the mean of r, not that of z = artanh r. For normal z, artanh(E r) is E z less a gap
that grows with the variance of z. Both have an uncertainty, Student's and the chi-square's, and
the two are joined by Zou and Donner's (2008) method.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from .._base.aliases import Floats

_MAX_CORRELATION = 1 - 1e-6  # beyond it, Fisher's z would be that of float32's rounding


def with_fisher(
    mean: Floats, error: Floats, mean_z: Floats, error_z: Floats
) -> tuple[Floats, Floats]:
    """Return the `error` and the `gap`, z̄ - artanh r̄, that `bounds` takes for a mean correlation.

    The arguments are the mean r̄ and standard error of people's correlations r, and those of
    Fisher's z = artanh r; all have one shape. Strong correlations are skewed, so a few people's r
    may look closer than their z shows. The error is therefore the larger of that of r, and that of
    z carried over by the delta method.

    Source: docs/method.md, "Intervals".
    Slow twin: `naive_study.correlation_interval`.
    """
    mean = mean.clip(-_MAX_CORRELATION, _MAX_CORRELATION)
    return np.maximum(error, error_z * (1 - mean**2)), mean_z - np.arctanh(mean)


def bounds(
    mean: Floats, error: Floats, df: Floats, confidence: float, gap: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the lower and upper confidence bounds of some means. All arrays have one shape (m,).

    `error` is the standard error, on `df` degrees of freedom, and `confidence` a level such as
    0.95. Without a `gap`, as for a difference, this is Student's interval. For a mean correlation
    r̄, `gap` is the mean of Fisher's z less artanh r̄. The interval is then made on Fisher's scale,
    and each side is widened by how far the gap could be off.

    Source: docs/method.md, "Intervals".
    Slow twin: `naive_study.correlation_interval`.
    """
    distinct_df, index = np.unique(df, return_inverse=True)  # quantiles are slow to compute
    half_width = stdtrit(distinct_df, (1 + confidence) / 2)[index] * error
    if gap is None:
        return mean - half_width, mean + half_width
    mean = mean.clip(-_MAX_CORRELATION, _MAX_CORRELATION)
    tails = np.array([[1 - confidence], [1 + confidence]]) / 2
    # The gap is in proportion to the variance of z, so it has the interval of a variance.
    shifts = gap * (1 - distinct_df / chdtri(distinct_df, tails))[:, index]
    down, up = np.hypot(half_width / (1 - mean**2), [shifts.min(axis=0), shifts.max(axis=0)])
    return np.tanh(np.arctanh(mean) - down), np.tanh(np.arctanh(mean) + up)
