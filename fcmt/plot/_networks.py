"""The public plots of a network."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Floats, Integer, Ints
from .._base.checks import check_count
from .._base.spelling import spell
from .._engine.pair_table import Pairs
from .._results.network import Network
from .._results.pair_figures import is_directed, is_signed, with_intervals
from .._results.prose import counted
from . import _canvas, _colour_scale, _draw_graph
from ._canvas import LITERAL, MIN_FONT_POINTS
from ._groups import Groups, group_legend, group_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.colors import Colormap

_MAX_CELLS_PER_SIDE = 400  # so that each cell of a matrix is at least a pixel
_BLANK_GREY = "0.96"


class _DefaultNumber(int):
    """A default that can be told, by identity, from the same number given by the caller."""


_MAX_EDGES_ON_CIRCLE = _DefaultNumber(5000)
_MAX_EDGES_ON_MAP = 200  # fewer, since there the lines cross the nodes


def network(
    net: Network,
    *,
    positions: ArrayLike | Mapping[str, ArrayLike] | None = None,
    groups: Column | None = None,
    value: str = _colour_scale.DEFAULT_VALUE,
    order: Literal["clusters"] | None = None,
    head: bool = False,
    labels: bool = True,
    max_edges: Integer = _MAX_EDGES_ON_CIRCLE,
    cmap: "str | Colormap | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the network, with the strongest edges on top.

    Parameters
    ----------
    net : Network
        From any of the network functions.
    positions : array_like of shape (p, 2), or mapping from name to (x, y), optional
        The default is a circle. Nodes at NaN go in a row below the others. The shortened names of
        MNE's layouts are matched to the full ones.
    groups : sequence of length p, or mapping from name to label, optional
        Colours the nodes, and puts each group together on the circle.
    value : str, optional
        The column of ``net.to_frame(effects=True)`` to colour edges by. The default is "pvalue",
        or in a difference network "change". Signed ones, such as "correlation", are red above
        zero and blue below. "lag" counts time points if no grid was given.
    order : {"clusters"}, optional
        Put nodes with like connections side by side on the circle, within any groups.
    head : bool
        Outline a head around `positions`, with the nose up.
    labels : bool
        Write the names. Where they cannot all fit, only some are written.
    max_edges : int
        Draw no more than this many of the strongest edges; the title says so. The default is
        5,000 on the circle, and 200 on `positions`, where lines cross the nodes.
    cmap : str or Colormap, optional
        The colours of `value`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(net, Network)
    value = _colour_scale.check_value(net, value)
    if max_edges is _MAX_EDGES_ON_CIRCLE and positions is not None:
        max_edges = _MAX_EDGES_ON_MAP
    strongest = net._edge_table.take(slice(check_count("max_edges", max_edges)))
    edges = strongest.take(slice(None, None, -1))  # the last to be drawn lie on top
    if head and positions is None:
        raise ValueError("head=True outlines a scalp map, so it needs positions=.")
    on_map = None if positions is None else _draw_graph.check_positions(positions, net.names)
    nodes = group_nodes(net, groups, order)
    names = _canvas.short_names(net.names) if labels else []
    if on_map is None:
        inches = _figure_height(len(net.names), 2 * _canvas.text_width(names), 0.035)
        ax = _canvas.axes(ax, (inches + 0.8, inches))
        places = _draw_graph.circle(nodes)
        paths = _draw_graph.chords(places[edges.j], places[edges.k])
        _draw_edges(ax, net, edges, paths, value, cmap)
        _draw_graph.draw_circle(ax, places, nodes, names)
    else:
        ax = _canvas.axes(ax, (8.8, 8.0))
        places = _draw_graph.place_on_map(ax, on_map, head)
        _draw_edges(ax, net, edges, _draw_graph.arcs(places[edges.j], places[edges.k]), value, cmap)
        degree = np.bincount(net.edges.ravel(), minlength=len(net.names))
        _draw_graph.draw_map(ax, places, nodes, names, degree)
    group_legend(ax, nodes)
    cut = f"\nthe strongest {len(edges.j):,} are drawn" if len(edges.j) < len(net.edges) else ""
    ax.set_title(_title(net) + cut, fontsize="medium")
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _draw_edges(
    ax: "Axes", net: Network, edges: Pairs, paths: Floats, value: str, cmap: "str | Colormap | None"
) -> None:
    """Draw `edges`, weakest first, along their `paths`, coloured by the figure named `value`."""
    from matplotlib.collections import LineCollection

    if not len(paths):
        return
    values = _colour_scale.colour_values(net, edges, value)
    # Among thousands of edges the weak ones fade, so that the strong ones can be followed.
    weight = min(1, (100 / len(paths)) ** 0.5)
    emphasis = np.exp(-np.arange(len(paths))[::-1] / 150)
    widths = 1.6 * (weight + 0.6 * (1 - weight) * emphasis)
    colours = _colour_scale.sequential_colours(cmap)
    lines = LineCollection(list(paths), array=values, cmap=colours, linewidths=widths, zorder=1)
    lines.set_alpha(0.9 * (weight**0.5 + (1 - weight**0.5) * emphasis))
    ax.add_collection(lines, autolim=False)
    _colour_scale.colour_bar(ax, lines, net, value, values, cmap)


def matrix(
    net: Network,
    *,
    value: str = _colour_scale.DEFAULT_VALUE,
    order: Literal["clusters"] | None = None,
    all_pairs: bool = False,
    groups: Column | None = None,
    labels: bool = True,
    cmap: "str | Colormap | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the network as a matrix, in which pairs that are not edges are blank.

    Pairs that ``pairs=`` or ``seeds=`` left out are hatched. Beyond 400 variables, a cell shows the
    strongest pair in a block of them.

    Parameters
    ----------
    net : Network
        From any of the network functions.
    value, order : str, optional
        The figure to show and the order of the rows, as in `network`.
    all_pairs : bool
        Colour every stored pair, edge or not. Up to 400 variables, dots then mark the edges.
    groups : sequence of length p, or mapping from name to label, optional
        Puts each group's rows together, and marks them on the diagonal.
    labels : bool
        Write the names. Where they cannot all fit, they are written at even steps.
    cmap : str or Colormap, optional
        The colours of `value`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(net, Network)
    value = _colour_scale.check_value(net, value)
    pairs = with_intervals(net._table) if all_pairs else net._edge_table
    values = _colour_scale.colour_values(net, pairs, value)
    nodes = group_nodes(net, groups, order)
    p = len(net.names)
    names = _canvas.short_names(net.names[j] for j in nodes.order) if labels else []
    inches = _figure_height(p, _canvas.text_width(names), 0.085)
    # Each further line of the colour bar's label widens the figure.
    size = inches + 0.8 + 0.4 * all_pairs + 0.2 * value.startswith("change"), inches
    ax = _canvas.axes(ax, size, "compressed")  # "constrained" pushes names off a square's edge

    block = math.ceil(p / _MAX_CELLS_PER_SIDE)  # the variables along one side of a cell
    cell, n_cells = np.argsort(nodes.order) // block, math.ceil(p / block)
    end = n_cells * block - 0.5
    artist = ax.imshow(
        _strongest_in_cells(net, value, values, cell[pairs.j], cell[pairs.k], n_cells),
        cmap=_colour_scale.sequential_colours(cmap),
        extent=(-0.5, end, end, -0.5),
        origin="upper",
        interpolation="nearest",
    )
    ax.set_facecolor(_BLANK_GREY)
    title = _title(net)
    if net.pairs is not None:
        _hatch_untested(ax, cell[net.pairs], n_cells, end)
        title += "\nhatched pairs were not tested"
    if len(values):
        _colour_scale.colour_bar(ax, artist, net, value, values, cmap, "the column")
    _frame_groups(ax, nodes)
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5))
    side = _canvas.shorter_side(ax)
    _name_rows_and_columns(ax, names, p, side)
    group_legend(ax, nodes)
    if all_pairs:
        _mark_edges(ax, artist.colorbar, cell[net.edges] if block == 1 else None, side / p)
    ax.set_title(title, fontsize="medium")
    return ax


def _strongest_in_cells(
    net: Network, value: str, values: Floats, rows: Ints, columns: Ints, n_cells: int
) -> Floats:
    """Return the (n_cells, n_cells) image of a matrix plot, with NaN in cells without a pair.

    Each pair has an entry in `values`, its figure named `value`, and in `rows` and `columns`, its
    cell. Of several pairs in a cell the strongest is shown. A directed figure changes sign across
    the diagonal.
    """
    weakest_first = np.argsort(np.abs(values) if is_signed(net, value) else values)
    directed = is_directed(net, value)
    if directed:
        values = np.where(rows > columns, -values, values)
    upper = np.full((n_cells, n_cells), np.nan)
    above = np.minimum(rows, columns)[weakest_first], np.maximum(rows, columns)[weakest_first]
    upper[above] = values[weakest_first]  # the last to be written to a cell stays
    return np.fmax(upper, -upper.T if directed else upper.T)


def _frame_groups(ax: "Axes", nodes: Groups) -> None:
    """Frame each group's block on the diagonal of a matrix plot, in the group's colour."""
    bounds = np.r_[0, np.cumsum(np.bincount(nodes.member))] - 0.5
    for group in range(len(nodes.labels)):
        low, high = bounds[group : group + 2]
        ax.fill([low, high, high, low], [low, low, high, high], fill=False, ec=nodes.palette[group])
        ax.plot([low, high], [low, high], color=nodes.palette[group], linewidth=2)


def _name_rows_and_columns(ax: "Axes", names: list[str], p: int, side: float) -> None:
    """Write as many `names` as fit along a p × p matrix plot that is `side` points wide."""
    length = _canvas.text_width(names)
    font = max(min(9, side / (1.1 * p + length), 0.4 * side / max(length, 1)), MIN_FONT_POINTS)
    step = int(np.ceil(font * p / max(side - font * length, side / 2)))
    if step > 2:  # the names are only landmarks now, so fewer and larger ones serve better
        font, step = 1.5 * font, 3 * step
    ticks = range(0, len(names), step)
    ax.set_xticks(ticks, names[::step], fontsize=font, rotation=90, **LITERAL)
    ax.set_yticks(ticks, names[::step], fontsize=font, **LITERAL)
    ax.tick_params(length=0, top=False, labeltop=True, labelbottom=False)


def pvalues(net: Network, *, bins: Integer = 40, ax: "Axes | None" = None) -> "Axes":
    """Draw the histogram of all p-values, with the threshold.

    Away from zero it should be flat. A slope or a hump there means that most pairs are
    dependent, or in a difference network differ, or that the null does not fit the data.

    Parameters
    ----------
    net : Network
        Made with ``keep="all"``.
    bins : int
        The number of bars between 0 and 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(net, Network)
    if net.settings.get("max_alpha") is not None:
        raise ValueError(
            "The histogram needs every p-value, but this network was made with "
            f"{spell('keep', 'edges')}. Run it again with {spell('keep', 'all')}."
        )
    counts, bounds = np.histogram(net._pairs.pvalue, check_count("bins", bins), (0, 1))
    ax = _canvas.axes(ax, (6, 4))
    ax.stairs(counts, bounds, fill=True, color="#8fa8c4")
    ax.axhline(net.n_tests / bins, color="0.3", linestyle=":", label=_null_line_label(net))
    threshold = net.pvalue_threshold
    ax.axvline(threshold, color="C3", linewidth=1, label=f"threshold, p ≤ {threshold:.2g}")
    if counts.max() > 20 * max(np.median(counts), 1):
        ax.set(yscale="log", ylim=(0.7, None))
    ax.set(xlabel="p-value", ylabel="pairs", xlim=(-0.02, 1))
    ax.set_title(_title(net), fontsize="medium")
    ax.legend(loc="upper right", fontsize="small")
    return ax


