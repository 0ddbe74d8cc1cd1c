"""The unit of a result's times and lags: the caller's, or that of the default grid on [0, 1]."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Floats
from .._data.curves import Curves, check_grid
from .._data.lattice import even_step

if TYPE_CHECKING:
    from .network import Network


def looks_default(grid: Floats) -> bool:
    """Tell from its values whether a grid is the default, where that was not recorded."""
    return np.array_equal(grid, check_grid(None, len(grid)))


def axis_settings(curves: Curves) -> dict[str, object]:
    """Return what a view records, so that its plot can count time points."""
    return {"default_grid": True} if curves._origin.default_grid else {}


def has_default_grid(network: "Network") -> bool:
    if "default_grid" in network.settings:
        return bool(network.settings["default_grid"])
    return network.settings.get("bandwidth") is None and looks_default(network.grid)


def in_points(times: Floats, grid: Floats) -> Floats:
    """Return times or lags as numbers of steps of an even grid."""
    return np.rint(times / (even_step(grid) or 1)) + 0.0


def lag_unit(network: "Network") -> str | None:
    """Say what `lag` is measured in; None if no lag but 0 was tested."""
    if not network._measure.longest_lag:
        return None
    unit = "the default grid, from 0 to 1" if has_default_grid(network) else "the grid"
    return f"the units of {unit}; one time point is {even_step(network.grid):.4g}"
