"""Fill gaps in a common grid, and leave every other point as it is."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Data, Table
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import SparseSamplingWarning, warn
from .._data.curves import Curves
from .._data.gaps import FEW_GAPS, ends_as_gaps, filled, gaps_of
from .._data.observations import Observations
from .._intake.gridding import on_shared_grid
from .._intake.source import Source, read_source
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def fill_gaps(
    data: Data,
    *,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
) -> Curves:
    """Interpolate the missing points of curves on a common grid. No other point changes.

    A gap gets the mean curve at its time, plus the curve's deviation from the mean,
    interpolated between its neighbours. A curve that is wholly missing stays NaN.

    Parameters
    ----------
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        NaN marks a gap.
    grid : array_like, optional
        The times of an array, by default even on [0, 1].
    covariates, subjects : optional
        Columns such as site and age, and each row's person, in the forms that `covariance_network`
        takes. The mean curve then depends on them.
    ...
        The others are as in `covariance_network`.

    Warns
    -----
    SparseSamplingWarning
        If over a twentieth of the points are filled.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> values = np.arange(50.0).reshape(5, 2, 5) + [0, 0, 100, 0, 0]
    >>> values[2, 0, 2] = np.nan
    >>> fcmt.fill_gaps(values).values[2, 0]
    array([ 20.,  21., 122.,  23.,  24.])
    """
    options = Options.of("fill_gaps", locals())
    source = Source(data, grid, names, layout)
    container, study, _ = read_source(source, options, allow_gaps=True, tests=False)
    observations = container if isinstance(container, Observations) else None
    curves = container if isinstance(container, Curves) else ends_as_gaps(on_shared_grid(container))
    gaps = gaps_of(curves, observations)
    if gaps.mean() > FEW_GAPS:
        warn(
            f"{gaps.mean():.0%} of the points were gaps, and are now guesswork: treat p-values as "
            f"approximate. With {spell('lags')} and {spell('nan_policy', 'omit')}, they can be "
            "left out instead.",
            SparseSamplingWarning,
        )
    curves = filled(curves, gaps, study, observations)
    if observations is None:
        return curves
    rows = np.arange(observations.n_subjects)  # they keep their columns, such as the condition
    return curves._replaced(_origin=curves._origin.with_rows_of(observations._origin, rows))
