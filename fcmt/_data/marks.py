"""Spans of time that the researcher marked as bad."""

import numpy as np

from .._base.checks import listing
from .._base.warnings import ArtifactWarning, warn
from .curves import Curves
from .observations import Observations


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
            "every pair an edge. To leave them out, pass nan_policy='omit' with lags=.",
            ArtifactWarning,
        )
        return data
    if isinstance(data, Curves):
        values = np.where(bad.reshape(len(spans), 1, -1), np.nan, data.values)
        return data._replaced(values=values)._noting(bad=None)
    offsets = np.searchsorted(curve[~bad], np.arange(len(data._offsets)))
    fewer = data._replaced(_times=times[~bad], _values=data._values[~bad], _offsets=offsets)
    return fewer._noting(bad=None)
