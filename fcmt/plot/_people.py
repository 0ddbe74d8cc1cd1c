"""One pair at equal times: a dot for each person, and the means with their intervals."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.aliases import Floats, Ints
from .._data.study import Column
from .._results.cross_correlation import CrossCorrelation
from .._results.pair_difference import Cells
from . import _canvas
from ._canvas import LITERAL
from ._groups import palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

Views = Mapping[str, CrossCorrelation]
# As shares of the step from one level to the next:
_JITTER_WIDTH = 0.16  # how far the dots spread to each side
_MEAN_OFFSET = 0.3  # how far beside them the mean stands


def of_everyone(ax: "Axes", view: CrossCorrelation, colour: "ColorType") -> None:
    """Draw one sample's mean correlation at equal times, beside a dot for each person if known."""
    ax.axhline(0, color="0.5", linewidth=0.8)
    if view.individual is not None:
        _dots(ax, _jitter(np.arange(len(view.individual))), view.individual[:, 0], colour)
    _mean(ax, 0 if view.individual is None else _MEAN_OFFSET, view, colour)
    _name_levels(ax, [" and ".join(view.names)])
    ax.set_xlim(-1, 1)
    _label(ax, view, dots=view.individual is not None)


def means(ax: "Axes", views: Views, colours: Floats) -> None:
    """Draw the estimates in `views` side by side, each with its interval, without people's dots."""
    ax.axhline(0, color="0.5", linewidth=0.8)
    for place, view in enumerate(views.values()):
        _mean(ax, place, view, colours[place])
    _name_levels(ax, list(views))
    _label(ax, next(iter(views.values())), dots=False)


def by_trait(ax: "Axes", cells: Cells, views: Views) -> None:
    """Draw a dot for each of a comparison's `cells`, beside the estimates in `views`.

    The dots stand level by level, or against the first trait that is a number.
    """
    traits = [Column(*fields) for fields in cells.traits]
    ax.axhline(0, color="0.5", linewidth=0.8)
    if all(trait.levels for trait in traits):
        shape = [len(trait.levels or ()) for trait in traits]
        level = np.ravel_multi_index(tuple(trait.values.astype(int) for trait in traits), shape)
        places, colours = level + _jitter(cells.person), palette(len(views))
        _dots(ax, places, cells.values, colours[level])
        for place, view in enumerate(views.values()):
            _mean(ax, place + _MEAN_OFFSET, view, colours[place])
        _name_levels(ax, list(views))
        ax.set_xlabel(" × ".join(trait.name for trait in traits if trait.name != "by"), **LITERAL)
        remark = ""
    else:
        places = _against_number(ax, cells, traits, list(views.values()))
        remark = "at a standard deviation below and above the mean"
    paired = _join_within_people(ax, places, cells)
    _label(ax, next(iter(views.values())), dots=True, paired=paired, remark=remark)


def _against_number(
    ax: "Axes", cells: Cells, traits: list[Column], views: list[CrossCorrelation]
) -> Floats:
    """Draw `cells` against a numeric trait, with fitted lines, and return the dots' x.

    `views` has the fit a standard deviation below and above that trait's mean, and a line joins
    the two. A second trait gives a line for each of its levels, or for its low and high values.
    The views then run through every combination, with the first trait varying slowest.
    """
    index = np.arange(len(views))
    if traits[0].levels is None:
        number, other = traits[0], traits[1] if len(traits) > 1 else None
        ends_of_lines = index.reshape(2, -1).T
    else:
        other, number = traits
        ends_of_lines = index.reshape(-1, 2)
    x = number.values.astype(float)
    member, labels = np.zeros(len(x), int), [""]
    if other is not None and other.levels is not None:
        member, labels = other.values.astype(int), list(other.levels)
    elif other is not None:
        member = (other.values > other.values.mean()).astype(int)
        labels = [f"{side} {other.name}" for side in ("low", "high")]
    colours = palette(len(labels))
    fitted_x = x.mean() + x.std() * np.array([-1, 1])
    _dots(ax, x, cells.values, colours[member])
    lines = []
    for group, (low, high) in enumerate(ends_of_lines):
        start = views[low].values[0]
        slope = (views[high].values[0] - start) / np.ptp(fitted_x)
        covered = np.r_[x[member == group], fitted_x]
        span = np.array([covered.min(), covered.max()])
        lines += ax.plot(span, start + slope * (span - fitted_x[0]), color=colours[group])
        _mean(ax, fitted_x[0], views[low], colours[group])
        _mean(ax, fitted_x[1], views[high], colours[group])
    if other is not None:
        _canvas.legend(ax, lines, labels)
    ax.set_xlabel(_canvas.short_names([number.name])[0], **LITERAL)
    return x


