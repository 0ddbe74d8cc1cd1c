"""A report on the data's health."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._data.health.findings import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """The result of `inspect`. Print it for the report.

    Attributes
    ----------
    names, subjects : tuple of str
        The labels of the p variables and of the n subjects.
    grid : ndarray, shape (T,)
        The common times; or if each curve has different times, an even grid over them.
    sampling : str
        How the times lie, in words.
    points : ndarray of int, shape (n, p)
        The number of time points of each curve; zero for an absent one.
    flat : ndarray of bool, shape (n, p)
        The curves that are constant over time.
    amplitude : ndarray, shape (n, p)
        Each curve's distance from the variable's mean curve, over the typical distance.
    loudness : ndarray, shape (n,)
        Each subject's median amplitude.
    variance : ndarray, shape (T,)
        The variance between subjects at each time, over the typical variance.
    findings : tuple
        Pairs of a warning's `category` and its `message`, which names the cure.
    """

    names: tuple[str, ...]
    subjects: tuple[str, ...]
    grid: Floats
    sampling: str
    points: Ints
    flat: Bools
    amplitude: Floats
    loudness: Floats
    variance: Floats
    findings: tuple[Finding, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of subjects, variables and time points."""
        return len(self.subjects), len(self.names), len(self.grid)

    def plot(self) -> "list[Axes]":
        """Draw the curves' amplitudes and each time's variance; see `fcmt.plot.inspection`."""
        from .. import plot

        return plot.inspection(self)

    def __repr__(self) -> str:
        n, p, _ = self.shape
        lengths = self.points[self.points > 0]
        fewest, most = (lengths.min(), lengths.max()) if len(lengths) else (0, 0)
        loudest = int(self.loudness.argmax())
        lines = [
            f"Subjects     {n}: {listing(self.subjects, 3)}",
            f"Variables    {p}: {listing(self.names, 3)}",
            f"Times        {self.sampling}",
            f"Points       {fewest}{f' to {most}' if most > fewest else ''} a curve",
            f"Absent       {np.count_nonzero(self.points == 0)} of {n * p} curves",
            f"Flat         {np.count_nonzero(self.flat)} of {n * p} curves",
            f"Loudest      {self.subjects[loudest]!r}, at {self.loudness[loudest]:.3g} times the "
            "typical amplitude",
            "",
            "Advice" if self.findings else "Nothing stands out.",
        ]
        for category, message in self.findings:
            lines += textwrap.wrap(
                f"- {category.__name__}: {message}",
                width=100,
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        return "\n".join(lines)
