"""The tests of modules and of variables."""

from typing import TYPE_CHECKING

import numpy as np

from .._results.difference_test import DifferenceTest
from .._results.set_tests import SetTests
from . import _drawing
from ._drawing import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap

_MOST_VARIABLES = 25
_NARROWEST = 5  # points: a star that can still be seen


def difference_test(
    result: DifferenceTest, *, ax: "Axes | None" = None, cmap: "str | Colormap | None" = None
) -> "Axes":
    """Draw the mean change within and between modules as a matrix, and mark those that differ.

    The width of a mark is in proportion to the set's `rms_change`. Without modules, it draws
    the variables with the smallest p-values.

    Parameters
    ----------
    result : DifferenceTest
    ax : matplotlib.axes.Axes, optional
    cmap : str or Colormap, optional

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(40, 6, 50))
    >>> result = fcmt.difference_test(data, ["a", "b"] * 20, list("xxyyzz"), lags=0)
    >>> ax = fcmt.plot.difference_test(result)
    """
    _drawing.check_result(result, DifferenceTest)
    signed = result.network._has_signed_change and not result._measure.antisymmetric
    if result.modules is None:
        ax, artist, values = _variables(result.variables, ax, result.alpha)
    else:
        timed = not all(each.is_one_number for each in result._measures)
        ax, artist, values = _modules(
            result.modules, ax, result.alpha, timed, not result._measure.antisymmetric
        )
    reach = np.nanmax(np.abs(values), initial=0) or 1.0
    artist.set_clim(-reach * signed, reach)
    artist.set_cmap(cmap or ("RdBu_r" if signed else "Purples"))
    bar = ax.figure.colorbar(artist, ax=ax, shrink=0.6, fraction=0.05, pad=0.03)
    bar.set_label(
        _drawing.change_label(result.network).replace("change", result._change_of_set, 1), **LITERAL
    )
    ax.set_title(f"Any difference: p = {result.pvalue:.2g}")
    return ax


def _modules(
    tests: SetTests[tuple[str, str]], ax: "Axes | None", alpha: float, timed: bool, means: bool
) -> tuple["Axes", "ScalarMappable", np.ndarray]:
    labels = _drawing.shown(dict.fromkeys(first for first, _ in tests.names))
    count, room = len(labels), 0.09 * _drawing.width(labels)
    inches = float(np.clip(1.5 + 0.45 * count, 3.5, 12)) + room
    ax = _drawing.axes(ax, (inches + 1.6, inches + 0.3))
    (a, b), change = np.triu_indices(count), np.full((count, count), np.nan)
    change[a, b] = change[b, a] = tests.change
    ax.set_facecolor("0.6")
    image, cell = ax.imshow(change, interpolation="nearest"), 0.7 * _drawing.side(ax) / count
    found = tests.significant
    rows, columns = np.append(a[found], b[found]), np.append(b[found], a[found])
    rms, widest = np.tile(tests.rms_change[found], 2), min(1.1 * cell, 36)
    most = np.nanmax(rms, initial=0)  # a result of an earlier release has none
    widths = np.maximum(widest * rms / most, _NARROWEST) if most else widest / 2
    ax.scatter(columns, rows, widths**2, "black", marker="*", edgecolors="white", lw=0.6)
    style = {"fontsize": float(np.clip(0.8 * cell, _drawing.SMALLEST_FONT, 10)), **LITERAL}
    ax.set_xticks(range(count), labels, rotation=45, ha="right", rotation_mode="anchor", **style)
    ax.set_yticks(range(count), labels, **style)
    untested = "; grey has no tested pairs" * bool(np.isnan(change).any())
    _drawing.note(
        ax,
        f"A star marks a difference at α = {alpha:g}{untested}."
        + f"\nIts width shows the root mean square change of the pairs, up to {most:.2g}."
        * bool(most)
        + f"\nIts cell can be pale, if changes cancel in the mean{' or are of timing' * timed}."
        * means,
    )
    return ax, image, change


def _variables(
    tests: SetTests[str], ax: "Axes | None", alpha: float
) -> tuple["Axes", "ScalarMappable", np.ndarray]:
    tested = int(np.count_nonzero(tests.n_pairs))
    order = np.argsort(tests.pvalue, kind="stable")[: min(tested, _MOST_VARIABLES)]
    labels, rows = _drawing.shown(tests.names[at] for at in order), np.arange(len(order))
    ax = _drawing.axes(ax, (5.5 + 0.09 * _drawing.width(labels), max(2 + 0.2 * len(order), 4)))
    pvalue, found = np.maximum(tests.pvalue[order], 1e-300), tests.significant[order]
    ax.hlines(rows, pvalue, 1, "0.8", lw=0.8, zorder=1)
    dots = ax.scatter(pvalue, rows, 70, tests.change[order], edgecolors="0.3", lw=0.6)
    ax.set_xscale("log")
    ax.set_xlim(1, min(pvalue.min(initial=1), 0.05) ** 1.1)
    marked = [f"{'* ' * bool(own)}{label}" for label, own in zip(labels, found, strict=True)]
    ax.set_yticks(rows, marked, **LITERAL)
    ax.invert_yaxis()
    ax.set_xlabel("p-value of the variable's connections")
    some = f"The {len(order)} smallest of {tested}. " * (len(order) < tested)
    _drawing.note(ax, f"{some}A star marks a difference at α = {alpha:g}.")
    return ax, dots, tests.change[order]
