"""One pair of a difference network, level by level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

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
    """What each person gives at equal times; in a paired design, at each condition or visit."""

    values: Floats
    person: Ints
    names: NDArray[np.str_]
    traits: tuple[tuple[str, Floats | Ints, Labels | None], ...]
    """Each one's name, its numbers or positions among its levels, and those levels."""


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
        values, person, names, traits = self._cells
        columns = [
            ("subject", names),
            *(
                (name, own if levels is None else np.take(levels, own.astype(int)))
                for name, own, levels in traits
            ),
            (self.scale, values),
        ]
        order = np.argsort(person, kind="stable")
        frame = require("pandas", "to_frame").DataFrame(
            {at: own[order] for at, (_, own) in enumerate(columns)}
        )
        return frame.set_axis([name for name, _ in columns], axis=1)

    def plot(self) -> "list[Axes]":
        """Draw the levels beside their differences; see `fcmt.plot.pair_difference`."""
        from .. import plot

        return plot.pair_difference(self)

    def __repr__(self) -> str:
        return f"PairDifference({self.difference.names}, {self._comparison()})"
