"""The plot of a difference test: its modules as a matrix, or its variables in a ranking."""

from typing import TYPE_CHECKING

import numpy as np

from .._results.difference_test import DifferenceTest
from .._results.pair_figures import is_signed
from .._results.set_tests import SetTests
from . import _canvas
from ._canvas import LITERAL
from ._colour_scale import MIN_PVALUE, change_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap

_MAX_VARIABLES_SHOWN = 25
_MIN_STAR_POINTS = 5  # the narrowest star that can still be seen


def difference_test(
    result: DifferenceTest, *, ax: "Axes | None" = None, cmap: "str | Colormap | None" = None
) -> "Axes":
    """Draw the mean change within and between modules as a matrix, and mark those that differ.

    The width of a mark is in proportion to the set's `rms_change`. Without modules, it draws
    the variables with the smallest p-values.

    Parameters
    ----------
    result : DifferenceTest
        From `fcmt.difference_test`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    cmap : str or Colormap, optional
        The colours of the change.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(40, 6, 50))
    >>> result = fcmt.difference_test(data, ["a", "b"] * 20, list("xxyyzz"), lags=0)
    >>> ax = fcmt.plot.difference_test(result)
    """
    _canvas.check_result(result, DifferenceTest)
    signed = is_signed(result.network, "change") and not result._measure.antisymmetric
    if result.modules is None:
        ax, artist, values = _variables(result.variables, ax, result.alpha)
    else:
        ax, artist, values = _modules(result, result.modules, ax)
    reach = np.nanmax(np.abs(values), initial=0) or 1.0
    artist.set_clim(-reach if signed else 0, reach)
    artist.set_cmap(cmap or ("RdBu_r" if signed else "Purples"))
    bar = ax.figure.colorbar(artist, ax=ax, shrink=0.6, fraction=0.05, pad=0.03)
    label = change_label(result.network).replace("change", result._change_of_set, 1)
    bar.set_label(label, **LITERAL)
    ax.set_title(f"Any difference: p = {result.pvalue:.2g}")
    return ax


def _modules(
    result: DifferenceTest, tests: SetTests[tuple[str, str]], ax: "Axes | None"
) -> tuple["Axes", "ScalarMappable", np.ndarray]:
    """Draw the matrix of changes between modules, with a star on each significant one.

    Return the axes, the image and its values, for the caller to give them a colour scale.
    """
    labels = _canvas.short_names(dict.fromkeys(first for first, _ in tests.names))
    count = len(labels)
    inches = float(np.clip(1.5 + 0.45 * count, 3.5, 12)) + 0.09 * _canvas.text_width(labels)
    ax = _canvas.axes(ax, (inches + 1.6, inches + 0.3))
    a, b = np.triu_indices(count)
    change = np.full((count, count), np.nan)
    change[a, b] = change[b, a] = tests.change
    ax.set_facecolor("0.6")
    image = ax.imshow(change, interpolation="nearest")
    cell = 0.7 * _canvas.shorter_side(ax) / count  # in points
    a, b = a[tests.significant], b[tests.significant]
    rms, widest = np.tile(tests.rms_change[tests.significant], 2), min(1.1 * cell, 36)
    max_rms = np.nanmax(rms, initial=0)  # 0 for a result of an earlier release, which has none
    widths = np.maximum(widest * rms / max_rms, _MIN_STAR_POINTS) if max_rms else widest / 2
    ax.scatter(np.r_[b, a], np.r_[a, b], widths**2, "black", marker="*", edgecolors="white", lw=0.6)
    style = {"fontsize": float(np.clip(0.8 * cell, _canvas.MIN_FONT_POINTS, 10)), **LITERAL}
    ax.set_xticks(range(count), labels, rotation=45, ha="right", rotation_mode="anchor", **style)
    ax.set_yticks(range(count), labels, **style)
    untested = "; grey has no tested pairs" if np.isnan(change).any() else ""
    note = f"A star marks a difference at α = {result.alpha:g}{untested}."
    if max_rms:
        note += f"\nIts width shows the root mean square change of the pairs, up to {max_rms:.2g}."
    if not result._measure.antisymmetric:  # whose colours are no means
        equal_times_only = all(measure.is_one_number for measure in result._measures)
        timing = "" if equal_times_only else " or are of timing"
        note += f"\nIts cell can be pale, if changes cancel in the mean{timing}."
    _canvas.note(ax, note)
    return ax, image, change


def _variables(
    tests: SetTests[str], ax: "Axes | None", alpha: float
) -> tuple["Axes", "ScalarMappable", np.ndarray]:
    """Rank the variables with the smallest p-values, as dots coloured by their change.

    Return the axes, the dots and their values, for the caller to give them a colour scale.
    """
    tested = int(np.count_nonzero(tests.n_pairs))
    order = np.argsort(tests.pvalue, kind="stable")[: min(tested, _MAX_VARIABLES_SHOWN)]
    labels, rows = _canvas.short_names(tests.names[j] for j in order), np.arange(len(order))
    ax = _canvas.axes(ax, (5.5 + 0.09 * _canvas.text_width(labels), max(2 + 0.2 * len(order), 4)))
    pvalue = np.maximum(tests.pvalue[order], MIN_PVALUE)
    ax.hlines(rows, pvalue, 1, "0.8", lw=0.8, zorder=1)
    dots = ax.scatter(pvalue, rows, 70, tests.change[order], edgecolors="0.3", lw=0.6)
    ax.set_xscale("log")
    ax.set_xlim(1, min(pvalue.min(initial=1), 0.05) ** 1.1)
    marked = [f"* {x}" if tests.significant[j] else x for j, x in zip(order, labels, strict=True)]
    ax.set_yticks(rows, marked, **LITERAL)
    ax.invert_yaxis()
    ax.set_xlabel("p-value of the variable's connections")
    cut = f"The {len(order)} smallest of {tested}. " if len(order) < tested else ""
    _canvas.note(ax, f"{cut}A star marks a difference at α = {alpha:g}.")
    return ax, dots, tests.change[order]
