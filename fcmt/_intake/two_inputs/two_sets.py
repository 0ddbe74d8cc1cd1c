"""The two sets of variables of a batch, x and y, on their way in."""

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
from .aligning import aligned, upright
from .two_sides import NEED_ONE_GRID, of_side, with_labels

_ONE_SET = Purpose(one_variable=True)


def two_sets(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None, cross: bool
) -> tuple[Curves, Curves]:
    """Return both as curves of the same subjects, in the same order."""
    if isinstance(x, Observations) or isinstance(y, Observations):
        raise TypeError("x and y must each lie on a grid. Pass the result of fcmt.smooth(data).")
    (x, times), (y, times_y) = upright(x), upright(y)
    bare_y = not _has_times(y) and times_y is None
    x, y = (as_container(side) if _has_times(side) else side for side in (x, y))
    y, labels, origin = aligned(x, y)
    first, second = _as_set(x, "x"), _as_set(y, "y")
    first = first if times is None else _on(first, times)
    second = second if times_y is None else _on(second, times_y)
    if grid is not None and first.shape[2] >= min(second.shape[2], 2):  # a number has no times
        first = _on(first, grid)
    if grid_y is None and second.shape[2] > 1:
        shares_times = bare_y and second.shape[2] == first.shape[2]
        grid_y = first.grid if shares_times and not first._origin.default_grid else grid
    second = second if grid_y is None else _on(second, grid_y)
    (n, p, _), (n_y, q, _) = first.shape, second.shape
    if n != n_y:
        raise ValueError(f"x has {n} rows and y has {n_y}: each needs one row per subject.")
    if not (cross or p == q or 1 in (p, q)):
        raise ValueError(
            f"x has {p} variables and y has {q}, so they do not pair off. To test every x against "
            "every y, pass cross=True. The axes are (subjects, variables, time)."
        )
    if not cross and first.names != second.names and set(first.names) == set(second.names):
        raise ValueError(
            "x and y name the same variables in two orders, but are matched by position. Pass "
            "y.select(variables=x.names); or y.values, if the order is meant."
        )
    return with_labels(first, labels, origin), with_labels(second, labels, origin)


def _has_times(side: object) -> bool:
    """Tell a container with axes of its own from an array, a list or a table."""
    if isinstance(side, np.ndarray | list | tuple):
        return False
    return isinstance(side, Curves) or hasattr(side, "ch_names") or getattr(side, "ndim", 0) == 3


def _on(curves: Curves, grid: ArrayLike) -> Curves:
    return curves._replaced(grid=check_grid(grid, curves.shape[2]))._noting(default_grid=False)


def _as_set(side: Any, name: str) -> Curves:
    if isinstance(side, Curves):
        return side
    values = real_array(side, name)
    if values.ndim not in (1, 2, 3) or not values.size:
        raise ValueError(f"{name} must have shape (n, m, T), (n, T) or (n,); got {values.shape}.")
    if values.ndim < 3:
        return Curves(values.reshape(len(values), 1, -1), names=[name])
    return Curves(values)


def prepare_sets(
    first: Curves, second: Curves, options: Options, scheduler: Scheduler
) -> tuple[Sample, Sample]:
    """Return a sample of each. To pool over time, one of both twice, with those of x first."""
    if first.n_subjects < 4:
        raise ValueError(
            f"The test needs at least 4 subjects, one per row; got {first.n_subjects}."
        )
    x_names, y_names = _named(first, "x"), _named(second, "y")
    if options.lags is not None and np.array_equal(first.grid, second.grid):
        values = np.concatenate([first.values, second.values], axis=1)
        curves = first._replaced(values=values, names=x_names + y_names, bandwidth=None)
        both = prepare_sample(Source(curves), options, scheduler)
        return both, both
    if options.lags not in (None, "auto"):
        raise ValueError(NEED_ONE_GRID)
    if options.response != "auto":
        raise ValueError("response= is for pooling over time, which needs x and y on one grid.")
    whole = options._replace(lags=None)
    x, y = (
        prepare_sample(
            Source(curves._replaced(names=names)),
            of_side(whole, curves, (first, second)),
            scheduler,
            _ONE_SET,
        )
        for curves, names in ((first, x_names), (second, y_names))
    )
    return x, y


def _named(curves: Curves, side: str) -> tuple[str, ...]:
    """Return names that tell a message which side is meant."""
    return curves.names if curves.names == (side,) else tuple(f"{side}[{x}]" for x in curves.names)
