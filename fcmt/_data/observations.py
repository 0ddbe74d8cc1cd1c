"""Curves whose times may differ from curve to curve."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.aliases import Bools, Column, Floats, Integer, Ints, Positions, Selector, Table
from .._base.checks import (
    check_count,
    check_names,
    check_subjects,
    read_only,
    replaced,
    variable_index,
)
from .curves import Curves
from .origin import Origin, with_origin
from .rescaling import rescaled_observations
from .subsets import in_window, positions
from .trends import less_trend

if TYPE_CHECKING:
    from .flatten import Points


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Observations:
    """Samples of p curves for each of n subjects, at times that may differ from curve to curve.

    Parameters
    ----------
    times, values : array_like
        Two (n, p, T) arrays padded with NaN, or nested lists in which ``values[i][j]`` is the
        curve of subject i and variable j. Times shared by a subject's variables may be given once
        per subject, and times shared by all curves just once. They may be unsorted or repeated.
        Dates count as seconds since 1970, and durations as seconds. A NaN value is a missing one.
    names : sequence of str, optional
        One distinct name per variable. The default is "0", "1", ...
    subjects : sequence, optional
        One label per subject.

    Attributes
    ----------
    names : tuple of str
    subjects : tuple of str or None
    n_subjects, n_variables : int
    counts : ndarray, shape (n, p)
        The number of points of each curve.

    See Also
    --------
    fcmt.smooth : Turn observations into `Curves`.

    Examples
    --------
    >>> import fcmt
    >>> times = [[[0, 1, 3], [2, 0]], [[1, 2], [0, 1, 2, 4]]]
    >>> values = [[[5, 6, 8], [1, 0]], [[4, 4], [0, 1, 1, 3]]]
    >>> observations = fcmt.Observations(times, values, names=["pulse", "dose"])
    >>> observations
    Observations(2 subjects, 2 variables, 2 to 4 points a curve on [0, 4])
    >>> observations.curve(0, "dose")
    (array([0., 2.]), array([0., 1.]))
    """

    names: tuple[str, ...]
    subjects: tuple[str, ...] | None
    # Curve c = j * n + i, of subject i and variable j, is [_offsets[c], _offsets[c + 1]), sorted.
    _times: Floats
    _values: Floats
    _offsets: Ints
    _origin: Origin = field(default=Origin(), init=False)

    def __init__(
        self,
        times: Column,
        values: Column,
        names: Iterable[object] | None = None,
        *,
        subjects: Iterable[object] | None = None,
    ) -> None:
        from .flatten import from_arrays

        self._store(from_arrays(times, values), names, subjects)

    @classmethod
    def from_long(
        cls,
        frame: Table,
        *,
        subject: Hashable = "subject",
        variable: Hashable = "variable",
        time: Hashable = "time",
        value: Hashable = "value",
    ) -> "Observations":
        """Read a table with one row per measurement.

        The order of the rows does not matter. Subjects and variables are sorted naturally (ROI2
        before ROI10), or follow the categories of a categorical column.

        Parameters
        ----------
        frame : data frame or mapping of columns
        subject, variable, time, value : str
            The names of the columns.

        Examples
        --------
        >>> import fcmt
        >>> table = {
        ...     "subject": ["a", "a", "a", "a"],
        ...     "variable": ["ROI10", "ROI2", "ROI10", "ROI2"],
        ...     "day": [0, 0, 7, 9],
        ...     "value": [1.5, 0.2, 1.7, 0.1],
        ... }
        >>> fcmt.Observations.from_long(table, time="day").names
        ('ROI2', 'ROI10')
        """
        from .flatten import from_table

        return cls._from_points(*from_table(frame, subject, variable, time, value))

    @classmethod
    def _from_points(
        cls, points: "Points", names: Iterable[object], subjects: Iterable[object]
    ) -> "Observations":
        """Build observations from points that are already flat."""
        self = object.__new__(cls)
        self._store(points, names, subjects)
        return self

    @property
    def n_subjects(self) -> int:
        return (len(self._offsets) - 1) // len(self.names)

    @property
    def n_variables(self) -> int:
        return len(self.names)

    @property
    def counts(self) -> Ints:
        return np.diff(self._offsets).reshape(self.n_variables, -1).T

    def curve(self, subject: Integer, variable: Integer | str) -> tuple[Floats, Floats]:
        """Return the sorted times and the values of one curve; `subject` is a position."""
        n = self.n_subjects
        if not isinstance(subject, int | np.integer) or not -n <= subject < n:
            raise ValueError(f"No subject {subject!r}: give a position below {n}.")
        curve = variable_index(variable, self.names) * n + int(subject) % n
        points = slice(self._offsets[curve], self._offsets[curve + 1])
        return self._times[points], self._values[points]

    def select(
        self,
        subjects: Selector | None = None,
        variables: Selector | None = None,
        time: Column | None = None,
    ) -> "Observations":
        """Return some of the subjects, variables and times.

        Parameters
        ----------
        subjects, variables : optional
            Labels as text, positions, a slice or a Boolean mask; the result has their order. A
            person's label, such as "sub-01", selects all their runs.
        time : (start, stop), optional
            In the units of the times, both included. None leaves that end open.
        """
        rows = positions(subjects, self.subjects, self.n_subjects, "subjects")
        columns = positions(variables, self.names, self.n_variables, "variables")
        curves = (columns[:, None] * self.n_subjects + rows).ravel()
        counts = np.diff(self._offsets)[curves]
        # For each point of the result: its curve there, and its position here.
        curve = np.repeat(np.arange(len(curves)), counts)
        points = np.arange(len(curve)) + (self._offsets[curves] - np.cumsum(counts) + counts)[curve]
        if not len(points):
            raise ValueError("These subjects have no observation of these variables.")
        if time is not None:
            kept = in_window(time, self._times[points])
            curve, points = curve[kept], points[kept]
        return self._replaced(
            names=tuple(self.names[j] for j in columns),
            subjects=self.subjects and tuple(self.subjects[i] for i in rows),
            _times=self._times[points],
            _values=self._values[points],
            _offsets=np.searchsorted(curve, np.arange(len(curves) + 1)),
            _origin=self._origin.of_rows(rows)._replace(nearly_gridded=self._origin.nearly_gridded),
        )

    def detrend(self, order: Integer = 1) -> "Observations":
        """Return the curves, each less its least-squares polynomial over time."""
        order = check_count("order", order, 0)
        values = self._values.copy()
        for start, stop in pairwise(np.unique(self._offsets).tolist()):
            points = slice(start, stop)
            values[points] = less_trend(self._times[points], values[None, points], order)
        return self._replaced(_values=values)._noting(detrended=order)

    def rescale_time(self) -> "Observations":
        """Put each subject's span of time on 0 to 1, as for strides of unequal duration.

        A span runs from the first to the last time at which the subject has any variable.

        Examples
        --------
        >>> import fcmt
        >>> strides = fcmt.Observations([[0, 1, 4], [10, 12]], [[[5, 6, 8]], [[4, 7]]])
        >>> strides.rescale_time().curve(0, 0)[0]
        array([0.  , 0.25, 1.  ])
        """
        return rescaled_observations(self)

    def __repr__(self) -> str:
        least, most = self.counts.min(), self.counts.max()
        points = f"{least}" if least == most else f"{least} to {most}"
        return (
            f"Observations({self.n_subjects} subjects, {self.n_variables} variables, "
            f"{points} points a curve on [{self._times.min():g}, {self._times.max():g}])"
        )

    def __setstate__(self, state: dict[str, object]) -> None:
        for key, value in with_origin(state).items():
            vars(self)[key] = read_only(value) if isinstance(value, np.ndarray) else value

    def _store(
        self, points: "Points", names: Iterable[object] | None, subjects: Iterable[object] | None
    ) -> None:
        """Check points and labels, drop NaN values, sort by curve and time, and set the fields."""
        times, values, curve, n, p = points
        names = check_names(names, p)
        labels = check_subjects(subjects, n)
        present = ~np.isnan(values)
        if not present.any():
            raise ValueError("There are no observations: every curve is empty or NaN.")
        if (infinite := present & ~(np.isfinite(times) & np.isfinite(values))).any():
            k = np.argmax(infinite)
            j, i = divmod(int(curve[k]), n)
            raise ValueError(
                f"Subject {labels[i] if labels else i!r}, variable {names[j]!r} has the value "
                f"{values[k]:g} at time {times[k]:g}. Both must be finite; to leave a point "
                "out, set its value to NaN."
            )
        curve = curve.astype(np.min_scalar_type(n * p))  # short integers sort by radix
        complete = present.all()
        if not complete:
            times, values, curve = times[present], values[present], curve[present]
        if (ordered := _sorted_points(times, values, curve)) is not None:
            times, values, curve = ordered
        elif complete:  # they may be the caller's arrays
            times, values = times.copy(), values.copy()
        offsets = np.searchsorted(curve, np.arange(n * p + 1, dtype=curve.dtype))
        arrays = {"_times": times, "_values": values, "_offsets": offsets}
        self.__setstate__({"names": names, "subjects": labels, **arrays})

    def _replaced(self, **changes: object) -> "Observations":
        """Return a copy with other attributes, which the caller has checked."""
        return replaced(self, changes)

    def _noting(self, **facts: Any) -> "Observations":
        """Return a copy in which these fields of the `Origin` are set."""
        return replaced(self, {"_origin": self._origin._replace(**facts)})

    def _variable(self, j: int) -> tuple[Floats, Floats, Ints]:
        """Return the times and values of variable j, and its subjects' offsets (n + 1,) in them."""
        offsets = self._offsets[j * self.n_subjects : (j + 1) * self.n_subjects + 1]
        points = slice(offsets[0], offsets[-1])
        return self._times[points], self._values[points], offsets - offsets[0]

    def _curve_of_points(self) -> Positions:
        """Return each point's curve, which is j * n + i for subject i and variable j."""
        return np.repeat(np.arange(len(self._offsets) - 1), np.diff(self._offsets))

    def _ranges(self) -> tuple[Floats, Floats]:
        """Return the first and last time of each curve, of shape (n, p); NaN if it is absent."""
        ends = self._times.take([self._offsets[:-1], self._offsets[1:] - 1], mode="clip")
        ends[:, np.diff(self._offsets) == 0] = np.nan
        first, last = ends.reshape(2, self.n_variables, -1)
        return first.T, last.T

    def _of_subjects(self, keep: Bools) -> "Observations":
        """Return the subjects that `keep` marks. Unlabelled ones are named by old position."""
        labels = self.subjects or tuple(map(str, range(self.n_subjects)))
        return self._replaced(subjects=labels).select(keep)

    def _with_points(self, kept: Bools) -> "Observations":
        """Return the observations with only the points that the mask `kept` (point,) marks."""
        offsets = np.append(0, np.cumsum(kept))[self._offsets]
        return self._replaced(
            _times=self._times[kept], _values=self._values[kept], _offsets=offsets
        )

    def _without_curves(self, absent: Bools) -> "Observations":
        """Return the observations with the curves that the mask `absent` (n, p) marks emptied."""
        return self._with_points(np.repeat(~absent.T.ravel(), np.diff(self._offsets)))

    def _as_curves(self, absent: bool = False) -> Curves | None:
        """Return the values as `Curves` if all curves have the same distinct times, or else None.

        With `absent`, empty curves do not count, and become NaN.
        """
        counts = np.diff(self._offsets)
        points = counts.max()
        present = counts > 0
        grid = self._times[:points]
        if (counts[present] != points).any() or not (absent or present.all()):
            return None
        if (np.diff(grid) <= 0).any() or (self._times[points:] != self._times[:-points]).any():
            return None
        table = self._values.reshape(-1, points)
        return (
            self._wrapped(table, grid) if present.all() else self._scattered(table, present, grid)
        )

    def _scattered(self, values: Floats, index: Bools | tuple[Ints, Ints], grid: Floats) -> Curves:
        """Return curves that are NaN but for `values`, at `index` into a (curve, time) table."""
        table = np.full((len(self._offsets) - 1, len(grid)), np.nan)
        table[index] = values
        return self._wrapped(table, grid)

    def _wrapped(self, table: Floats, grid: Floats) -> Curves:
        """Return a (curve, time) table as `Curves` with these names and subjects, uncopied."""
        values = table.reshape(self.n_variables, -1, len(grid))
        return Curves(values, grid, self.names, layout="pnt", subjects=self.subjects)


def _sorted_points(
    times: Floats, values: Floats, curve: Ints
) -> tuple[Floats, Floats, Ints] | None:
    """Return the points sorted by curve, time and value, or None if they are so already.

    Cheaper sorts are tried first, since most inputs are already in order within each curve.
    """

    def in_order(t: Floats, c: Ints) -> bool:
        """Tell whether points go by curve `c`, and within a curve by strictly rising time `t`."""
        return bool(((c[1:] > c[:-1]) | ((c[1:] == c[:-1]) & (t[1:] > t[:-1]))).all())

    def orders() -> Iterator[Ints]:
        """Yield the order by curve alone, and then that by curve and time."""
        yield np.argsort(curve, kind="stable")
        by_time = np.argsort(times)
        yield by_time[np.argsort(curve[by_time], kind="stable")]

    if in_order(times, curve):
        return None
    for order in orders():
        if in_order(t := times.take(order), c := curve.take(order)):
            return t, values.take(order), c
    order = np.lexsort((values, times, curve))  # ties go by value: input order leaves no trace
    return times[order], values[order], curve[order]
