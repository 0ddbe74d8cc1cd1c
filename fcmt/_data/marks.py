"""Points that the researcher marked as bad or missing."""

from collections.abc import Collection

import numpy as np

from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import ArtifactWarning, warn
from .curves import Curves
from .observations import Observations
from .tables.missing import without_codes


def without_bad_spans(data: Curves | Observations, gaps_allowed: bool) -> Curves | Observations:
    """Make the points in spans that are marked as bad missing; or only warn, if gaps are barred."""
    spans = data._origin.bad or ()
    if isinstance(data, Curves):
        times = np.tile(data.grid, len(spans))
        row_of_point = np.arange(len(spans)).repeat(len(data.grid))
    else:
        times = data._times
        row_of_point = data._curve_of_points() % data.n_subjects
    bad = np.zeros(len(times), bool)
    for i, edges in enumerate(spans):
        if len(edges):
            in_row = row_of_point == i
            bad[in_row] = np.searchsorted(edges, times[in_row]) % 2  # starts and ends alternate
    if not bad.any():
        return data
    if not gaps_allowed:
        who = [data.subjects[i] if data.subjects else i for i in np.unique(row_of_point[bad])]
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
    return data._with_points(~bad)._noting(bad=None)


def without_marks(data: Curves | Observations, codes: Collection[str]) -> Curves | Observations:
    """Make the values missing that equal one of the caller's `codes`, such as "-999"."""
    if isinstance(data, Curves):
        return data._replaced(values=without_codes(data.values, codes))
    return data._with_points(~np.isnan(without_codes(data._values, codes)))
