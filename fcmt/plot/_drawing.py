"""What the plots share: axes, literal text, node groups and the colour scale of p-values."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Column, Floats, Ints
from .._base.checks import check_option, require
from .._data.design.variables import labels_of_variables
from .._data.lattice import even_step
from .._data.tables.missing import is_blank
from .._engine.pair_table import Pairs
from .._measures.interface import COVARIANCE_CHANGE
from .._results.network import Network
from .._results.time_axis import has_default_grid, in_points

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a$b$ is a name, not a formula
SMALLEST_FONT = 4.0
_LONGEST_NAME = 40
_MOST_CLUSTERED = 2000  # variables: beyond, a dense tree is too slow, and a band will do
# Red and blue mean the two signs, so groups have neither.
_GROUP_COLOURS = (
    *("#1b8a4b", "#e6a700", "#8e44ad", "#4d4d4d", "#a4d233"),
    *("#8a6220", "#e08ae8", "#3fd0b0", "#d9c98f", "#55600f"),
)


class Groups(NamedTuple):
    """Node groups, in the order of their first appearance."""

    labels: list[str]
    member: Ints
    """Each node's position in `labels`."""
    palette: Floats
    rank: Ints | None = None
    """Each node's place within its group, if not that of the data."""

    @property
    def order(self) -> Ints:
        """The nodes, with each group's together."""
        within = np.arange(len(self.member)) if self.rank is None else self.rank
        return np.lexsort((within, self.member))


def check_result(result: object, kind: type) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"Expected an fcmt.{kind.__name__}; got a {type(result).__name__}.")


def axes(ax: "Axes | None", size: tuple[float, float], layout: str = "constrained") -> "Axes":
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "Plotting").subplots(figsize=size, layout=layout)[1]


