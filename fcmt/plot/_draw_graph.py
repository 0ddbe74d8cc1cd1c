"""Nodes, names and the paths of edges: on a circle, or at given positions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats, Ints
from .._base.checks import real_array
from .._data.design.variables import per_variable
from . import _canvas
from ._canvas import LITERAL, MIN_FONT_POINTS
from ._groups import Groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def circle(nodes: Groups) -> Floats:
    """Return the nodes' (p, 2) places on the unit circle, clockwise, with gaps between groups."""
    order = nodes.order
    slots = np.empty(len(order))
    slots[order] = np.arange(len(order)) + nodes.member[order]
    angles = 2 * np.pi * (slots + (_count_slots(nodes) - slots.max()) / 2) / _count_slots(nodes)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def chords(start: Floats, end: Floats) -> Floats:
    """Return the paths of edges between (edges, 2) points of the circle, as (edges, 24, 2).

    The paths bend inwards, even between neighbours.
    """
    apart = np.linalg.norm(start - end, axis=1, keepdims=True) / 2
    return _bezier(start, (start + end) / 2 * 0.85 * (1 - apart), end)


def arcs(start: Floats, end: Floats) -> Floats:
    """Return the paths of edges between (edges, 2) points of a map, as (edges, 24, 2).

    The paths curve slightly, since a straight edge would run through the nodes of a row.
    """
    return _bezier(start, (start + end) / 2 + 0.15 * (end - start)[:, ::-1] * [1, -1], end)


def _bezier(start: Floats, control: Floats, end: Floats) -> Floats:
    """Return 24 points along each quadratic Bézier curve: (curves, 2) points to (curves, 24, 2)."""
    t = np.linspace(0, 1, 24)[:, None, None]
    return ((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)


def draw_circle(ax: "Axes", places: Floats, nodes: Groups, names: Sequence[str]) -> None:
    """Draw nodes at `places` on the unit circle, and as many `names` as fit around it."""
    half = _canvas.shorter_side(ax) / 2  # sizes are in points
    length = _canvas.text_width(names)
    slots = _count_slots(nodes)
    # The largest font with which names fit both around the circle and beside it.
    font = min(10, 2 * np.pi * (half - 8) / (1.15 * slots + 2 * np.pi * length))
    font = max(min(font, 0.5 * half / max(length, 1)), MIN_FONT_POINTS)
    radius = max(half - 8 - font * length, 0.4 * half)
    spacing = 2 * np.pi * radius / slots
    dot = float(np.clip(0.75 * spacing, 1, 11))
    _dots(ax, places, nodes, dot)
    named = nodes.order[:: int(np.ceil(font / spacing))] if names else ()
    for node in named:
        x, y = places[node]
        ax.annotate(
            names[node],
            (x, y),
            xytext=places[node] * (dot / 2 + 2),
            textcoords="offset points",
            rotation=np.degrees(np.arctan2(y, x)) + (180 if x < 0 else 0),
            rotation_mode="anchor",
            ha="right" if x < 0 else "left",
            va="center",
            fontsize=font,
            **LITERAL,
        )
    ax.set(xlim=(-half / radius, half / radius), ylim=(-half / radius, half / radius))


def check_positions(positions: ArrayLike | Mapping[str, ArrayLike], names: Sequence[str]) -> Floats:
    """Return a plot's ``positions=`` as a (p, 2) array in the order of `names`; NaN is allowed."""
    places = real_array(per_variable(positions, names, "positions"), "positions").astype(float)
    if places.shape != (len(names), 2):
        raise ValueError(
            f"positions must have shape ({len(names)}, 2), not {places.shape}. "
            "For a view of 3-D positions from above, pass positions[:, :2]."
        )
    if not np.isfinite(places).all(axis=1).any():
        raise ValueError("positions has no finite row. Omit it to draw the network on a circle.")
    return places


def place_on_map(ax: "Axes", positions: Floats, head: bool) -> Floats:
    """Return the (p, 2) places of nodes on a map, fit the axes to them, and draw any `head`.

    Nodes whose position is NaN go in rows of ten below the rest.
    """
    places, known = positions.copy(), np.isfinite(positions).all(axis=1)
    low, high = places[known].min(axis=0), places[known].max(axis=0)
    centre = (low + high) / 2
    radius = np.linalg.norm(places[known] - centre, axis=1).max() or 1.0
    if head:
        angles = np.linspace(0, 2 * np.pi, 200)
        skull = np.column_stack([np.sin(angles), np.cos(angles)])
        nose = np.array([[-0.1, 0.995], [0, 1.1], [0.1, 0.995]])
        for line in (skull, nose):
            ax.plot(*(centre + 1.1 * radius * line).T, color="0.6", linewidth=1, zorder=0)
        low, high = centre - 1.1 * radius, centre + radius * np.array([1.1, 1.2])
    row, column = np.divmod(np.arange(np.count_nonzero(~known)), 10)
    offsets = np.column_stack([column, -1 - row + (0.5 if head else 0)])
    places[~known] = low + 0.18 * radius * offsets
    low, high = np.minimum(low, places.min(axis=0)), np.maximum(high, places.max(axis=0))
    reach = max((high - low).max(), radius) * 0.56
    x, y = (low + high) / 2
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
    return places


def draw_map(ax: "Axes", places: Floats, nodes: Groups, names: Sequence[str], degree: Ints) -> None:
    """Draw nodes at `places` on a map, with their `names` inside if all of those fit.

    Otherwise names go above the nodes where there is room, those of highest `degree` first.
    """
    from matplotlib.patheffects import withStroke
    from scipy.spatial import KDTree

    points = places * _canvas.shorter_side(ax) / np.ptp(ax.get_xlim())
    spacing = np.quantile(KDTree(points).query(points, 2)[0][:, 1].clip(max=100), 0.25)
    dot, length = float(np.clip(0.8 * spacing, 3, 24)), _canvas.text_width(names)
    font = min(9, 0.9 * dot / max(length, 1))
    if names and font >= MIN_FONT_POINTS:
        _dots(ax, places, nodes, dot, tint=0.45)
        for (x, y), name in zip(places, names, strict=True):
            ax.text(x, y, name, ha="center", va="center_baseline", fontsize=font, **LITERAL)
        return
    dot, font = min(dot, 9), 6.5
    _dots(ax, places, nodes, dot)
    taken = np.empty((0, 3))  # the x, y and half width of each name so far
    for node in np.argsort(-degree, kind="stable") if names else ():
        x, y = points[node]
        reach = font * _canvas.text_width([names[node]]) / 2
        if ((abs(taken[:, 0] - x) < taken[:, 2] + reach) & (abs(taken[:, 1] - y) < font + 2)).any():
            continue
        taken = np.vstack([taken, [x, y, reach]])
        ax.annotate(
            names[node],
            tuple(places[node]),
            xytext=(0, dot / 2 + 1),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=font,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            **LITERAL,
        )


def _count_slots(nodes: Groups) -> int:
    """Count the even steps around the circle: one a node, and a gap for each of several groups."""
    return len(nodes.member) + (len(nodes.labels) if len(nodes.labels) > 1 else 0)


def _dots(ax: "Axes", places: Floats, nodes: Groups, size: float, tint: float = 0) -> None:
    """Draw the nodes, `size` points wide, in their groups' colours with a share `tint` of white."""
    colours = nodes.palette[nodes.member] * (1 - tint) + tint
    x, y = places.T
    ax.scatter(x, y, s=size**2, c=colours, edgecolors="0.3", linewidths=0.4, zorder=2.5)
