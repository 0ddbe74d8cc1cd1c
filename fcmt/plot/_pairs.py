"""The public plots of one pair."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from .._base.aliases import Bools, Floats
from .._base.checks import require
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import PairDifference
from .._results.surface import Surface
from . import _drawing
from ._drawing import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.typing import ColorType


def surface(
    surface: Surface, *, cmap: "str | Colormap" = "RdBu_r", ax: "Axes | None" = None
) -> "Axes":
    """Draw a surface, such as a pair's cross-covariance, on a colour scale centred on zero.

    Parameters
    ----------
    surface : Surface
        Its first variable's time runs along the horizontal axis. A `significant` region is
        outlined.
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
    if (region := surface.significant) is not None:
        _outline(ax, bounds, region)
        found = "outlined: differs from zero" if region.any() else "no point differs from zero"
        ax.set_title(f"{found} (α = {surface.settings['alpha']:g} overall)", fontsize="medium")
    first, second = _drawing.shown(surface.names)
    ax.set_xlabel(f"time of {first}", **LITERAL)
    ax.set_ylabel(f"time of {second}", **LITERAL)
    ax.set_aspect("equal")
    return ax


def _outline(ax: "Axes", bounds: Floats, region: Bools) -> None:
    """Draw the sides of the cells of `region` that face a cell outside it."""
    from matplotlib.collections import LineCollection

    sides = []
    for turned, mask in enumerate((region, region.T)):
        across, along = np.nonzero(np.diff(mask, axis=0, prepend=False, append=False))
        ends = np.array([[bounds[across], bounds[along]], [bounds[across], bounds[along + 1]]])
        sides += list(ends.transpose(2, 0, 1)[:, :, :: 1 - 2 * turned])
    ax.add_collection(LineCollection(sides, colors="black", linewidths=0.8), autolim=False)


def cross_correlation(
    function: CrossCorrelation, *, color: "ColorType" = "C0", ax: "Axes | None" = None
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


def pair_difference(pair: PairDifference, *, axes: "Iterable[Axes] | None" = None) -> "list[Axes]":
    """Draw each level's surface or lag function, and beside them their differences.

    Parameters
    ----------
    pair : PairDifference
    axes : sequence of matplotlib.axes.Axes, optional
        One for each surface; or for lag functions two, for the levels and for the differences.

    Returns
    -------
    list of matplotlib.axes.Axes
    """
    if not isinstance(pair, PairDifference):
        raise TypeError(f"Expected an fcmt.PairDifference; got a {type(pair).__name__}.")
    surfaces = isinstance(pair.difference, Surface)
    count = len(pair.groups) + len(pair.differences) if surfaces else 2
    if axes is None:
        pyplot = require("matplotlib.pyplot", "Plotting")
        axes = pyplot.subplots(1, count, figsize=(5 * count, 4), layout="constrained")[1]
    if len(panels := list(axes)) != count:
        raise ValueError(f"This plot has {count} panels, but got {len(panels)} axes.")
    prefix = "" if pair.levels else f"{pair.by} = ".removeprefix("by = ")
    groups = {prefix + name: view for name, view in pair.groups.items()}
    if surfaces:
        reach = max(np.abs(view.values).max() for view in groups.values()) or 1.0
        for ax, (title, view) in zip(
            panels, [*groups.items(), *pair.differences.items()], strict=True
        ):
            surface(cast(Surface, view), ax=ax).set_title(title, fontsize="medium", **LITERAL)
        for ax in panels[: len(groups)]:
            ax.collections[0].set_clim(-reach, reach)
        return panels
    for ax, views, first in zip(panels, (groups, pair.differences), (0, 1), strict=True):
        if len(pair.difference.values) == 1:
            _intervals(ax, cast("Mapping[str, CrossCorrelation]", views), first)
            continue
        lines = []
        for at, view in enumerate(views.values(), first):
            colour = "0.15" if len(views) == 1 else f"C{at}"
            lines.append(
                cross_correlation(cast(CrossCorrelation, view), color=colour, ax=ax).lines[-1]
            )
        key = ax.legend(lines, ["-"] * len(lines), fontsize="small")
        for text, label in zip(key.get_texts(), _drawing.shown(views), strict=True):
            text.set(text=label, **LITERAL)
    return panels


def _intervals(ax: "Axes", views: Mapping[str, CrossCorrelation], first: int) -> None:
    """Draw correlations at equal times side by side."""
    ax.axhline(0, color="0.5", linewidth=0.8)
    for at, view in enumerate(views.values()):
        colour = "0.15" if len(views) == 1 else f"C{first + at}"
        ax.vlines(at, view.lower, view.upper, color=colour, alpha=0.25, linewidth=8)
        ax.plot(at, view.values[0], color=colour, marker="o")
    ax.set_xticks(range(len(views)), _drawing.shown(views), **LITERAL)
    ax.set_xlim(-0.6, len(views) - 0.4)
    if len(views) > 1 and sum(map(len, views)) > 40:
        ax.tick_params("x", labelrotation=30)
    ax.set_ylabel(f"{view.label}, with {100 * view.confidence:g}% interval", **LITERAL)
