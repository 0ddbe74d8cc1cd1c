"""The public plots of one pair."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.cross_correlation import CrossCorrelation
from .._results.surface import Surface
from . import _drawing
from ._drawing import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def surface(surface: Surface, *, cmap: Any = "RdBu_r", ax: "Axes | None" = None) -> "Axes":
    """Draw a surface, such as a pair's cross-covariance, on a colour scale centred on zero.

    Parameters
    ----------
    surface : Surface
        Its first variable's time runs along the horizontal axis.
    cmap : str or Colormap
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(surface, Surface):
        raise TypeError(f"Expected an fcmt.Surface; got a {type(surface).__name__}.")
    ax = _drawing.axes(ax, (5.6, 4.6))
    grid = surface.grid
    if len(grid) == 1:
        bounds = grid + np.array([-0.5, 0.5])
    else:
        bounds = np.r_[grid[0], (grid[1:] + grid[:-1]) / 2, grid[-1]]
    reach = np.abs(surface.values).max() or 1.0
    mesh = ax.pcolormesh(
        bounds, bounds, surface.values.T, cmap=cmap, vmin=-reach, vmax=reach, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(surface.label, **LITERAL)
    first, second = _drawing.shown(surface.names)
    ax.set_xlabel(f"time of {first}", **LITERAL)
    ax.set_ylabel(f"time of {second}", **LITERAL)
    ax.set_aspect("equal")
    return ax


def cross_correlation(
    function: CrossCorrelation, *, color: Any = "C0", ax: "Axes | None" = None
) -> "Axes":
    """Draw a pair's mean correlation against the lag, with its confidence band.

    Parameters
    ----------
    function : CrossCorrelation
    color : a Matplotlib colour
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(function, CrossCorrelation):
        raise TypeError(f"Expected an fcmt.CrossCorrelation; got a {type(function).__name__}.")
    ax = _drawing.axes(ax, (6, 4))
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.axvline(0, color="0.5", linewidth=0.8, linestyle=":")
    band = function.delays, function.lower, function.upper
    if len(function.delays) > 1:
        ax.fill_between(*band, color=color, alpha=0.25, linewidth=0)
    else:
        ax.vlines(*band, color=color, alpha=0.25, linewidth=8)
    ax.plot(function.delays, function.values, color=color, marker="o", markersize=3)
    first, second = _drawing.shown(function.names)
    ax.set_xlabel(f"lag of {second} behind {first}", **LITERAL)
    ax.set_ylabel(f"{function.label}, with {100 * function.confidence:g}% band", **LITERAL)
    return ax
