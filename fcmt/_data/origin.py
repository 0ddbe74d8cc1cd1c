"""What a reader or a smoother knew about some curves, which their values do not show."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Ints, Positions
from .study import Exclusion

if TYPE_CHECKING:
    from .curves import Curves
    from .observations import Observations
    from .tables.frames import Values


class Uncertainty(NamedTuple):
    """What a mixed model knows of one variable's predicted curves. It has K splines."""

    errors: Floats
    """Shape (subject, K): coefficients that vary as the errors of the predictions do."""
    splines: Floats
    """Shape (K, time)."""
    reliability: Floats
    """Shape (subject, 3): the share of the variance that their visits explain, early to late."""

    def select(self, rows: Positions, times: Positions) -> "Uncertainty":
        """Return the uncertainty of the subjects at `rows`, at the positions `times`."""
        return Uncertainty(self.errors[rows], self.splines[:, times], self.reliability[rows])


class Smoothed(NamedTuple):
    """How curves were smoothed, from which a graphical network learns the errors of the fits."""

    source: "Curves | Observations"
    grid: Floats
    kernel: str
    mean_given: tuple[str, ...] | None = None
    """If times were irregular: the covariates that the mean step knew, and "subjects"."""
    gain: Floats | None = None
    """Shape (subject, variable): the factor by which each curve has since been standardized."""
    uncertainty: tuple[Uncertainty | None, ...] = ()
    """One for each variable if a mixed model predicted any, with None for the other variables."""

    def select(self, rows: Positions, columns: Positions, times: Positions) -> "Smoothed":
        """Return the record of smoothing for a subset of subjects, variables and time points."""
        models = [self.uncertainty[j] for j in columns] if self.uncertainty else []
        return self._replace(
            uncertainty=tuple(model and model.select(rows, times) for model in models),
            source=self.source.select(rows, columns),
            grid=self.grid[times],
            gain=None if self.gain is None else self.gain[np.ix_(rows, columns)],
        )


class Origin(NamedTuple):
    """What is known about where curves came from, and about what has been done to them."""

    lengths: Ints | None = None
    """If scans differ in length: the points of each, after which it is padded with NaN."""
    filled: int = 0
    """The number of gaps that hold interpolated values."""
    conditions: NDArray[np.generic] | None = None
    """The event of each epoch or trial."""
    axes_assumed: bool = False
    """Whether nothing but the default said which axis of the subjects' tables is time."""
    nearly_gridded: bool = False
    """Whether a reader found one grid but for a few gaps, so that nobody asked for smoothing."""
    smoothed: Smoothed | None = None
    own_times: bool = False
    """Whether rows were sampled at different times, so that NaN in all of a row is no gap."""
    detrended: int | None = None
    """The order of the trend that each curve has lost."""
    columns: tuple[tuple[str, "Values"], ...] = ()
    """What the input says about each row, by name, such as its condition."""
    counted: bool = False
    """Whether the labels were made up by counting the rows."""
    kept: Bools | None = None
    """If the reader left out rows: a mask of the input's rows that remain."""
    dropped: tuple[tuple[tuple[str, ...], str], ...] = ()
    """The labels of the rows that the reader left out, with each reason."""
    bad: tuple[Floats, ...] | None = None
    """For each row, the times at which its bad spans begin and end, in turn."""
    samples: Floats | None = None
    """Shape (n, 2): where each epoch begins and ends in the recording that all were cut from."""
    layout_assumed: bool = False
    """Whether one array with more variables than times was taken as (n, p, T) by default."""
    default_grid: bool = False
    """Whether no times were given, so that the grid is made up."""
    removed: tuple[Floats, Floats] | None = None
    """The level and the amplitude (subject, variable) that ``standardize=`` removed."""
    rescaled: bool = False
    """Whether times are shares of each row's span."""
    averaged: Ints | None = None
    """The number of trials that each row is the mean of."""
    levelled: bool = False
    """Whether runs that had been joined into one row were brought to one level."""

    @property
    def exclusions(self) -> tuple[Exclusion, ...]:
        """The rows that the reader left out, as a result reports them."""
        return tuple(Exclusion(labels, why, whole=False) for labels, why in self.dropped)

    def of_rows(self, rows: Positions) -> "Origin":
        """Return the facts about `rows` that hold whatever becomes of their times and values."""
        all_rows = self.kept is not None and np.array_equal(rows, np.arange(self.kept.sum()))
        return Origin(
            conditions=None if self.conditions is None else self.conditions[rows],
            columns=tuple((name, column[rows]) for name, column in self.columns),
            counted=self.counted,
            detrended=self.detrended,
            rescaled=self.rescaled,
            averaged=None if self.averaged is None else self.averaged[rows],
            levelled=self.levelled,
            kept=self.kept if all_rows else None,
            dropped=self.dropped,
            bad=self.bad and tuple(self.bad[i] for i in rows),
            samples=None if self.samples is None else self.samples[rows],
        )

    def select(self, rows: Positions, columns: Positions, times: Positions) -> "Origin":
        """Return the origin of a subset of curves: the positions of rows, variables and times."""
        lengths = self.lengths
        if lengths is not None:
            lengths = (lengths[rows] - times[0]).clip(0, len(times))
        return self.of_rows(rows)._replace(
            lengths=None if lengths is None or lengths.min() == len(times) else lengths,
            filled=self.filled,
            axes_assumed=self.axes_assumed,
            own_times=self.own_times,
            default_grid=self.default_grid,
            smoothed=self.smoothed and self.smoothed.select(rows, columns, times),
        )

    def with_rows_of(self, source: "Origin", rows: Positions) -> "Origin":
        """Return the origin of curves that were smoothed or filled from `rows` of a `source`.

        Facts about the rows come from the source, and facts about the values from this origin.
        """
        known = source.of_rows(rows)
        return known._replace(lengths=self.lengths, filled=self.filled, smoothed=self.smoothed)


def with_origin(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of pickled curves or observations, with an `_origin` among them.

    Pickles of version 0.1.0 have none, but a private attribute for each of its fields.
    """
    fields = (*Origin._fields, "source", "source_grid", "kernel", "mean_given", "gain")
    old = {name: state[f"_{name}"] for name in fields if f"_{name}" in state}
    origin = Origin(**{name: old[name] for name in Origin._fields if name in old})
    if old.get("source") is not None:
        how = old["source"], old["source_grid"], old["kernel"]
        origin = origin._replace(smoothed=Smoothed(*how, old.get("mean_given"), old.get("gain")))
    return {"_origin": origin} | {key: value for key, value in state.items() if key[1:] not in old}
