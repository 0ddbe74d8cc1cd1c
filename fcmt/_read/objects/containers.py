"""The door: whatever the caller has becomes `Curves` or `Observations`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import check_names
from ..._data.connectomes import Connectomes
from ..._data.curves import Curves, check_grid
from ..._data.observations import Observations
from ..stack import of_array


def as_container(
    data: Any,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    pad: bool = False,
    omit: bool = False,
    missing: Sequence[str] = (),
) -> Curves | Observations:
    """Convert `data`. `names`, and for curves `grid`, replace those that it carries.

    With `pad`, tables of unequal length are filled up with NaN. With `omit`, so are
    channels that only some recordings mark as bad.
    """
    if isinstance(data, np.ndarray):
        return of_array(data, grid, names, layout)
    if isinstance(data, Curves) and grid is names is layout is None:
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
        return of_array(data, grid, names, layout)

    if grid is not None and isinstance(container, Curves):
        old, grid = container.grid, check_grid(grid, container.shape[2])
        bad = container._origin.bad
        bad = bad and tuple(np.interp(own, old, grid, -np.inf, np.inf) for own in bad)
        container = container._replaced(grid=grid)._noting(bad=bad, default_grid=False)
    if names is not None:
        container = container._replaced(names=check_names(names, len(container.names)))
    return container
