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
    """Return the setting that tells a pair's plot to count time points, if no grid was given."""
    return {"default_grid": True} if curves._origin.default_grid else {}


def has_default_grid(network: "Network") -> bool:
    """Tell whether a network's curves came without times, so that its grid is made up."""
    if "default_grid" in network.settings:
        return bool(network.settings["default_grid"])
    # Earlier releases did not record it. A smoother's grid has real times, whatever its values.
    return network.settings.get("bandwidth") is None and looks_default(network.grid)


def in_points(times: Floats, grid: Floats) -> Floats:
    """Return times or lags as numbers of steps of an even grid."""
    return np.rint(times / (even_step(grid) or 1)) + 0.0  # the sum turns -0.0 into 0.0


def lag_unit(network: "Network") -> str | None:
    """Say in what unit a network's `lag` is; None if no lag but 0 was tested."""
    if not network._measure.longest_lag:
        return None
    unit = "the default grid, from 0 to 1" if has_default_grid(network) else "the grid"
    return f"the units of {unit}; one time point is {even_step(network.grid):.4g}"
