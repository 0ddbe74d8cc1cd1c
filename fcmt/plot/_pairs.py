"""The public plots of one pair."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from .._base.aliases import Bools, Floats
from .._base.checks import require
from .._data.lattice import even_step
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import PairDifference
from .._results.surface import Surface
from .._results.time_axis import in_points
from . import _canvas, _people
from ._canvas import LITERAL
from ._groups import palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.lines import Line2D
    from matplotlib.typing import ColorType


def surface(
    surface: Surface, *, cmap: "str | Colormap" = "RdBu_r", ax: "Axes | None" = None
) -> "Axes":
    """Draw a surface, such as a pair's cross-covariance, on a colour scale centred on zero.

    Parameters
    ----------
    surface : Surface
        Its first variable's time runs along the horizontal axis. A `significant` region is
        outlined. If no grid was given, the axes count time points.
    cmap : str or Colormap
        A diverging map, whose middle colour is zero.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(surface, Surface)
    ax = _canvas.axes(ax, (5.6, 4.6))
    _heat_map(ax, surface, cmap)
    if surface.significant is not None:
        ax.set_title(_region_in_words(surface), fontsize="medium")
    return ax


def _heat_map(ax: "Axes", surface: Surface, cmap: "str | Colormap", *notes: str) -> None:
    """Draw a surface, its colour bar and any significant region, with `notes` in small print."""
    grid = surface.grid
    if surface.settings.get("default_grid"):
        grid, notes = in_points(grid, grid), ("in time points, counted from 0", *notes)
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
    first, second = _canvas.short_names(surface.names)
    ax.set_xlabel(f"time of {first}", **LITERAL)
    ax.set_ylabel(f"time of {second}", **LITERAL)
    ax.set_aspect("equal")
    if notes:
        _canvas.note(ax, "\n".join(notes))


def _region_in_words(surface: Surface) -> str:
    """Return the caption that says whether a surface was tested, and differs from zero anywhere."""
    if (region := surface.significant) is None:
        return "not tested: pass alpha=0.05 to outline where it is not zero"
    verdict = "outlined: differs from zero" if region.any() else "no point differs from zero"
    return f"{verdict} (α = {surface.settings['alpha']:.3g} overall)"


def _outline(ax: "Axes", bounds: Floats, region: Bools) -> None:
    """Outline the (T, T) mask `region` of a heat map whose cells lie between T + 1 `bounds`."""
    from matplotlib.collections import LineCollection

    sides = []
    for mask, xy in (
        (region, [0, 1]),
        (region.T, [1, 0]),
    ):  # the upright sides, then the level ones
        across, along = np.nonzero(np.diff(mask, axis=0, prepend=False, append=False))
        ends = np.array([[bounds[across], bounds[along]], [bounds[across], bounds[along + 1]]])
        sides += list(ends.transpose(2, 0, 1)[:, :, xy])
    # A region lies where the colours are darkest, so black alone would be lost.
    for colour, width, layer in (("black", 0.8, 2), ("white", 2.2, 1.5)):
        lines = LineCollection(sides, colors=colour, linewidths=width, zorder=layer)
        ax.add_collection(lines, autolim=False)


