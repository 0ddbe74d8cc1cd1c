"""One pair of a difference network, level by level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .cross_correlation import CrossCorrelation
from .recorded import Recorded
from .surface import Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PairDifference(Recorded):
    """Each level's surface or lag function, and their differences. See `pair_difference`.

    Attributes
    ----------
    groups : mapping
        From each level to its `Surface` or `CrossCorrelation`, with the covariates at their
        average. For a slope, the levels lie a standard deviation below and above the mean.
    differences : mapping
        From a description to each later level less the first, or to the slope.
    settings : mapping
        The options that describe the study. Each is an attribute too, as in `Network`.
    """

    groups: Mapping[str, Surface | CrossCorrelation]
    differences: Mapping[str, Surface | CrossCorrelation]
    _settings: Mapping[str, object] | None = None

    @property
    def difference(self) -> Surface | CrossCorrelation:
        """The second level less the first, or the slope."""
        return next(iter(self.differences.values()))

    def plot(self) -> "list[Axes]":
        """Draw the levels beside their differences; see `fcmt.plot.pair_difference`."""
        from .. import plot

        return plot.pair_difference(self)

    def __repr__(self) -> str:
        return f"PairDifference({self.difference.names}, {self._comparison()})"
