"""The samples of `pair_tests`: a set of variables x, and a set y."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import real_array
from ..._base.options import Options
from ..._data.curves import Curves, check_grid
from ..._data.observations import Observations
from ..._read.objects.containers import as_container
from ..._run.scheduler import Scheduler
from ..pipeline import Purpose, prepare_sample
from ..sample import Sample
from ..source import Source
from .aligning import match_rows, subjects_by_times, with_labels
from .one_pair import check_enough_rows, prepare_separately, refuse_lags


def read_sets(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None, cross: bool
) -> tuple[Curves, Curves]:
    """Return x and y as curves of the same subjects in the same order, each with its times.

    Unless every x is to be tested against every y (`cross`), their variables must pair off.
    """
    if isinstance(x, Observations) or isinstance(y, Observations):
        raise TypeError("x and y must each lie on a grid. Pass the result of fcmt.smooth(data).")
    (x, times_x), (y, times_y) = subjects_by_times(x), subjects_by_times(y)
    y_lacks_times = not _is_container(y) and times_y is None
    x, y = (as_container(side) if _is_container(side) else side for side in (x, y))
    y, labels, origin = match_rows(x, y)
    x, y = _as_curves(x, "x"), _as_curves(y, "y")

    x, y = _with_grid(x, times_x), _with_grid(y, times_y)
    if x.shape[2] > 1 or y.shape[2] == 1:  # beside curves, a number takes no grid
        x = _with_grid(x, grid)
    if grid_y is None and y.shape[2] > 1:
        shares_times = y_lacks_times and y.shape[2] == x.shape[2]
        grid_y = x.grid if shares_times and not x._origin.default_grid else grid
    y = _with_grid(y, grid_y)

    (n, p, _), (n_y, q, _) = x.shape, y.shape
    if n != n_y:
        raise ValueError(f"x has {n} rows and y has {n_y}: each needs one row per subject.")
    if not (cross or p == q or 1 in (p, q)):
        raise ValueError(
            f"x has {p} variables and y has {q}, so they do not pair off. To test every x against "
            "every y, pass cross=True. The axes are (subjects, variables, time)."
        )
    if not cross and x.names != y.names and set(x.names) == set(y.names):
        raise ValueError(
            "x and y name the same variables in two orders, but are matched by position. Pass "
            "y.select(variables=x.names); or y.values, if the order is meant."
        )
    return with_labels(x, labels, origin), with_labels(y, labels, origin)


def _is_container(side: object) -> bool:
    """Tell an input that labels its axes, as MNE's and xarray's do, from an array or a table."""
    if isinstance(side, np.ndarray | list | tuple):
        return False
    return isinstance(side, Curves) or hasattr(side, "ch_names") or getattr(side, "ndim", 0) == 3


def _with_grid(curves: Curves, grid: ArrayLike | None) -> Curves:
    """Return the curves with `grid` as their times, or unchanged if that is None."""
    if grid is None:
        return curves
    return curves._replaced(grid=check_grid(grid, curves.shape[2]))._noting(default_grid=False)


def _as_curves(side: Any, name: str) -> Curves:
    """Return an input as curves. An array (n, T) or (n,) is one variable, which gets `name`."""
    if isinstance(side, Curves):
        return side
    values = real_array(side, name)
    if values.ndim not in (1, 2, 3) or not values.size:
        raise ValueError(f"{name} must have shape (n, m, T), (n, T) or (n,); got {values.shape}.")
    if values.ndim < 3:
        return Curves(values.reshape(len(values), 1, -1), names=[name])
    return Curves(values)


def prepare_sets(
    x: Curves, y: Curves, options: Options, scheduler: Scheduler
) -> tuple[Sample, Sample]:
    """Return the samples of x and of y. To pool over time they are one object, with x's first."""
    check_enough_rows(x.n_subjects)
    x_names, y_names = _names_in_messages(x, "x"), _names_in_messages(y, "y")
    if options.lags is not None and np.array_equal(x.grid, y.grid):
        values = np.concatenate([x.values, y.values], axis=1)
        curves = x._replaced(values=values, names=x_names + y_names, bandwidth=None)
        both = prepare_sample(Source(curves), options, scheduler)
        return both, both
    refuse_lags(options)
    sides = x._replaced(names=x_names), y._replaced(names=y_names)
    first, second = prepare_separately(sides, options, scheduler, Purpose(allows_one_variable=True))
    return first, second


def _names_in_messages(curves: Curves, side: str) -> tuple[str, ...]:
    """Return names such as "x[Fz]", which tell which input a variable belongs to."""
    if curves.names == (side,):
        return curves.names
    return tuple(f"{side}[{name}]" for name in curves.names)