def cross_correlation(
    function: CrossCorrelation, *, color: "ColorType" = "C0", ax: "Axes | None" = None
) -> "Axes":
    """Draw a pair's mean correlation against the lag, with its confidence band.

    If no grid was given, lags count time points. With ``lags=0`` it draws each subject's
    correlation, beside their mean and its interval.

    Parameters
    ----------
    function : CrossCorrelation
        From `fcmt.cross_correlation`.
    color : a Matplotlib colour
        The colour of the line and its band, or of the dots.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(function, CrossCorrelation)
    ax = _canvas.axes(ax, (6, 4))
    if len(function.delays) == 1:
        _people.of_everyone(ax, function, color)
    else:
        _lag_functions(ax, [function], [color])
    return ax


def _lag_functions(
    ax: "Axes", views: Sequence[CrossCorrelation], colours: "Iterable[ColorType]"
) -> "list[Line2D]":
    """Draw correlations against the lag, each with its confidence band, and return their lines."""
    view = views[0]  # all have the same lags and labels
    lines = []
    counts_points = view.settings.get("default_grid", False)
    lags = view.points if counts_points else view.delays
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.axvline(0, color="0.5", linewidth=0.8, linestyle=":")
    for function, colour in zip(views, colours, strict=True):
        ax.fill_between(lags, function.lower, function.upper, color=colour, alpha=0.25, linewidth=0)
        lines += ax.plot(lags, function.values, color=colour, marker="o", markersize=3)
    first, second = _canvas.short_names(view.names)
    ax.set_xlabel(f"lag of {second} behind {first}", **LITERAL)
    ax.set_ylabel(f"{view.label}, with {100 * view.confidence:g}% band", **LITERAL)
    unit = f"in the units of the grid; one time point is {even_step(view.delays):.4g}"
    ax.locator_params("x", nbins=7, integer=counts_points)
    band = "the band holds for each lag on its own"
    _canvas.note(ax, f"{'in time points' if counts_points else unit}\n{band}")
    return lines


def pair_difference(pair: PairDifference, *, axes: "Iterable[Axes] | None" = None) -> "list[Axes]":
    """Draw each level's surface or lag function, and beside them their differences.

    With ``lags=0`` the first panel shows each person's correlation, level by level or against the
    trait. A difference of surfaces that was given `alpha` has its `significant` region outlined.

    Parameters
    ----------
    pair : PairDifference
        From `fcmt.pair_difference`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each surface; or for lag functions two, for the levels and for the differences.

    Returns
    -------
    list of matplotlib.axes.Axes
    """
    _canvas.check_result(pair, PairDifference)
    surfaces = isinstance(pair.difference, Surface)
    count = len(pair.groups) + len(pair.differences) if surfaces else 2
    if axes is None:
        pyplot = require("matplotlib.pyplot", "Plotting")
        axes = pyplot.subplots(1, count, figsize=(5 * count, 4.4), layout="constrained")[1]
    panels = list(axes)
    if len(panels) != count:
        raise ValueError(f"This plot has {count} panels, but got {len(panels)} axes.")
    prefix = "" if pair.levels else f"{pair.by} = ".removeprefix("by = ")
    groups = {prefix + name: view for name, view in pair.groups.items()}
    if surfaces:
        _compared_surfaces(panels, *cast("list[dict[str, Surface]]", [groups, pair.differences]))
    else:
        _compared_correlations(panels, pair, cast("_people.Views", groups))
    return panels


def _compared_correlations(
    panels: "list[Axes]", pair: PairDifference, levels: _people.Views
) -> None:
    """Draw the correlations of a pair's `levels` in one panel, and their differences in the next.

    They are lines against the lag; or with ``lags=0`` means, beside a dot for each person.
    """
    changes = cast("_people.Views", pair.differences)
    left, right = panels
    colours = palette(len(levels))
    # Each level less the first has that level's colour. Other differences are grey.
    if len(changes) > 1 and "interaction" not in pair.settings:
        change_colours = colours[1:]
    else:
        change_colours = np.linspace([0.15, 0.15, 0.15, 1], [0.7, 0.7, 0.7, 1], len(changes))
    if len(pair.difference.values) > 1:
        for ax, views, shades in ((left, levels, colours), (right, changes, change_colours)):
            _canvas.legend(ax, _lag_functions(ax, list(views.values()), map(tuple, shades)), views)
        return
    if pair._cells is None:
        _people.means(left, levels, colours)
    else:
        _people.by_trait(left, pair._cells, levels)
    _people.means(right, changes, change_colours)
    names = _canvas.short_names(pair.difference.names)
    left.set_title(" and ".join(names), fontsize="medium", **LITERAL)


def _compared_surfaces(
    panels: "list[Axes]", groups: Mapping[str, Surface], differences: Mapping[str, Surface]
) -> None:
    """Draw each level's surface on one common colour scale, and then each difference."""
    reach = max(np.abs(view.values).max() for view in groups.values()) or 1.0
    for ax, (title, view) in zip(panels, groups.items(), strict=False):
        _heat_map(ax, view, "RdBu_r")
        ax.collections[0].set_clim(-reach, reach)
        ax.set_title(title, fontsize="medium", **LITERAL)
    for ax, (title, view) in zip(panels[len(groups) :], differences.items(), strict=True):
        _heat_map(ax, view, "RdBu_r", _region_in_words(view))
        ax.set_title(title, fontsize="medium", **LITERAL)
