"""The forest plot of `leave_one_out`: the effects in the groups that were left out."""

from typing import TYPE_CHECKING

import numpy as np

from .._results.leave_one_out import LeaveOneOut
from .._results.prose import counted
from . import _canvas
from ._canvas import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def leave_one_out(result: LeaveOneOut, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each group's effect of the edges that the others chose, with its 95% interval.

    Parameters
    ----------
    result : LeaveOneOut
        From `fcmt.leave_one_out`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(60, 4, 50))
    >>> data[::2, 1] += 0.5 * data[::2, 0]
    >>> result = fcmt.leave_one_out(data, ["a", "b"] * 30, np.repeat([1, 2, 3], 20))
    >>> ax = fcmt.plot.leave_one_out(result)
    """
    _canvas.check_result(result, LeaveOneOut)
    names, rows = _canvas.short_names(result.groups), np.arange(len(result))
    ax = _canvas.axes(ax, (7.5 + 0.09 * _canvas.text_width(names), 1.9 + 0.35 * len(rows)))
    ax.axvline(0, color="0.6", linewidth=0.8)
    ax.hlines(rows, result.lower, result.upper, "black", linewidth=1.2)
    areas = 20 + 80 * result.n_subjects / result.n_subjects.max()
    ax.scatter(result.effect, rows, areas, "black", marker="s", label="in the group left out")
    ax.scatter(
        result.effect_where_found,
        rows,
        35,
        "white",
        edgecolors="0.4",
        label="where they were found",
    )
    labels = [f"{name} (n = {n:,})" for name, n in zip(names, result.n_subjects, strict=True)]
    ax.set_yticks(rows, labels, **LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    others = ax.secondary_yaxis("right")
    others.set_yticks(
        rows, list(map(_result_without_group, result.pvalue, result.n_edges.tolist()))
    )
    others.set_ylabel("without it")
    ax.set_xlabel(f"mean {result.scale} of the edges that the others chose")
    ax.set_title(_canvas.short_names([result.comparison])[0], fontsize="medium", pad=24, **LITERAL)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, fontsize=8, frameon=False)
    return ax


def _result_without_group(pvalue: float, edges: int) -> str:
    """Return the label of a row of the forest plot: what the other groups found without it."""
    return "no comparison" if np.isnan(pvalue) else f"p = {pvalue:.2g}, {counted(edges, 'edge')}"
