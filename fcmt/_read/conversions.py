"""The last step of several readers: from arrays, or from `Observations`, to `Curves`."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column
from .._base.checks import real_array
from .._data.curves import Curves, to_npt
from .._data.gaps import on_common_grid
from .._data.observations import Observations
from .._data.tables.times import as_times


def curves_from_array(
    values: ArrayLike, grid: ArrayLike | None, names: Iterable[object] | None, layout: str | None
) -> Curves:
    """Wrap a 3-D array as `Curves`.

    If nothing confirms its axes and it has more variables than times, note the layout as assumed.
    """
    curves = Curves(values, grid, names, layout="npt" if layout is None else layout)
    unconfirmed = layout is None and grid is None and names is None
    if unconfirmed and curves.shape[1] > curves.shape[2]:
        return curves._noting(layout_assumed=True)
    return curves


def curves_in_time_order(
    values: ArrayLike,
    layout: str,
    times: ArrayLike | None,
    names: Column | None,
    subjects: Column | None,
) -> Curves:
    """Return `Curves` from a 3-D array whose time axis is labelled, and so may be in any order."""
    values = to_npt(real_array(values, "data"), layout)
    if times is not None:
        times = as_times(times, "The time coordinate")
        if (np.diff(times) < 0).any():
            order = np.argsort(times)
            values, times = values[:, :, order], times[order]
    return Curves(values, times, names, subjects=subjects)


def curves_if_gridded(observations: Observations) -> Curves | Observations:
    """Return `Curves`, which go unsmoothed, if all curves share their times but for rounding.

    With gaps or stray times in the common grid they stay `Observations`, noted as nearly gridded.
    """
    curves = observations._as_curves()
    if curves is None:
        gridded = on_common_grid(observations)
        if gridded is None:
            return observations
        curves, strays = gridded
        if strays or np.isnan(curves.values).any():
            return observations._noting(nearly_gridded=True)
    return curves._replaced(_origin=observations._origin)
