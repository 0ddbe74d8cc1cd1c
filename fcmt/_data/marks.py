"""Points that the researcher marked as bad or missing."""

from collections.abc import Collection

import numpy as np

from .._base.aliases import Bools
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import ArtifactWarning, warn
from .curves import Curves
from .observations import Observations
from .tables.missing import without_codes


def without_bad_spans(data: Curves | Observations, allowed: bool) -> Curves | Observations:
    """Make the marked points missing if the call has `allowed` for gaps, and else warn of them."""
    spans = data._origin.bad or ()
    if isinstance(data, Curves):
        times, row = np.tile(data.grid, len(spans)), np.arange(len(spans)).repeat(len(data.grid))
    else:
        times, curve = data._times, np.repeat(np.arange(data.counts.size), np.diff(data._offsets))
        row = curve % data.n_subjects
    bad = np.zeros(len(times), bool)
    for i, edges in enumerate(spans):
        if len(edges):
            own = row == i
            bad[own] = np.searchsorted(edges, times[own]) % 2
    if not bad.any():
        return data
    if not allowed:
        who = [data.subjects[i] if data.subjects else i for i in np.unique(row[bad])]
        warn(
            f"Subject {listing(who)} has spans that are marked as bad, {bad.mean():.1%} of all "
            "points, and they were used like the rest. Artefacts that channels share can make "
            f"every pair an edge. To leave them out, pass {spell('nan_policy', 'omit')} with "
            f"{spell('lags')}.",
            ArtifactWarning,
        )
        return data
    if isinstance(data, Curves):
        values = np.where(bad.reshape(len(spans), 1, -1), np.nan, data.values)
        return data._replaced(values=values)._noting(bad=None)
    return _only(data, ~bad)._noting(bad=None)


def without_marks(data: Curves | Observations, listed: Collection[str]) -> Curves | Observations:
    """Make missing the numbers, such as -999, that the caller `listed`."""
    if isinstance(data, Curves):
        return data._replaced(values=without_codes(data.values, listed))
    return _only(data, ~np.isnan(without_codes(data._values, listed)))


def _only(data: Observations, kept: Bools) -> Observations:
    offsets = np.append(0, np.cumsum(kept))[data._offsets]
    return data._replaced(_times=data._times[kept], _values=data._values[kept], _offsets=offsets)
