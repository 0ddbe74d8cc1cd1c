"""Curves on a common grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._base.aliases import Column, Floats, Integer, Reals, Selector
from .._base.checks import check_names, check_subjects, read_only, real_array, replaced
from .._base.spelling import spell
from .origin import Origin, with_origin
from .rescaling import rescaled_curves
from .subsets import in_window, positions
from .tables.times import as_times
from .trends import detrended

_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Curves:
    """p curves for each of n subjects, on one grid.

    ``len(curves)`` counts the subjects, and ``curves[rows]`` is ``curves.select(rows)``.

    Parameters
    ----------
    values : array_like, shape (n, p, T)
        Any real dtype and memory order. It is neither copied nor changed, so a memory map stays
        on disk. NaN marks a gap, to be filled by `fcmt.fill_gaps` or `fcmt.smooth`.
    grid : array_like, shape (T,), optional
        Increasing times. The default is even on [0, 1]. Dates count as seconds since 1970, and
        durations as seconds.
    names : sequence of str, optional
        One distinct name per variable. The default is "0", "1", ...
    layout : str
        The order of the axes of `values`: a permutation of n (subjects), p (variables), t (time).
    bandwidth : array_like, shape (p,), optional
        The bandwidths that made these curves; `fcmt.smooth` sets it, to NaN for a variable that
        it gave the mixed model.
    subjects : sequence, optional
        One label per subject, for messages and to match ``covariates=``.

    Attributes
    ----------
    values, grid, names, bandwidth, subjects
        As above, read-only, with `values` in (n, p, T) order.
    smoother : {"local", "mixed", "both"} or None
        The method by which `fcmt.smooth` made them; "both" if that differs between variables.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> fcmt.Curves(np.zeros((20, 50, 3)), names=["Fz", "Cz", "Pz"], layout="ntp")
    Curves(20 subjects, 3 variables, 50 points on [0, 1])
    """

    values: Reals
    grid: Floats
    names: tuple[str, ...]
    bandwidth: Floats | None
    subjects: tuple[str, ...] | None
    _origin: Origin = field(default=Origin(), init=False)

    def __init__(
        self,
        values: ArrayLike,
        grid: ArrayLike | None = None,
        names: Iterable[object] | None = None,
        *,
        layout: str = "npt",
        bandwidth: ArrayLike | None = None,
        subjects: Iterable[object] | None = None,
    ) -> None:
        array = to_npt(real_array(values, "data"), layout)
        n, p, points = array.shape
        if bandwidth is not None:
            bandwidth = read_only(np.array(bandwidth, dtype=float))
            if bandwidth.shape != (p,):
                raise ValueError(f"bandwidth must have one entry for each of {p} variables.")
        vars(self).update(
            values=read_only(array),
            grid=check_grid(grid, points),
            names=check_names(names, p),
            bandwidth=bandwidth,
            subjects=check_subjects(subjects, n),
            _origin=Origin(default_grid=grid is None),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Subjects, variables and time points."""
        return self.values.shape

    @property
    def n_subjects(self) -> int:
        """The number of rows."""
        return len(self.values)

    @property
    def smoother(self) -> str | None:
        """The method by which `fcmt.smooth` made these curves, if it did."""
        if self.bandwidth is None:
            return None
        if not self._predicted:
            return "local"
        return "mixed" if np.isnan(self.bandwidth).all() else "both"

    @property
    def _predicted(self) -> bool:
        """Whether any variable's curves are the predictions of a mixed model."""
        smoothed = self._origin.smoothed
        return smoothed is not None and any(smoothed.uncertainty)

    def _replaced(self, **changes: object) -> "Curves":
        """Return a copy with other attributes, which the caller has checked."""
        return replaced(self, changes)

    def _noting(self, **facts: Any) -> "Curves":
        """Return a copy in which these fields of the `Origin` are set."""
        return replaced(self, {"_origin": self._origin._replace(**facts)})

    def _of_variables(self, columns: list[int]) -> "Curves":
        """Return the variables at `columns`, far more cheaply than `select` would.

        The positions are not checked, and the record of any smoothing is dropped.
        """
        origin = self._origin
        first, last = columns[0], columns[-1]
        if len(columns) == 2 and first < last:  # a slice makes no copy
            values = self.values[:, first : last + 1 : last - first]
        else:
            values = read_only(self.values[:, columns])
        curves = object.__new__(Curves)
        vars(curves).update(
            vars(self),
            values=values,
            names=tuple([self.names[j] for j in columns]),
            bandwidth=None,
            _origin=origin if origin.smoothed is None else origin._replace(smoothed=None),
        )
        return curves

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(with_origin(state))

    def select(
        self,
        subjects: Selector | None = None,
        variables: Selector | None = None,
        time: Column | None = None,
    ) -> "Curves":
        """Return some of the subjects, variables and times.

        Parameters
        ----------
        subjects, variables : optional
            Labels as text, positions, a slice or a Boolean mask; the result has their order. A
            person's label, such as "sub-01", selects all their runs.
        time : (start, stop), optional
            In the units of the times, both included. None leaves that end open.

        Examples
        --------
        >>> import numpy as np, fcmt
        >>> curves = fcmt.Curves(np.zeros((20, 3, 11)), names=["Fz", "Cz", "Pz"])
        >>> curves.select(subjects=slice(8), variables=["Pz", "Fz"], time=(0.3, None))
        Curves(8 subjects, 2 variables, 8 points on [0.3, 1])
        """
        rows = positions(subjects, self.subjects, self.n_subjects, "subjects")
        columns = positions(variables, self.names, len(self.names), "variables")
        times = np.arange(len(self.grid))
        if time is not None:
            times = np.flatnonzero(in_window(time, self.grid))
        values = self.values[:, :, times[0] : times[-1] + 1]
        # Runs of neighbours stay views, so that a memory map stays on disk.
        spans = [slice(x[0], x[-1] + 1) if (np.diff(x) == 1).all() else x for x in (rows, columns)]
        scattered = not any(isinstance(span, slice) for span in spans)
        values = values[np.ix_(rows, columns) if scattered else tuple(spans)]
        return self._replaced(
            values=values,
            grid=self.grid[times],
            names=tuple(self.names[j] for j in columns),
            bandwidth=None if self.bandwidth is None else self.bandwidth[columns],
            subjects=self.subjects and tuple(self.subjects[i] for i in rows),
            _origin=self._origin.select(rows, columns, times),
        )

    def detrend(self, order: Integer = 1) -> "Curves":
        """Return the curves, each less its least-squares polynomial over time.

        Order 0 removes its level, and 1 a straight line too. Gaps stay gaps.

        Examples
        --------
        >>> import numpy as np, fcmt
        >>> fcmt.Curves([[[1, 4, 5, 8]]]).detrend().values.round(1)
        array([[[-0.2,  0.6, -0.6,  0.2]]])
        """
        values = read_only(detrended(self.grid, self.values, order))
        return self._replaced(values=values)._noting(detrended=int(order))

    def rescale_time(self) -> "Curves":
        """Put each subject's span of time on 0 to 1, as for strides of unequal duration.

        A span ends where the padding with NaN begins. Curves are interpolated linearly, at as many
        even steps as the longest has points.

        Examples
        --------
        >>> import numpy as np, fcmt
        >>> fcmt.Curves([[[0, 1, 4]], [[0, 4, np.nan]]]).rescale_time().values[:, 0]
        array([[0., 1., 4.],
               [0., 2., 4.]])
        """
        return rescaled_curves(self)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, subjects: "Selector | tuple[Selector, EllipsisType]") -> "Curves":
        """Return some subjects, chosen as in `select`. One subject is `Curves` too."""
        if isinstance(subjects, tuple):  # scikit-learn asks for rows as [rows, ...]
            if len(subjects) != 2 or subjects[1] is not Ellipsis:
                raise IndexError(
                    "Curves are indexed by subject alone. Use select(variables=, time=), or index "
                    "their .values."
                )
            subjects = subjects[0]
        if isinstance(subjects, int | np.integer) and not -len(self) <= subjects < len(self):
            raise IndexError(f"No subject {subjects}: give a position below {len(self)}.")
        return self.select(subjects)

    def __iter__(self) -> Iterator["Curves"]:
        return map(self.select, range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        n, p, points = self.shape
        return (
            f"Curves({n} subjects, {p} variables, "
            f"{points} points on [{self.grid[0]:g}, {self.grid[-1]:g}])"
        )


def to_npt(array: NDArray[_Scalar], layout: str) -> NDArray[_Scalar]:
    """Return a view of `array`, whose axes are as `layout` says, in (n, p, T) order."""
    if array.ndim == 3 and array.size and isinstance(layout, str) and layout == "npt":
        return array
    if not isinstance(layout, str) or sorted(layout.lower()) != ["n", "p", "t"]:
        raise ValueError(
            f"Unknown layout {layout!r}: give the order of the axes n (subjects), p (variables) "
            "and t (time), such as 'npt' or 'ntp'."
        )
    if array.ndim != 3:
        cure = " For one number per variable, pass data[:, :, None]." if array.ndim == 2 else ""
        raise ValueError(
            f"data must have 3 axes (subjects, variables, time), but has shape {array.shape}.{cure}"
        )
    if 0 in array.shape:
        raise ValueError(f"data is empty: its shape is {array.shape}.")
    return array.transpose([layout.lower().index(axis) for axis in "npt"])


@lru_cache(16)
def _default_grid(points: int) -> Floats:
    """Return an even grid on [0, 1]."""
    return _immutable(np.arange(points) / max(points - 1, 1))


def _immutable(values: Floats) -> Floats:
    """Return a copy that nobody can make writeable, and that a cache can therefore hand out."""
    return np.frombuffer(values.tobytes())


def check_grid(grid: ArrayLike | None, points: int) -> Floats:
    """Return the times as floats, one per point, finite and increasing; by default on [0, 1]."""
    if grid is None:
        return _default_grid(points)
    times = as_times(grid, "grid")
    if times.shape != (points,):
        raise ValueError(
            f"grid has shape {times.shape}, but the curves have {points} time points. Give one "
            f"time per point, and set {spell('layout')} if time is not the last axis."
        )
    if not np.isfinite(times).all():
        t = np.flatnonzero(~np.isfinite(times))[0]
        raise ValueError(f"grid[{t}] is {times[t]}: every time must be finite.")
    if (np.diff(times) <= 0).any():
        t = np.flatnonzero(np.diff(times) <= 0)[0] + 1
        raise ValueError(
            f"grid must be strictly increasing, but grid[{t}] = {times[t]:g} follows "
            f"{times[t - 1]:g}. Sort the time axis, or use fcmt.Observations for repeated times."
        )
    return read_only(times)


def trapezoid_weights(grid: Floats) -> Floats:
    """Return the weights w (T,) for which Σ w f is the trapezoid rule's ∫ f over `grid` (T,).

    Simpson's weights would go negative on uneven grids. A single point weighs 1.

    Source: docs/method.md, "The statistic".
    Slow twin: `naive.weights`.
    """
    if len(grid) == 1:
        return np.ones(1)
    half_steps = (grid[1:] - grid[:-1]) / 2
    weights = np.zeros(len(grid))
    weights[1:] = half_steps
    weights[:-1] += half_steps
    return weights


def root_weights(grid: Floats) -> Floats:
    """Return the roots of the `trapezoid_weights`, cached, as a pipeline's calls share a grid."""
    return _root_weights(grid.tobytes())


@lru_cache(16)
def _root_weights(grid: bytes) -> Floats:
    """Compute `root_weights` from the grid's bytes, which unlike an array can key a cache."""
    return _immutable(np.sqrt(trapezoid_weights(np.frombuffer(grid))))
