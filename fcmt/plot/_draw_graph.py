"""Nodes, names and the paths of edges: on a circle, or at given positions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats, Ints
from .._base.checks import real_array
from .._data.design.variables import per_variable
from . import _drawing
from ._drawing import LITERAL, SMALLEST_FONT, Groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def circle(nodes: Groups) -> Floats:
    """Return places on the unit circle, clockwise from the top, with a gap between groups."""
    order = nodes.order
    slots = np.empty(len(order))
    slots[order] = np.arange(len(order)) + nodes.member[order]
    angles = 2 * np.pi * (slots + (_slots(nodes) - slots.max()) / 2) / _slots(nodes)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def chords(start: Floats, end: Floats) -> Floats:
    """Return curves between points of the circle, which bend inwards even between neighbours."""
    apart = np.linalg.norm(start - end, axis=1, keepdims=True) / 2
    return _bezier(start, (start + end) / 2 * 0.85 * (1 - apart), end)


def arcs(start: Floats, end: Floats) -> Floats:
    """Return slight curves, since a straight edge would run through the nodes of a row."""
    return _bezier(start, (start + end) / 2 + 0.15 * (end - start)[:, ::-1] * [1, -1], end)


def _bezier(start: Floats, control: Floats, end: Floats) -> Floats:
    t = np.linspace(0, 1, 24)[:, None, None]
    return ((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)


def draw_circle(ax: "Axes", places: Floats, nodes: Groups, names: Sequence[str]) -> None:
    half, length = _drawing.side(ax) / 2, _drawing.width(names)
    slots = _slots(nodes)
    # The largest font with which names fit both around the circle and beside it.
    font = min(10, 2 * np.pi * (half - 8) / (1.15 * slots + 2 * np.pi * length))
    font = max(min(font, 0.5 * half / max(length, 1)), SMALLEST_FONT)
    radius = max(half - 8 - font * length, 0.4 * half)
    spacing = 2 * np.pi * radius / slots
    dot = float(np.clip(0.75 * spacing, 1, 11))
    _dots(ax, places, nodes, dot)
    for at in nodes.order[:: int(np.ceil(font / spacing))] if names else ():
        x, y = places[at]
        ax.annotate(
            names[at],
            (x, y),
            xytext=places[at] * (dot / 2 + 2),
            textcoords="offset points",
            rotation=np.degrees(np.arctan2(y, x)) + 180 * (x < 0),
            rotation_mode="anchor",
            ha="right" if x < 0 else "left",
            va="center",
            fontsize=font,
            **LITERAL,
        )
    ax.set(xlim=(-half / radius, half / radius), ylim=(-half / radius, half / radius))


def check_positions(positions: ArrayLike | Mapping[str, ArrayLike], names: Sequence[str]) -> Floats:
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
    """Set the limits and return the places: nodes without a position go in rows below the rest."""
    places, known = positions.copy(), np.isfinite(positions).all(axis=1)
    low, high = places[known].min(axis=0), places[known].max(axis=0)
    centre = (low + high) / 2
    radius = np.linalg.norm(places[known] - centre, axis=1).max() or 1.0
    if head:
        angles = np.linspace(0, 2 * np.pi, 200)
        skull = np.column_stack([np.sin(angles), np.cos(angles)])
        for line in (skull, np.array([[-0.1, 0.995], [0, 1.1], [0.1, 0.995]])):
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
    """Draw names inside the nodes if they fit, or else above as many as have room."""
    from matplotlib.patheffects import withStroke
    from scipy.spatial import KDTree

    points = places * _drawing.side(ax) / np.ptp(ax.get_xlim())
    spacing = np.quantile(KDTree(points).query(points, 2)[0][:, 1].clip(max=100), 0.25)
    dot, length = float(np.clip(0.8 * spacing, 3, 24)), _drawing.width(names)
    if names and (font := min(9, 0.9 * dot / max(length, 1))) >= SMALLEST_FONT:
        _dots(ax, places, nodes, dot, tint=0.45)
        for (x, y), name in zip(places, names, strict=True):
            ax.text(x, y, name, ha="center", va="center_baseline", fontsize=font, **LITERAL)
        return
    dot, font = min(dot, 9), 6.5
    _dots(ax, places, nodes, dot)
    taken = np.empty((0, 3))
    for at in np.argsort(-degree, kind="stable") if names else ():
        (x, y), reach = points[at], font * _drawing.width([names[at]]) / 2
        if ((abs(taken[:, 0] - x) < taken[:, 2] + reach) & (abs(taken[:, 1] - y) < font + 2)).any():
            continue
        taken = np.vstack([taken, [x, y, reach]])
        ax.annotate(
            names[at],
            tuple(places[at]),
            xytext=(0, dot / 2 + 1),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=font,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            **LITERAL,
        )


def _slots(nodes: Groups) -> int:
    return len(nodes.member) + (len(nodes.labels) if len(nodes.labels) > 1 else 0)


def _dots(ax: "Axes", places: Floats, nodes: Groups, size: float, tint: float = 0) -> None:
    colours = nodes.palette[nodes.member] * (1 - tint) + tint
    x, y = places.T
    ax.scatter(x, y, s=size**2, c=colours, edgecolors="0.3", linewidths=0.4, zorder=2.5)
