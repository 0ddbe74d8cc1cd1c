"""The door: whatever the caller has becomes `Curves` or `Observations`."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import check_names
from .._data.curves import Curves, check_grid
from .._data.observations import Observations
from .adapters import adapt


def as_container(
    data: Any,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    pad: bool = False,
    omit: bool = False,
) -> Curves | Observations:
    """Convert `data`. `names`, and for curves `grid`, replace those that it carries.

    With `pad`, tables of unequal length are filled up with NaN. With `omit`, so are
    channels that only some recordings mark as bad.
    """
    if isinstance(data, Curves | Observations):
        if layout not in (None, "npt"):
            raise ValueError(
                f"layout= is for arrays; {type(data).__name__} already knows its axes."
            )
        container = data
    elif (adapted := adapt(data, layout, pad, omit)) is not None:
        container = adapted
    else:
        return Curves(data, grid, names, layout="npt" if layout is None else layout)

    if grid is not None and isinstance(container, Curves):
        container = container._replaced(grid=check_grid(grid, container.shape[2]))
    if names is not None:
        container = container._replaced(names=check_names(names, len(container.names)))
    return container
