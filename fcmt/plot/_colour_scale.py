"""How a figure of a network's pairs, such as the p-value, becomes a colour and a colour bar."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Floats
from .._base.checks import check_option, require
from .._data.lattice import even_step
from .._engine.pair_table import Pairs
from .._measures.interface import COVARIANCE_CHANGE
from .._results.network import Network
from .._results.pair_figures import is_directed, is_signed
from .._results.time_axis import has_default_grid, in_points
from . import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap

MIN_PVALUE = 1e-300  # a logarithmic scale cannot show a p-value that has underflowed to 0
_BAR_STYLE: dict[str, Any] = {"shrink": 0.5, "fraction": 0.04, "pad": 0.02, "alpha": 1}


class _DefaultWord(str):
    """A default that can be told, by identity, from the same word given by the caller."""


DEFAULT_VALUE = _DefaultWord("pvalue")


def check_value(network: Network, value: str) -> str:
    """Return the name of the figure to colour by. A difference network's default is its change."""
    if value is DEFAULT_VALUE and network.kind == "difference":
        value = COVARIANCE_CHANGE if COVARIANCE_CHANGE in network._pairs.figures else "change"
    if value != "lag_points" or not network._measure.longest_lag:
        check_option("value", value, network._edge_table.figures)
    return value


def colour_values(network: Network, pairs: Pairs, value: str) -> Floats:
    """Return the number that colours each of a network's `pairs`, for the figure named `value`.

    P-values and q-values become -log10 of themselves. Lags count time points if no grid was given.
    """
    if _is_lag_in_points(network, value):
        return in_points(pairs.figures["lag"], network.grid)
    if value == "qvalue":
        return -np.log10(np.maximum(pairs.figures[value], MIN_PVALUE))
    return _minus_log10_p(pairs) if value == "pvalue" else pairs.figures[value]


def _is_lag_in_points(network: Network, value: str) -> bool:
    """Tell whether the figure named `value` is a lag that is shown in time points."""
    return value == "lag_points" or (value == "lag" and has_default_grid(network))


def _minus_log10_p(pairs: Pairs) -> Floats:
    """Return -log10 of each pair's p-value, taken from its z-score where the p-value underflows."""
    exact = pairs.pvalue > MIN_PVALUE
    log_p = np.where(exact, np.log(np.where(exact, pairs.pvalue, 1)), log_ndtr(-pairs.zscore))
    return -log_p / np.log(10)


def sequential_colours(cmap: "str | Colormap | None") -> "Colormap":
    """Return `cmap`, or one that runs from light (weak) to dark (strong) and is never white."""
    if cmap is not None:
        return require("matplotlib", "Plotting").colormaps.get_cmap(cmap)
    return _sampled("magma", np.linspace(0.82, 0.05))


def _diverging_colours() -> "Colormap":
    """Return blues below zero and reds above, none so pale that its sign is lost."""
    return _sampled("RdBu_r", np.r_[np.linspace(0, 0.33, 64), np.linspace(0.67, 1, 64)])


def _sampled(name: str, places: Floats) -> "Colormap":
    """Return a map of the colours at `places`, from 0 to 1, in Matplotlib's map of this name."""
    matplotlib = require("matplotlib", "Plotting")
    return matplotlib.colors.ListedColormap(matplotlib.colormaps[name](places))


def _lag_colours(longest: int) -> "Colormap":
    """Return a colour for each lag from -longest to longest. Lag 0, the commonest, is grey."""
    shades = _diverging_colours()(np.linspace(0, 1, 2 * longest))
    rows = np.insert(shades, longest, [0.68, 0.68, 0.68, 1], axis=0)
    return require("matplotlib", "Plotting").colors.ListedColormap(rows)


def colour_bar(
    ax: "Axes",
    artist: "ScalarMappable",
    network: Network,
    value: str,
    values: Floats,
    cmap: "str | Colormap | None",
    follower: str = "the later variable in the data",
) -> None:
    """Give `artist` the scale and the colours for the figure named `value`, and add its bar.

    `values` are the numbers that the artist shows. Lags get a colour each, and other signed
    figures a scale centred on zero. `follower` names, for the label, the variable of a pair that
    comes second at a positive lag.
    """
    if value in ("pvalue", "qvalue"):
        _pvalue_bar(ax, artist, values, f"{value[0]}-value")
        return
    ticks, longest = None, network._measure.longest_lag
    if value.startswith("lag") and longest is not None:
        step = 1 if _is_lag_in_points(network, value) else even_step(network.grid) or 1
        artist.set_clim(-(longest + 0.5) * step, (longest + 0.5) * step)
        artist.set_cmap(cmap or _lag_colours(longest))
        apart = max(1, math.ceil(longest / 4))
        ticks = step * apart * np.arange(-(longest // apart), longest // apart + 1)
    elif is_signed(network, value):
        reach = np.nanmax(np.abs(values), initial=0) or 1.0
        artist.set_clim(-reach, reach)
        artist.set_cmap(cmap or _diverging_colours())
    tick_format = None if ticks is None else "%.3g"
    bar = ax.figure.colorbar(artist, ax=ax, ticks=ticks, format=tick_format, **_BAR_STYLE)
    label = _figure_label(network, value)
    if is_directed(network, value):
        label += f"\npositive if {follower} follows{' more' if value.startswith('change') else ''}"
    bar.set_label(label, **_canvas.LITERAL)


def _pvalue_bar(ax: "Axes", artist: "ScalarMappable", values: Floats, label: str) -> None:
    """Scale `artist` to `values`, which are -log10 p, and add a bar that reads in p-values."""
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import FuncFormatter

    low = np.floor(np.nanmin(values))
    high = max(np.ceil(np.nanmax(values)), low + 1)
    # The root keeps a few very small p-values from making all others one colour.
    artist.set_norm(PowerNorm(0.5, low, high))
    ticks = np.unique(np.round(low + (high - low) * np.linspace(0, 1, 5) ** 2))
    as_pvalue = FuncFormatter(lambda power, _: f"$10^{{-{power:.0f}}}$" if power else "1")
    ax.figure.colorbar(artist, ax=ax, label=label, ticks=ticks, format=as_pvalue, **_BAR_STYLE)


def _figure_label(network: Network, value: str) -> str:
    """Return what a colour bar calls the figure named `value`.

    The column "correlation" also holds counts and imaginary coherency, which are not called so.
    """
    if value.startswith("change"):
        return change_label(network, value)
    if value.startswith("lag"):
        unit = "time points" if _is_lag_in_points(network, value) else "the units of the grid"
        return f"lag, in {unit}"
    raw_entries = network.matrices and not network.fisher
    if value.startswith("correlation") and (raw_entries or network._measure.antisymmetric):
        quantity = "mean entry" if raw_entries else network._measure.quantities[0]
        return value.replace("correlation", quantity, 1).replace("_", " of ", 1)
    return value


def change_label(network: Network, value: str = "change") -> str:
    """Return the label of a difference network's change: of what, and between which levels."""
    correlation, covariance = network._measure.quantities
    quantity = covariance if value == COVARIANCE_CHANGE else correlation
    quantity += network._measure.at_equal_times
    if network.matrices and not network.fisher:
        quantity = "the entries"
    between = network._comparison().removesuffix(", partial")
    if len(between) > 2 * _canvas.MAX_NAME_CHARACTERS:
        [between] = _canvas.short_names(
            [network.by if "interaction" in network.settings else between]
        )
    return f"change in {quantity}:\n{_canvas.printable(between)}"