def criterion(net: Network, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the criterion by which a graphical network's penalty τ was chosen.

    Parameters
    ----------
    net : Network
        From `fcmt.graphical_network` with ``method="published"`` and no fixed `penalty`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _canvas.check_result(net, Network)
    penalties, values, chosen = map(net.settings.get, ("penalty_grid", "criterion", "penalty"))
    if penalties is None or values is None or chosen is None:
        raise ValueError(
            "This network has no criterion: only graphical_network(method='published') chooses a "
            f"penalty, and only when {spell('penalty')} does not fix it."
        )
    ax = _canvas.axes(ax, (6, 4))
    ax.plot(penalties, values, marker="o", markersize=3)
    ax.axvline(chosen, color="C3", linewidth=1, label=f"chosen, τ = {chosen:.3g}")
    if np.all(penalties > 0):
        ax.set_xscale("log")
    finite = values[np.isfinite(values)]
    if finite.size and 0 < 50 * finite.min() < finite.max():
        ax.set_yscale("log")
    ax.set(xlabel="penalty τ", ylabel="criterion")
    ax.legend(fontsize="small")
    return ax


def _hatch_untested(ax: "Axes", chosen: Ints, n_cells: int, end: float) -> None:
    """Hatch the cells of a matrix plot that hold no tested pair, lest they pass for non-edges.

    `chosen`, of shape (pairs, 2), has the cells of the tested pairs. The whole square up to `end`
    is hatched, and those cells are then covered with the blank colour.
    """
    from matplotlib.colors import to_rgba

    cover = np.zeros((n_cells, n_cells, 4), np.float32)
    cover[tuple(np.r_[chosen, chosen[:, ::-1]].T)] = to_rgba(_BLANK_GREY)
    x, y = [-0.5, end, end, -0.5], [-0.5, -0.5, end, end]
    ax.fill(x, y, facecolor="white", edgecolor="0.75", hatch="////", linewidth=0, zorder=-2)
    extent = (-0.5, end, end, -0.5)
    ax.imshow(cover, extent=extent, origin="upper", interpolation="nearest", zorder=-1)


def _mark_edges(ax: "Axes", bar: "Colorbar | None", places: Ints | None, cell: float) -> None:
    """Dot the edges in a matrix plot that colours every pair, and say so on its colour `bar`.

    `places`, of shape (edges, 2), has their cells, each `cell` points wide. It is None if several
    pairs share a cell, and there are then no dots.
    """
    text = "of every pair, edge or not"
    if places is not None:
        text = "of every pair; dots mark the edges"
        x, y = np.r_[places, places[:, ::-1]].T
        ax.scatter(x, y, s=min(0.4 * cell, 5) ** 2, c="white", edgecolors="black", linewidths=0.3)
    if bar is not None:
        bar.set_label(f"{bar.ax.get_ylabel()}\n{text}", **LITERAL)


def _null_line_label(net: Network) -> str:
    """Return the label of the flat line that a histogram of p-values follows under the null."""
    if net.kind != "difference":
        return f"if no pair were {'directly ' if net.kind == 'graphical' else ''}connected"
    if "interaction" in net.settings:
        return "if no connection showed an interaction"
    return "if no connection differed" if net.levels else "if no connection had a slope"


def _figure_height(count: int, name_width: float, per_node: float) -> float:
    """Return the inches that leave room for `count` legible names, `per_node` inches each."""
    return float(np.clip(2.5 + per_node * count + 0.09 * name_width, 5.5, 14))


def _title(net: Network) -> str:
    """Return the title of a network's plot: its kind, its number of edges, and their selection."""
    edges = counted(len(net.edges), "edge") if len(net.edges) else "no edges"
    if net.pairs is not None:
        edges += f" among {len(net.pairs):,} chosen {'pairs' if len(net.pairs) > 1 else 'pair'}"
    return f"{net.kind.capitalize()} network: {edges} (α = {net.alpha:g}, {net.correction})"