def side(ax: "Axes") -> float:
    """Return the shorter side of `ax`, in points."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return 72 * min(box.width, box.height) / ax.figure.dpi


def shown(names: Iterable[str]) -> list[str]:
    """Return names on one line, cut in the middle if very long and still distinct."""
    whole = list(map(_printable, names))
    half = _LONGEST_NAME // 2
    cut = [x if len(x) <= _LONGEST_NAME else f"{x[: half - 1]}…{x[-half:]}" for x in whole]
    return cut if len(set(cut)) == len(set(whole)) else whole


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def width(texts: Sequence[str]) -> float:
    """Return about how wide the longest text is, in units of the font size."""
    return max((sum(0.72 if c.isupper() else 0.58 for c in text) for text in texts), default=0)


def groups(entries: Column | None, names: Sequence[str]) -> Groups:
    if entries is None:
        return Groups([], np.zeros(len(names), int), np.array([[0.8, 0.83, 0.87, 1]]))
    position: dict[str, int] = {}
    labels = labels_of_variables(entries, names, "groups", every=True)
    member = [position.setdefault("none" if is_blank(x) else str(x), len(position)) for x in labels]
    return Groups(list(position), np.array(member), palette(len(position)))


def palette(count: int) -> Floats:
    """Return a colour for each of so many groups. Beyond ten, they return ever paler."""
    rgba = require("matplotlib.colors", "Plotting").to_rgba_array(_GROUP_COLOURS)
    turn, at = np.divmod(np.arange(count), len(rgba))
    tint = (turn / (turn.max(initial=0) + 1))[:, None]
    return rgba[at] * (1 - tint) + tint


def arranged(nodes: Groups, network: Network, order: str | None) -> Groups:
    """With "clusters", put nodes that have like connections side by side within each group."""
    if order is None:
        return nodes
    check_option("order", order, ("clusters",))
    if len(network.names) > _MOST_CLUSTERED:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        leaves = reverse_cuthill_mckee(network.to_sparse(), symmetric_mode=True)
    else:
        from scipy.cluster.hierarchy import leaves_list, linkage
        from scipy.spatial.distance import pdist

        weights = network.to_numpy(
            weight="change" if network.kind == "difference" else "correlation"
        )
        weights[np.isnan(weights)] = 1  # a network saved in format 1 has no correlations
        np.fill_diagonal(weights, np.abs(weights).max(axis=1))
        profiles = weights / (np.linalg.norm(weights, axis=1, keepdims=True) + 1e-300)
        leaves = leaves_list(linkage(pdist(profiles), "ward", optimal_ordering=len(weights) <= 400))
    return nodes._replace(rank=np.argsort(leaves))


def legend(ax: "Axes", nodes: Groups) -> None:
    """Put the key to the groups below `ax`."""
    if not nodes.labels:
        return
    from matplotlib.lines import Line2D

    labels = shown(nodes.labels)
    drawn = ax.legend(
        [Line2D([], [], marker="o", linestyle="", color=colour) for colour in nodes.palette],
        ["-"] * len(labels),  # a label that begins with _ would be left out
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=max(1, min(len(labels), int(side(ax) / (8 * (width(labels) + 4))))),
        fontsize=8,
        handletextpad=0.1,
        columnspacing=1,
        frameon=False,
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def key(ax: "Axes", lines: "Sequence[Artist]", labels: Iterable[str]) -> None:
    """Name the lines in a legend within `ax`."""
    texts = ax.legend(lines, ["-"] * len(lines), fontsize="small").get_texts()
    for text, label in zip(texts, shown(labels), strict=True):
        text.set(text=label, **LITERAL)


def note(ax: "Axes", text: str) -> None:
    """Say in small print, below the horizontal axis, how to read the plot."""
    ax.annotate(
        text,
        (0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -3),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=8,
        color="0.35",
        **LITERAL,
    )


def figure_of(network: Network, pairs: Pairs, value: str) -> Floats:
    """Return the numbers to colour by. Lags count time points if no grid was given."""
    if _counts_points(network, value):
        return in_points(pairs.figures["lag"], network.grid)
    if value == "qvalue":
        return -np.log10(np.maximum(pairs.figures[value], 1e-300))
    return evidence(pairs) if value == "pvalue" else pairs.figures[value]


def _counts_points(network: Network, value: str) -> bool:
    return value == "lag_points" or (value == "lag" and has_default_grid(network))


def evidence(pairs: Pairs) -> Floats:
    """Return -log10 p, which the z-score carries on where the p-value underflows."""
    normal = pairs.pvalue > 1e-300
    logs = np.where(normal, np.log(np.where(normal, pairs.pvalue, 1)), log_ndtr(-pairs.zscore))
    return -logs / np.log(10)


def colours(cmap: "str | Colormap | None") -> "Colormap":
    """Return `cmap`, or one that runs from light (weak) to dark (strong) and is never white."""
    matplotlib = require("matplotlib", "Plotting")
    if cmap is not None:
        return matplotlib.colormaps.get_cmap(cmap)
    return matplotlib.colors.ListedColormap(matplotlib.colormaps["magma"](np.linspace(0.82, 0.05)))


def pvalue_bar(ax: "Axes", artist: "ScalarMappable", values: Floats, label: str) -> None:
    """Scale `artist` to `values`, which are -log10 p, and add a bar that reads in p-values."""
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import FuncFormatter

    low = np.floor(np.nanmin(values))
    high = max(np.ceil(np.nanmax(values)), low + 1)
    # The root keeps a few very small p-values from making all others one colour.
    artist.set_norm(PowerNorm(0.5, low, high))
    ax.figure.colorbar(
        artist,
        ax=ax,
        shrink=0.5,
        fraction=0.04,
        pad=0.02,
        label=label,
        alpha=1,
        ticks=np.unique(np.round(low + (high - low) * np.linspace(0, 1, 5) ** 2)),
        format=FuncFormatter(lambda power, _: f"$10^{{-{power:.0f}}}$" if power else "1"),
    )


class _Unsaid(str):
    """A default that can be told from the same word given by the caller."""


USUAL_VALUE = _Unsaid("pvalue")


def default_value(network: Network, value: str) -> str:
    """Return the figure to colour by: the change in a difference network, else the p-value."""
    if value is USUAL_VALUE and network.kind == "difference":
        value = COVARIANCE_CHANGE if COVARIANCE_CHANGE in network._pairs.figures else "change"
    if value != "lag_points" or not network._measure.longest_lag:
        check_option("value", value, network._edge_table.figures)
    return value


def colour_bar(
    ax: "Axes",
    artist: "ScalarMappable",
    network: Network,
    value: str,
    values: Floats,
    cmap: "str | Colormap | None",
    follower: str = "the later variable in the data",
) -> None:
    """Give `artist` the scale and the colours that suit a figure, and add its bar.

    `follower` is the one of a pair that comes second at a positive lag.
    """
    if value in ("pvalue", "qvalue"):
        pvalue_bar(ax, artist, values, f"{value[0]}-value")
        return
    label = value
    if value.startswith("change"):
        label = change_label(network, value)
    elif value.startswith("correlation") and network.matrices and not network.fisher:
        label = value.replace("correlation", "mean entry", 1).replace("_", " of ", 1)
    elif value.startswith("correlation") and network._measure.antisymmetric:
        label = value.replace("correlation", network._measure.quantities[0], 1).replace(
            "_", " of ", 1
        )
    elif value.startswith("lag"):
        unit = "time points" if _counts_points(network, value) else "the units of the grid"
        label = f"lag, in {unit}"
    if network._is_directed(value):
        label += f"\npositive if {follower} follows{' more' * value.startswith('change')}"
    ticks = None
    if value.startswith("lag") and (longest := network._measure.longest_lag) is not None:
        step = 1 if _counts_points(network, value) else even_step(network.grid) or 1
        artist.set_clim(-(longest + 0.5) * step, (longest + 0.5) * step)
        artist.set_cmap(cmap or _lag_colours(longest))
        apart = max(1, -(-longest // 4))
        ticks = step * apart * np.arange(-(longest // apart), longest // apart + 1)
    elif network._is_signed(value):
        reach = np.nanmax(np.abs(values), initial=0) or 1.0
        artist.set_clim(-reach, reach)
        artist.set_cmap(cmap or _diverging())
    bar = ax.figure.colorbar(
        artist,
        ax=ax,
        shrink=0.5,
        fraction=0.04,
        pad=0.02,
        alpha=1,
        ticks=ticks,
        format=None if ticks is None else "%.3g",
    )
    bar.set_label(label, **LITERAL)


def change_label(network: Network, value: str = "change") -> str:
    what = network._measure.quantities[value == COVARIANCE_CHANGE] + network._measure.at_equal_times
    if network.matrices and not network.fisher:
        what = "the entries"
    between = network._comparison().removesuffix(", partial")
    if len(between) > 2 * _LONGEST_NAME:
        between = shown([network.by if "interaction" in network.settings else between])[0]
    return f"change in {what}:\n{_printable(between)}"


def _diverging() -> "Colormap":
    """Return blues below zero and reds above, none so pale that its sign is lost."""
    matplotlib = require("matplotlib", "Plotting")
    places = np.r_[np.linspace(0, 0.33, 64), np.linspace(0.67, 1, 64)]
    return matplotlib.colors.ListedColormap(matplotlib.colormaps["RdBu_r"](places))


def _lag_colours(longest: int) -> "Colormap":
    """Return one for each lag. That of 0, which most edges have, is grey and so has no sign."""
    shades = _diverging()(np.linspace(0, 1, 2 * longest))
    rows = np.insert(shades, longest, [0.68, 0.68, 0.68, 1], axis=0)
    return require("matplotlib", "Plotting").colors.ListedColormap(rows)


def title(network: Network) -> str:
    count = len(network.edges)
    edges = {0: "no edges", 1: "1 edge"}.get(count, f"{count:,} edges")
    if network.pairs is not None:
        chosen = len(network.pairs)
        edges += f" among {chosen:,} chosen pair{'s' * (chosen > 1)}"
    return (
        f"{network.kind.capitalize()} network: {edges} "
        f"(α = {network.alpha:g}, {network.correction})"
    )
