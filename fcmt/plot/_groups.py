"""The groups of a network's nodes: their colours, their order and their legend."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.aliases import Column, Floats, Ints
from .._base.checks import check_option, require
from .._data.design.variables import labels_of_variables
from .._data.tables.missing import is_blank
from .._results.network import Network
from . import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_VARIABLES_FOR_CLUSTERING = 2000  # beyond, a dense tree is too slow, and a band will do
_MAX_VARIABLES_FOR_OPTIMAL_LEAVES = 400  # a neater order of the tree, which takes longer
# Red and blue mean the two signs, so groups have neither.
_GROUP_COLOURS = (
    *("#1b8a4b", "#e6a700", "#8e44ad", "#4d4d4d", "#a4d233"),
    *("#8a6220", "#e08ae8", "#3fd0b0", "#d9c98f", "#55600f"),
)


class Groups(NamedTuple):
    """Node groups, in the order of their first appearance."""

    labels: list[str]
    """Empty if no groups were given. All nodes are then in one unnamed group."""
    member: Ints
    """Shape (p,): each node's position in `labels`."""
    palette: Floats
    """Shape (groups, 4): each group's colour, as RGBA."""
    rank: Ints
    """Shape (p,): the key by which nodes are sorted within their group."""

    @property
    def order(self) -> Ints:
        """The nodes in the order in which they are drawn, with each group's together."""
        return np.lexsort((self.rank, self.member))


def group_nodes(network: Network, groups: Column | None, order: str | None) -> Groups:
    """Return the groups and the order of a network's nodes, from a plot's two such arguments."""
    p = len(network.names)
    if groups is None:
        return Groups([], np.zeros(p, int), np.array([[0.8, 0.83, 0.87, 1]]), _rank(network, order))
    labels = labels_of_variables(groups, network.names, "groups", every=True)
    position: dict[str, int] = {}
    member = [position.setdefault("none" if is_blank(x) else str(x), len(position)) for x in labels]
    return Groups(list(position), np.array(member), palette(len(position)), _rank(network, order))


def palette(count: int) -> Floats:
    """Return RGBA colours for `count` groups, shape (count, 4). After ten they recur, paler."""
    rgba = require("matplotlib.colors", "Plotting").to_rgba_array(_GROUP_COLOURS)
    cycle, hue = np.divmod(np.arange(count), len(rgba))
    tint = (cycle / (cycle.max(initial=0) + 1))[:, None]
    return rgba[hue] * (1 - tint) + tint


def _rank(network: Network, order: str | None) -> Ints:
    """Return each node's place, shape (p,): that in the data, or beside nodes with like edges.

    For "clusters", nodes are the leaves of Ward's tree of their normalised rows of edge weights.
    A large network gets the order that gathers its edges near the diagonal.
    """
    p = len(network.names)
    if order is None:
        return np.arange(p)
    check_option("order", order, ("clusters",))
    if p > _MAX_VARIABLES_FOR_CLUSTERING:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        return np.argsort(reverse_cuthill_mckee(network.to_sparse(), symmetric_mode=True))
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import pdist

    weights = network.to_numpy(weight="change" if network.kind == "difference" else "correlation")
    weights[np.isnan(weights)] = 1  # a network saved in format 1 has no correlations
    np.fill_diagonal(weights, np.abs(weights).max(axis=1))  # so that two joined nodes look alike
    profiles = weights / (np.linalg.norm(weights, axis=1, keepdims=True) + 1e-300)
    tree = linkage(pdist(profiles), "ward", optimal_ordering=p <= _MAX_VARIABLES_FOR_OPTIMAL_LEAVES)
    return np.argsort(leaves_list(tree))


def group_legend(ax: "Axes", nodes: Groups) -> None:
    """Put the key to the groups' colours below `ax`, if there are groups."""
    if not nodes.labels:
        return
    from matplotlib.lines import Line2D

    entry_points = 8 * (_canvas.text_width(_canvas.short_names(nodes.labels)) + 4)
    _canvas.legend(
        ax,
        [Line2D([], [], marker="o", linestyle="", color=colour) for colour in nodes.palette],
        nodes.labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=max(1, min(len(nodes.labels), int(_canvas.shorter_side(ax) / entry_points))),
        fontsize=8,
        handletextpad=0.1,
        columnspacing=1,
        frameon=False,
    )
