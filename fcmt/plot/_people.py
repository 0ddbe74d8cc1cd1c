"""One pair at equal times: a dot for each person, and the means with their intervals."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.aliases import Floats, Ints
from .._data.study import Column
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import Cells
from . import _drawing
from ._drawing import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

Views = Mapping[str, CrossCorrelation]
_SPREAD, _BESIDE = 0.16, 0.3  # of the step between levels: the dots' reach, and the mean's place


def of_everyone(ax: "Axes", view: CrossCorrelation, colour: "ColorType") -> None:
    ax.axhline(0, color="0.5", linewidth=0.8)
    if view.individual is not None:
        _dots(ax, _jitter(np.arange(len(view.individual))), view.individual[:, 0], colour)
    _mean(ax, _BESIDE * (view.individual is not None), view, colour)
    _name_levels(ax, [" and ".join(view.names)])
    ax.set_xlim(-1, 1)
    _label(ax, view, view.individual is not None)


def means(ax: "Axes", views: Views, colours: Floats) -> None:
    ax.axhline(0, color="0.5", linewidth=0.8)
    for at, view in enumerate(views.values()):
        _mean(ax, at, view, colours[at])
    _name_levels(ax, list(views))
    _label(ax, next(iter(views.values())), False)


def by_trait(ax: "Axes", cells: Cells, views: Views) -> None:
    """Draw the people level by level, or against the first trait that is a number."""
    traits, remark = [Column(*own) for own in cells.traits], ""
    ax.axhline(0, color="0.5", linewidth=0.8)
    if all(own.levels for own in traits):
        shape = [len(own.levels or ()) for own in traits]
        level = np.ravel_multi_index(tuple(own.values.astype(int) for own in traits), shape)
        places, colours = level + _jitter(cells.person), _drawing.palette(len(views))
        _dots(ax, places, cells.values, colours[level])
        for at, view in enumerate(views.values()):
            _mean(ax, at + _BESIDE, view, colours[at])
        _name_levels(ax, list(views))
        ax.set_xlabel(" × ".join(own.name for own in traits if own.name != "by"), **LITERAL)
    else:
        places = _against_number(ax, cells, traits, list(views.values()))
        remark = "at a standard deviation below and above the mean"
    _label(ax, next(iter(views.values())), True, _join(ax, places, cells), remark)


def _against_number(
    ax: "Axes", cells: Cells, traits: list[Column], views: list[CrossCorrelation]
) -> Floats:
    """Draw the fit through the views, which lie a standard deviation from the number's mean."""
    first = traits[0].levels is None
    number, other = traits[0 if first else 1], traits[1 if first else 0] if traits[1:] else None
    x = number.values.astype(float)
    member, labels = np.zeros(len(x), int), [""]
    if other is not None and other.levels is not None:
        member, labels = other.values.astype(int), list(other.levels)
    elif other is not None:
        member = (other.values > other.values.mean()).astype(int)
        labels = [f"{side} {other.name}" for side in ("low", "high")]
    index = np.arange(len(views))
    colours, lines = _drawing.palette(len(labels)), []
    at = x.mean() + x.std() * np.array([-1, 1])
    _dots(ax, x, cells.values, colours[member])
    for own, (low, high) in enumerate(index.reshape(2, -1).T if first else index.reshape(-1, 2)):
        start, slope = (
            views[low].values[0],
            (views[high].values - views[low].values)[0] / np.ptp(at),
        )
        held = np.r_[x[member == own], at]
        ends = np.array([held.min(), held.max()])
        lines += ax.plot(ends, start + slope * (ends - at[0]), color=colours[own])
        for place, view in zip(at, (views[low], views[high]), strict=True):
            _mean(ax, place, view, colours[own])
    if other is not None:
        _drawing.key(ax, lines, labels)
    ax.set_xlabel(_drawing.shown([number.name])[0], **LITERAL)
    return x


def _jitter(person: Ints) -> Floats:
    """Spread people evenly, whatever their number, and each alike at every level."""
    return _SPREAD * (2 * ((person * (5**0.5 - 1) / 2 + 0.5) % 1) - 1)


def _dots(ax: "Axes", x: Floats, y: Floats, colour: "ColorType | Floats") -> None:
    ax.scatter(x, y, s=16 if len(x) < 300 else 5, color=colour, alpha=0.55, linewidths=0, zorder=2)


def _mean(ax: "Axes", at: float, view: CrossCorrelation, colour: "ColorType | Floats") -> None:
    ax.vlines(at, view.lower, view.upper, color=colour, linewidth=2, zorder=3)
    ax.plot(at, view.values[0], color=colour, marker="D", markeredgecolor="black", zorder=4)


def _join(ax: "Axes", places: Floats, cells: Cells) -> bool:
    """Draw a line through each person's dots, and tell whether anyone has several."""
    from matplotlib.collections import LineCollection

    if len(counts := np.bincount(cells.person)) == len(places):
        return False
    points = np.column_stack([places, cells.values])[np.lexsort((places, cells.person))]
    paths = np.split(points, np.cumsum(counts)[:-1])
    ax.add_collection(LineCollection(paths, colors="0.75", linewidths=0.5, zorder=1))
    return True


def _name_levels(ax: "Axes", names: list[str]) -> None:
    # Each cell of two traits, and each half of an interaction, is worth a line of its own.
    parts = [re.split(r"(?<=\)) (?=of \()|(?<=:)", name, maxsplit=1) for name in names]
    names = ["\n".join(_drawing.shown(own)) for own in parts]
    longest = max(len(line) for name in names for line in name.split("\n"))
    crowded = len(names) > 1 and len(names) * longest > 64
    size = "small" if len(names) * longest > 44 else "medium"
    turn: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(range(len(names)), names, fontsize=size, **turn, **LITERAL)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _label(
    ax: "Axes", view: CrossCorrelation, dots: bool, paired: bool = False, remark: str = ""
) -> None:
    ax.set_ylabel(view.label.replace("cross-", "") + view._measure.at_equal_times, **LITERAL)
    lines = ["dots: each person" + ", joined by a grey line" * paired] * dots
    lines.append(f"diamonds: estimates, with {100 * view.confidence:g}% intervals")
    lines += [remark] * bool(remark)
    if view.covariates and "by" in view.settings:
        given = _drawing.shown([", ".join(view.covariates)])[0]
        lines.append(f"adjusted for {given}" + "; the dots are not" * dots)
    _drawing.note(ax, "\n".join(lines))
