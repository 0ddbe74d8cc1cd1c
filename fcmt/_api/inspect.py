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
from .._intake import inspection
from .._intake.design import rows_of
from .._intake.source import Source, read_source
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
    source = Source(data, grid, names, layout)
    container, _, _ = read_source(source, Options(), allow_gaps=True, tests=False)
    if isinstance(container, Curves):
        curves, shared = container, True
    else:
        unsmoothed = inspection.unsmoothed(container)
        shared = unsmoothed is not None
        curves = unsmoothed or inspection.interpolated(container)
    n, p, grid_points = curves.shape
    finite = np.array([np.isfinite(subject).sum(axis=1) for subject in curves.values])
    points = finite if isinstance(container, Curves) else container.counts
    with single_threaded_blas():
        variances = profile(curves.values, np.arange(p), gaps=bool((finite < grid_points).any()))
        findings = tuple(inspection.findings(curves, variances, points, shared))
    findings += tuple(mixing.findings(rows_of(container), None))
    return Inspection(
        curves.names,
        tuple(row_names(curves, range(n))),
        curves.grid,
        inspection.describe_sampling(curves, shared),
        points,
        variances.flat.T & (grid_points > 1),
        np.sqrt(np.ma.filled(variances.ratios(), np.nan)).T,  # each curve's relative amplitude
        variances.loudness(),
        variances.times / (np.median(variances.times) or 1),
        findings,
    )
