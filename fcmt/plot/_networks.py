"""The public plots of a network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Integer, Ints
from .._base.checks import check_count
from .._base.spelling import spell
from .._results.network import Network
from . import _draw_graph, _drawing
from ._drawing import LITERAL, SMALLEST_FONT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.colors import Colormap

_MOST_CELLS = 400  # along a side of the matrix, so that each is at least a pixel
_BLANK = "0.96"


class _Unsaid(int):
    """A default that can be told from the same number given by the caller."""


_MOST_ON_CIRCLE, _MOST_ON_MAP = _Unsaid(5000), 200  # edges


def network(
    net: Network,
    *,
    positions: ArrayLike | Mapping[str, ArrayLike] | None = None,
    groups: Column | None = None,
    value: str = _drawing.USUAL_VALUE,
    order: Literal["clusters"] | None = None,
    head: bool = False,
    labels: bool = True,
    max_edges: Integer = _MOST_ON_CIRCLE,
    cmap: "str | Colormap | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the network, with the strongest edges on top.

    Parameters
    ----------
    net : Network
    positions : array_like of shape (p, 2), or mapping from name to (x, y), optional
        The default is a circle. Nodes at NaN go in a row below the others.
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
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _drawing.check_result(net, Network)
    value = _drawing.default_value(net, value)
    if max_edges is _MOST_ON_CIRCLE and positions is not None:
        max_edges = _MOST_ON_MAP
    edges = net._edge_table.take(slice(check_count("max_edges", max_edges)))
    edges = edges.take(slice(None, None, -1))
    if head and positions is None:
        raise ValueError("head=True outlines a scalp map, so it needs positions=.")
    given = None if positions is None else _draw_graph.check_positions(positions, net.names)
    nodes = _drawing.arranged(_drawing.groups(groups, net.names), net, order)
    names = _drawing.shown(net.names) if labels else []
    inches = 8.0 if given is not None else _inches(len(net.names), 2 * _drawing.width(names), 0.035)
    ax = _drawing.axes(ax, (inches + 0.8, inches))
    from matplotlib.collections import LineCollection

    if given is None:
        places = _draw_graph.circle(nodes)
        paths = _draw_graph.chords(places[edges.j], places[edges.k])
    else:
        places = _draw_graph.place_on_map(ax, given, head)
        paths = _draw_graph.arcs(places[edges.j], places[edges.k])
    if count := len(paths):
        values = _drawing.figure_of(net, edges, value)
        # Among thousands of edges the weak ones fade, so that the strong ones can be followed.
        weight = min(1, (100 / count) ** 0.5)
        emphasis = np.exp(-np.arange(count)[::-1] / 150)
        lines = LineCollection(
            list(paths),
            array=values,
            cmap=_drawing.colours(cmap),
            linewidths=1.6 * (weight + 0.6 * (1 - weight) * emphasis),
            zorder=1,
        )
        lines.set_alpha(0.9 * (weight**0.5 + (1 - weight**0.5) * emphasis))
        ax.add_collection(lines, autolim=False)
        _drawing.colour_bar(ax, lines, net, value, values, cmap)
    if given is None:
        _draw_graph.draw_circle(ax, places, nodes, names)
    else:
        degree = np.bincount(net.edges.ravel(), minlength=len(net.names))
        _draw_graph.draw_map(ax, places, nodes, names, degree)
    _drawing.legend(ax, nodes)
    cut = f"\nthe strongest {count:,} are drawn" if count < len(net.edges) else ""
    ax.set_title(_drawing.title(net) + cut, fontsize="medium")
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def matrix(
    net: Network,
    *,
    value: str = _drawing.USUAL_VALUE,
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
    value, order : str, optional
        The figure to show and the order of the rows, as in `network`.
    all_pairs : bool
        Colour every stored pair, edge or not. Up to 400 variables, dots then mark the edges.
    groups : sequence of length p, or mapping from name to label, optional
        Puts each group's rows together, and marks them on the diagonal.
    labels : bool
        Write the names. Where they cannot all fit, they are written at even steps.
    cmap : str or Colormap, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _drawing.check_result(net, Network)
    value = _drawing.default_value(net, value)
    pairs = net._with_bounds(net._table) if all_pairs else net._edge_table
    values = _drawing.figure_of(net, pairs, value)
    nodes = _drawing.arranged(_drawing.groups(groups, net.names), net, order)
    sequence, p = nodes.order, len(net.names)
    names = _drawing.shown(net.names[at] for at in sequence) if labels else []
    inches = _inches(p, _drawing.width(names), 0.085)
    size = inches + 0.8 + 0.4 * all_pairs + 0.2 * value.startswith("change"), inches
    ax = _drawing.axes(ax, size, "compressed")  # "constrained" pushes names off a square's edge

    block = -(-p // _MOST_CELLS)
    cell, cells = np.argsort(sequence) // block, -(-p // block)
    image = np.full((cells, cells), np.nan)
    rows, columns, signed = cell[pairs.j], cell[pairs.k], net._is_signed(value)
    weakest_first = np.argsort(np.abs(values) if signed else values)  # the last in a cell stays
    upper = np.minimum(rows, columns)[weakest_first], np.maximum(rows, columns)[weakest_first]
    directed = net._is_directed(value)
    image[upper] = (np.where(rows > columns, -values, values) if directed else values)[
        weakest_first
    ]
    end = cells * block - 0.5
    artist = ax.imshow(
        np.fmax(image, -image.T if directed else image.T),
        cmap=_drawing.colours(cmap),
        extent=(-0.5, end, end, -0.5),
        origin="upper",
        interpolation="nearest",
    )
    ax.set_facecolor(_BLANK)
    if net.pairs is not None:
        _hatch_the_rest(ax, cell[net.pairs], cells, block)
    if len(values):
        _drawing.colour_bar(ax, artist, net, value, values, cmap, "the column")
    bounds = np.r_[0, np.cumsum(np.bincount(nodes.member))] - 0.5
    for at in range(len(nodes.labels)):
        low, high = bounds[at : at + 2]
        ax.fill([low, high, high, low], [low, low, high, high], fill=False, ec=nodes.palette[at])
        ax.plot([low, high], [low, high], color=nodes.palette[at], linewidth=2)
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5))

    side, length = _drawing.side(ax), _drawing.width(names)
    font = max(min(9, side / (1.1 * p + length), 0.4 * side / max(length, 1)), SMALLEST_FONT)
    step = int(np.ceil(font * p / max(side - font * length, side / 2)))
    if step > 2:  # the names are only landmarks now, so fewer and larger ones serve better
        font, step = 1.5 * font, 3 * step
    ticks = range(0, len(names), step)
    ax.set_xticks(ticks, names[::step], fontsize=font, rotation=90, **LITERAL)
    ax.set_yticks(ticks, names[::step], fontsize=font, **LITERAL)
    ax.tick_params(length=0, top=False, labeltop=True, labelbottom=False)
    _drawing.legend(ax, nodes)
    if all_pairs:
        places = np.argsort(sequence)[net.edges] if block == 1 else None
        _mark_edges(ax, artist.colorbar, places, side / p)
    rest = "\nhatched pairs were not tested" * (net.pairs is not None)
    ax.set_title(_drawing.title(net) + rest, fontsize="medium")
    return ax


def pvalues(net: Network, *, bins: Integer = 40, ax: "Axes | None" = None) -> "Axes":
    """Draw the histogram of all p-values, with the threshold.

    Away from zero it should be flat. A slope or a hump there means that most pairs are
    dependent, or in a difference network differ, or that the null does not fit the data.

    Parameters
    ----------
    net : Network
        Made with ``keep="all"``.
    bins : int
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _drawing.check_result(net, Network)
    if net.settings.get("max_alpha") is not None:
        raise ValueError(
            "The histogram needs every p-value, but this network was made with "
            f"{spell('keep', 'edges')}. Run it again with {spell('keep', 'all')}."
        )
    counts, bounds = np.histogram(net._pairs.pvalue, check_count("bins", bins), (0, 1))
    ax = _drawing.axes(ax, (6, 4))
    ax.stairs(counts, bounds, fill=True, color="#8fa8c4")
    ax.axhline(net.n_tests / bins, color="0.3", linestyle=":", label=_if_null(net))
    threshold = net.pvalue_threshold
    ax.axvline(threshold, color="C3", linewidth=1, label=f"threshold, p ≤ {threshold:.2g}")
    if counts.max() > 20 * max(np.median(counts), 1):
        ax.set(yscale="log", ylim=(0.7, None))
    ax.set(xlabel="p-value", ylabel="pairs", xlim=(-0.02, 1))
    ax.set_title(_drawing.title(net), fontsize="medium")
    ax.legend(loc="upper right", fontsize="small")
    return ax


