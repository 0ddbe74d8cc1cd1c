"""The whole report on the data's health, without testing."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Data
from .._base.options import Options
from .._data.curves import Curves
from .._data.health import mixing
from .._data.health.findings import row_names
from .._data.health.profile import profile
from .._intake import survey
from .._intake.designing import rows_of
from .._intake.source import Source, opened
from .._results.inspection import Inspection
from .._run.blas import single_threaded_blas
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def inspect(
    data: Data,
    *,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> Inspection:
    """Report on the data's shape, labels, gaps, flat curves and loud subjects, with advice.

    Nothing is tested, and no warning is given: what a network would warn of is in the report.

    Parameters
    ----------
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        Gaps and scans of unequal length are allowed.
    grid : array_like, optional
        The times of an array, by default even on [0, 1].
    ...
        The others are as in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.model1(rng=0).data
    >>> data[7] *= 100
    >>> [finding.category.__name__ for finding in fcmt.inspect(data).findings]
    ['AmplitudeWarning']
    """
    source = opened(Source(data, grid, names, layout), Options(), gaps=True, tests=False).data
    if isinstance(source, Curves):
        curves, shared = source, True
    else:
        even = survey.gridded(source)
        curves, shared = even or survey.interpolated(source), even is not None
    n, p, _ = curves.shape
    finite = np.array([np.isfinite(x).sum(axis=1) for x in curves.values])
    points = finite if isinstance(source, Curves) else source.counts
    with single_threaded_blas():
        seen = profile(curves.values, np.arange(p), gaps=bool((finite < curves.shape[2]).any()))
        findings = tuple(survey.findings(curves, seen, points, shared))
    findings += tuple(mixing.findings(rows_of(source), None))
    return Inspection(
        curves.names,
        tuple(row_names(curves, range(n))),
        curves.grid,
        survey.sampling(curves, shared),
        points,
        seen.flat.T & (curves.shape[2] > 1),
        np.sqrt(np.ma.filled(seen.ratios(), np.nan)).T,
        seen.loudness(),
        seen.times / (np.median(seen.times) or 1),
        findings,
    )
