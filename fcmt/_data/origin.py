"""What a reader or a smoother knew about some curves, which their values do not show."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions

if TYPE_CHECKING:
    from .curves import Curves
    from .observations import Observations


class Smoothed(NamedTuple):
    """How curves were smoothed, from which a graphical network learns the errors of the fits."""

    source: "Curves | Observations"
    grid: Floats
    kernel: str
    mean_given: tuple[str, ...] | None = None
    """If times were irregular: the covariates that the mean step knew, and "subjects"."""
    gain: Floats | None = None
    """The factor by which each curve has been standardized since."""

    def select(self, rows: Positions, columns: Positions, times: Positions) -> "Smoothed":
        return self._replace(
            source=self.source.select(rows, columns),
            grid=self.grid[times],
            gain=None if self.gain is None else self.gain[np.ix_(rows, columns)],
        )


class Origin(NamedTuple):
    lengths: Ints | None = None
    """If scans differ in length: the points of each, after which it is padded with NaN."""
    filled: int = 0
    """The gaps that now hold interpolated values."""
    conditions: Ints | None = None
    """The event of each of MNE's epochs."""
    axes_assumed: bool = False
    """Whether nothing but the default said which axis of the subjects' tables is time."""
    nearly_gridded: bool = False
    """Whether a reader found one grid but for a few gaps, so that nobody asked for smoothing."""
    smoothed: Smoothed | None = None
    own_times: bool = False
    """Whether a time at which a row has no variable is one that only other rows were sampled at."""
    detrended: int | None = None
    """The order of the trend that each curve has lost."""

    def select(self, rows: Positions, columns: Positions, times: Positions) -> "Origin":
        lengths = self.lengths
        if lengths is not None:
            lengths = (lengths[rows] - times[0]).clip(0, len(times))
        return self._replace(
            lengths=None if lengths is None or lengths.min() == len(times) else lengths,
            conditions=None if self.conditions is None else self.conditions[rows],
            smoothed=self.smoothed and self.smoothed.select(rows, columns, times),
        )


def with_origin(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickle. Those of version 0.1.0 have a field for each of these facts."""
    fields = (*Origin._fields, "source", "source_grid", "kernel", "mean_given", "gain")
    old = {name: state[f"_{name}"] for name in fields if f"_{name}" in state}
    origin = Origin(**{name: old[name] for name in Origin._fields if name in old})
    if old.get("source") is not None:
        how = old["source"], old["source_grid"], old["kernel"]
        origin = origin._replace(smoothed=Smoothed(*how, old.get("mean_given"), old.get("gain")))
    return {"_origin": origin} | {key: own for key, own in state.items() if key[1:] not in old}