def criterion(net: Network, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the criterion by which a graphical network's penalty τ was chosen.

    Parameters
    ----------
    net : Network
        From `fcmt.graphical_network` with ``method="published"`` and no fixed `penalty`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _drawing.check_result(net, Network)
    penalties, values, chosen = map(net.settings.get, ("penalty_grid", "criterion", "penalty"))
    if penalties is None or values is None or chosen is None:
        raise ValueError(
            "This network has no criterion: only graphical_network(method='published') chooses a "
            f"penalty, and only when {spell('penalty')} does not fix it."
        )
    ax = _drawing.axes(ax, (6, 4))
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


def _hatch_the_rest(ax: "Axes", chosen: Ints, cells: int, block: int) -> None:
    """Tell the cells without a `chosen` pair from those without an edge, which stay blank."""
    from matplotlib.colors import to_rgba

    end, cover = cells * block - 0.5, np.zeros((cells, cells, 4), np.float32)
    cover[tuple(np.r_[chosen, chosen[:, ::-1]].T)] = to_rgba(_BLANK)
    x, y = [-0.5, end, end, -0.5], [-0.5, -0.5, end, end]
    ax.fill(x, y, facecolor="white", edgecolor="0.75", hatch="////", linewidth=0, zorder=-2)
    extent = (-0.5, end, end, -0.5)
    ax.imshow(cover, extent=extent, origin="upper", interpolation="nearest", zorder=-1)


def _mark_edges(ax: "Axes", bar: "Colorbar | None", places: Ints | None, cell: float) -> None:
    """Tell edges from the other pairs, if each has a `cell` of its own, so many points wide."""
    text = "of every pair, edge or not"
    if places is not None:
        size, text = min(0.4 * cell, 5) ** 2, "of every pair; dots mark the edges"
        x, y = np.r_[places, places[:, ::-1]].T
        ax.scatter(x, y, s=size, c="white", edgecolors="black", linewidths=0.3)
    if bar is not None:
        bar.set_label(f"{bar.ax.get_ylabel()}\n{text}", **LITERAL)


def _if_null(net: Network) -> str:
    if net.kind != "difference":
        return f"if no pair were {'directly ' * (net.kind == 'graphical')}connected"
    if "interaction" in net.settings:
        return "if no connection showed an interaction"
    return "if no connection differed" if net.levels else "if no connection had a slope"


def _inches(count: int, name_width: float, per_node: float) -> float:
    """Return a figure's height that leaves room for `count` legible names."""
    return float(np.clip(2.5 + per_node * count + 0.09 * name_width, 5.5, 14))
