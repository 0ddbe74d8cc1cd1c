"""The public plot of the data's health."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import require
from .._results.inspection import Inspection
from .._results.time_axis import in_points, looks_default
from . import _canvas
from ._canvas import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_TICKS_PER_AXIS = 25


def inspection(report: Inspection, *, axes: "Iterable[Axes] | None" = None) -> "list[Axes]":
    """Draw every curve's amplitude, and the variance between subjects at each time.

    A loud subject is a red column, and an artefact a spike. Absent curves are grey, and flat ones
    are crossed.

    Parameters
    ----------
    report : Inspection
        From `fcmt.inspect`.
    axes : two matplotlib.axes.Axes, optional
        Where to draw the amplitudes and the variance. The default is a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
    """
    if not isinstance(report, Inspection):
        raise TypeError(f"Expected the result of fcmt.inspect; got a {type(report).__name__}.")
    if axes is None:
        pyplot = require("matplotlib.pyplot", "Plotting")
        axes = pyplot.subplots(2, figsize=(10, 8), height_ratios=(3, 1), layout="constrained")[1]
    from matplotlib.colors import LogNorm

    top, bottom = axes
    image = top.imshow(
        report.amplitude.T,
        cmap="RdBu_r",
        norm=LogNorm(0.1, 10),
        aspect="auto",
        interpolation="nearest",
    )
    top.set_facecolor("0.6")
    top.figure.colorbar(image, ax=top, extend="both", label="amplitude, over the typical one")
    top.plot(*np.nonzero(report.flat), "kx", markersize=4)
    for set_ticks, labels, rotation in (
        (top.set_xticks, report.subjects, 90),
        (top.set_yticks, report.names, 0),
    ):
        step = math.ceil(len(labels) / _MAX_TICKS_PER_AXIS)
        shown = _canvas.short_names(labels[::step])
        set_ticks(range(0, len(labels), step), shown, fontsize=7, rotation=rotation, **LITERAL)
    top.set(xlabel="subject", ylabel="variable")
    counts_points = looks_default(report.grid) and (report.points.max() == len(report.grid))
    times = in_points(report.grid, report.grid) if counts_points else report.grid
    bottom.plot(times, report.variance, marker=".", markersize=3)
    bottom.set(
        xlabel="time",
        ylabel="relative variance",
        ylim=(0, 1.1 * max(report.variance.max(), 1)),
    )
    if counts_points:
        _canvas.note(bottom, "in time points, counted from 0")
    return [top, bottom]
