"""Warn if a few people decide a slope. That shows in the design alone."""

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import SkewedTraitWarning, warn
from .._data.comparison import Comparison

_ENOUGH = 30  # people of equal say
_KURTOSIS = 5.5  # a normal trait has 3, and passes this in under 1 of 200 samples of any size
_SKEW_ERRORS = 3.3


def warn_if_few_decide(comparison: Comparison) -> None:
    n, shares = comparison.n, comparison.shares
    if comparison.slopes_between:
        skew = n**0.5 * np.abs((comparison.trait**3).sum(axis=0)).max()
        skewed = comparison.study.compares == 1 and skew > max(1, _SKEW_ERRORS * (6 / n) ** 0.5)
        if _say(shares) < _ENOUGH and (skewed or n > _KURTOSIS * _say(shares)):
            _warn(comparison, shares)


def _say(shares: Floats) -> float:
    """Return how many people of equal shares would give a variance as well."""
    return float(shares.sum() ** 2 / (shares @ shares))


def _warn(comparison: Comparison, shares: Floats) -> None:
    order, study = np.argsort(-shares), comparison.study
    most = order[: np.count_nonzero(shares >= max(shares.max() / 3, 2 * shares.mean())) or 1]
    names = study.names[np.unique(study.owner, return_index=True)[1]][most].tolist()
    warn(
        f"A few people decide this slope: {listing(names)} have extreme values of by, and "
        f"{shares[most].sum() / shares.sum():.0%} of the weight among {comparison.n}. P-values "
        "allow for that, but an edge may rest on them alone. Check their values, and pass "
        f"{spell('transform', 'rank')}, or for positive numbers {spell('transform', 'log')}.",
        SkewedTraitWarning,
    )
