"""Whatever the caller has in memory becomes `Curves` or `Observations`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import check_names
from ..._data.connectomes import Connectomes
from ..._data.curves import Curves, check_grid
from ..._data.observations import Observations
from ..conversions import curves_from_array


def as_container(
    data: Any,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    pad: bool = False,
    omit: bool = False,
    missing: Sequence[str] = (),
) -> Curves | Observations:
    """Convert an array, a list of tables or another library's container.

    `names`, and for `Curves` the `grid`, replace those that the data carry. With `pad`, tables of
    unequal length are filled up with NaN. With `omit`, a channel that only some of MNE's
    recordings mark as bad is NaN in those. `missing` lists marks of missing values in tables.
    """
    if isinstance(data, np.ndarray):
        return curves_from_array(data, grid, names, layout)
    if isinstance(data, Curves) and grid is None and names is None and layout is None:
        return data
    from .adapters import adapt, check_no_layout

    if isinstance(data, Curves | Observations):
        check_no_layout(data, layout)
        container = data
    elif isinstance(data, Connectomes):
        raise TypeError(
            "This needs curves, but Connectomes are ready matrices. Pass the time series instead; "
            "only covariance_network, difference_network and difference_test take matrices."
        )
    elif (adapted := adapt(data, layout, pad, omit, missing)) is not None:
        container = adapted
    else:
        return curves_from_array(data, grid, names, layout)

    if grid is not None and isinstance(container, Curves):
        grid = check_grid(grid, container.shape[2])
        bad = container._origin.bad
        if bad:  # the bounds of bad spans are times, and so move with the grid
            bad = tuple(np.interp(spans, container.grid, grid, -np.inf, np.inf) for spans in bad)
        container = container._replaced(grid=grid)._noting(bad=bad, default_grid=False)
    if names is not None:
        container = container._replaced(names=check_names(names, len(container.names)))
    return container
