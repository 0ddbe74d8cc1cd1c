"""One pair of a difference network, level by level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Ints, Labels
from .._base.checks import require
from .cross_correlation import CrossCorrelation
from .recorded import Recorded
from .surface import Surface

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


class Cells(NamedTuple):
    """One pair's coupling at equal times in each cell: a person, or a person in one condition."""

    values: Floats
    """Shape (cells,): the correlation, or the covariance, of each cell."""
    person: Ints
    """Shape (cells,): the number of each cell's person."""
    names: NDArray[np.str_]
    """Shape (cells,): the label of each cell's person."""
    traits: tuple[tuple[str, Floats | Ints, Labels | None], ...]
    """For each column of `by`: its name, each cell's number or level's position, and its levels."""


@dataclass(frozen=True, eq=False, repr=False)
class PairDifference(Recorded):
    """Each level's surface or lag function, and their differences. See `pair_difference`.

    Attributes
    ----------
    groups : mapping
        From each level to its `Surface` or `CrossCorrelation`, with the covariates at their
        average. For a slope, the levels lie a standard deviation below and above the mean.
    differences : mapping
        From a description to each later level less the first, or to the slope. Given `alpha`,
        these surfaces have a `significant` region.
    settings : mapping
        The options that describe the study. Each is an attribute too, as in `Network`.

    Other Parameters
    ----------------
    _settings, _cells
        For fcmt's functions to fill in: the entries of `settings`, and the rows of `to_frame`.
    """

    groups: Mapping[str, Surface | CrossCorrelation]
    differences: Mapping[str, Surface | CrossCorrelation]
    _settings: Mapping[str, object] | None = None
    _cells: Cells | None = None

    @property
    def difference(self) -> Surface | CrossCorrelation:
        """The second level less the first, or the slope."""
        return next(iter(self.differences.values()))

    def to_frame(self) -> "pandas.DataFrame":
        """Return each person's correlation at equal times, or covariance, beside their `by`.

        A paired design has a row for each person and condition. These are not adjusted for the
        covariates, as `groups` and `differences` are.
        """
        if self._cells is None:
            raise ValueError(
                "This result holds no figures of single people: surfaces have none, and fcmt 0.1.0 "
                "kept none. Call pair_difference with lags=0."
            )
        cells = self._cells
        titles = ["subject"]
        columns: list[NDArray[Any]] = [cells.names]
        for title, values, levels in cells.traits:
            titles.append(title)
            columns.append(values if levels is None else np.take(levels, values.astype(int)))
        order = np.argsort(cells.person, kind="stable")
        # Titles are set last, since a trait may have the name of another column.
        table = {index: column[order] for index, column in enumerate([*columns, cells.values])}
        frame = require("pandas", "to_frame").DataFrame(table)
        return frame.set_axis([*titles, self.scale], axis=1)

    def plot(self) -> "list[Axes]":
        """Draw the levels beside their differences; see `fcmt.plot.pair_difference`."""
        from .. import plot

        return plot.pair_difference(self)

    def __repr__(self) -> str:
        return f"PairDifference({self.difference.names}, {self._comparison()})"