def _jitter(person: Ints) -> Floats:
    """Return a horizontal offset for each person's dot, the same for a person at every level.

    Multiples of the golden ratio spread evenly, however many people there are.
    """
    return _JITTER_WIDTH * (2 * ((person * (5**0.5 - 1) / 2 + 0.5) % 1) - 1)


def _dots(ax: "Axes", x: Floats, y: Floats, colour: "ColorType | Floats") -> None:
    """Draw the people's dots, smaller if there are many."""
    ax.scatter(x, y, s=16 if len(x) < 300 else 5, color=colour, alpha=0.55, linewidths=0, zorder=2)


def _mean(ax: "Axes", x: float, view: CrossCorrelation, colour: "ColorType | Floats") -> None:
    """Draw the estimate in `view` at `x`, as a diamond on its confidence interval."""
    ax.vlines(x, view.lower, view.upper, color=colour, linewidth=2, zorder=3)
    ax.plot(x, view.values[0], color=colour, marker="D", markeredgecolor="black", zorder=4)


def _join_within_people(ax: "Axes", places: Floats, cells: Cells) -> bool:
    """Draw a line through each person's dots, and tell whether anyone has several."""
    from matplotlib.collections import LineCollection

    counts = np.bincount(cells.person)
    if len(counts) == len(places):
        return False
    points = np.column_stack([places, cells.values])[np.lexsort((places, cells.person))]
    paths = np.split(points, np.cumsum(counts)[:-1])
    ax.add_collection(LineCollection(paths, colors="0.75", linewidths=0.5, zorder=1))
    return True


def _name_levels(ax: "Axes", names: list[str]) -> None:
    """Write the levels' `names` along the horizontal axis, smaller or slanted if they are long."""
    # Each cell of two traits, and each half of an interaction, gets a separate line.
    split = [re.split(r"(?<=\)) (?=of \()|(?<=:)", name, maxsplit=1) for name in names]
    names = ["\n".join(_canvas.short_names(lines)) for lines in split]
    longest = max(len(line) for name in names for line in name.split("\n"))
    characters = len(names) * longest
    style: dict[str, Any] = {"fontsize": "small" if characters > 44 else "medium", **LITERAL}
    if len(names) > 1 and characters > 64:
        style.update(rotation=30, ha="right", rotation_mode="anchor")
    ax.set_xticks(range(len(names)), names, **style)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _label(
    ax: "Axes", view: CrossCorrelation, dots: bool, paired: bool = False, remark: str = ""
) -> None:
    """Label the vertical axis with what `view` measures, and explain the plot's marks below it."""
    ax.set_ylabel(view.label.replace("cross-", "") + view._measure.at_equal_times, **LITERAL)
    lines = [f"diamonds: estimates, with {100 * view.confidence:g}% intervals"]
    if dots:
        lines.insert(
            0, "dots: each person, joined by a grey line" if paired else "dots: each person"
        )
    if remark:
        lines.append(remark)
    if view.covariates and "by" in view.settings:
        given = _canvas.short_names([", ".join(view.covariates)])[0]
        lines.append(f"adjusted for {given}{'; the dots are not' if dots else ''}")
    _canvas.note(ax, "\n".join(lines))
