"""Two arrays, x and y, on their way in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.aliases import Labels, Reals
from ..._base.checks import real_array
from ..._base.options import Options
from ..._base.spelling import either, spell
from ..._data.curves import Curves, check_grid
from ..._data.origin import Origin
from ..._data.standardize import warn_if_shared_response
from ..._preprocess.values import check_finite
from ..._read.objects.containers import as_container
from ..._run.scheduler import Scheduler
from ..pipeline import OF_CURVES, Purpose, prepare_sample
from ..sample import Sample
from ..source import Source
from .aligning import aligned, upright, with_their_times

_BOTH = Purpose(complete=True)
NEED_ONE_GRID = (
    "With lags=, x and y need the same subjects and the same times. Leave out lags= to test curves "
    "on two grids."
)


def prepare_pair(
    x: Any,
    y: Any,
    grid: ArrayLike | None,
    grid_y: ArrayLike | None,
    options: Options,
    scheduler: Scheduler,
) -> tuple[Sample, Sample]:
    """Return one sample of both variables twice, or on two grids a sample of each."""
    x, y, grid, grid_y = with_their_times(x, y, grid, grid_y)
    y, labels, origin = aligned(x, y)
    if isinstance(x, Curves) or isinstance(y, Curves):
        x, y, grid, grid_y = _unwrapped(x, y, grid, grid_y)
    if options.lags is not None and (curves := _on_one_grid(x, y, grid, grid_y, options)):
        both = prepare_sample(
            Source(with_labels(curves, labels, origin)), options, scheduler, OF_CURVES
        )
        return both, both
    x, y = _as_curves(x, "x"), _as_curves(y, "y")
    if len(y) != len(x):
        raise ValueError(f"x has {len(x)} rows and y has {len(y)}: each needs one row per subject.")
    if len(x) < 4:
        raise ValueError(f"The test needs at least 4 subjects, one per row; got {len(x)}.")
    if grid_y is None and x.shape == y.shape and x.dtype == y.dtype:
        curves = Curves(np.concatenate([x, y], axis=1), grid, ("x", "y"))
        both = prepare_sample(
            Source(with_labels(curves, labels, origin)), options, scheduler, _BOTH
        )
        return both, both

    sides = [
        with_labels(Curves(x.copy(), grid, ["x"]), labels, origin),
        with_labels(Curves(y.copy(), grid if grid_y is None else grid_y, ["y"]), labels, origin),
    ]
    if options.omit:  # so that the two keep the same rows
        held = (check_finite(sides[0], 0, True) & check_finite(sides[1], 0, True))[:, None, None]
        sides = [own._replaced(values=np.where(held, own.values, np.nan)) for own in sides]
    if options.response != "auto":
        raise ValueError(
            f"{spell('response')} is for pooling over time, which needs x and y on one grid."
        )
    whole = options._replace(lags=None)
    first, second = (
        prepare_sample(Source(side), of_side(whole, side, sides), scheduler, _BOTH)
        for side in sides
    )
    if options.standardize == "zscore" and first.study and second.study:
        rows = slice(None) if first.block.rows is None else first.block.rows
        warn_if_shared_response([own.curves.select(rows) for own in (first, second)], first.study)
    if options.lags is not None:
        first = first._replace(record=first.record._replace(lags=options.lags, windows=(None,)))
    return first, second


def of_side(options: Options, side: Curves, sides: Sequence[Curves]) -> Options:
    """Beside curves that are standardized, one number a subject stays as it is."""
    if side.shape[2] == 1 and any(other.shape[2] > 1 for other in sides):
        return options._replace(standardize=None)
    return options


def prepare_given(
    x: Any,
    y: Any,
    grid: ArrayLike | None,
    grid_y: ArrayLike | None,
    options: Options,
    scheduler: Scheduler,
) -> list[Sample]:
    """Return a sample of x, one of y, and one of each part of what is given, in the same rows."""
    x, y, grid, grid_y = with_their_times(x, y, grid, grid_y)
    y, labels, origin = aligned(x, y)
    x_values, y_values, grid, grid_y = _unwrapped(x, y, grid, grid_y)
    sides = [
        Curves(_as_curves(x_values, "x"), grid, ["x"]),
        Curves(_as_curves(y_values, "y"), grid if grid_y is None else grid_y, ["y"]),
    ]
    parts, n = options.given, sides[0].n_subjects
    if not isinstance(parts, list | tuple) or (
        len(parts) == n and not isinstance(parts[0], Curves)
    ):
        parts = [parts]
    if not parts:
        raise ValueError(f"{spell('given')} is empty. Leave it out, to test x and y as they are.")
    for position, part in enumerate(parts):
        name = "given" + f"[{position}]" * (len(parts) > 1)
        sides.append(_given_curves(part, name, x, labels, sides[:2]))
    for curves in sides:
        if curves.n_subjects != n:
            raise ValueError(
                f"x has {n} rows and {curves.names[0]} has {curves.n_subjects}: each needs one row "
                "per subject. Several given curves go in a list, or in an array (n, m, T)."
            )
    if options.omit:  # so that all keep the same rows
        held = [check_finite(side, j, True) for side in sides for j in range(len(side.names))]
        rows = np.all(held, axis=0)[:, None, None]
        sides = [side._replaced(values=np.where(rows, side.values, np.nan)) for side in sides]
    return [
        prepare_sample(
            Source(with_labels(side, labels, origin)),
            of_side(options, side, sides),
            scheduler,
            _BOTH,
        )
        for side in sides
    ]


def _unwrapped(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None
) -> tuple[Any, Any, ArrayLike | None, ArrayLike | None]:
    """Replace `Curves` of one variable by their values and times. One grid is given only once."""
    for name, side in (("x", x), ("y", y)):
        if isinstance(side, Curves) and len(side.names) > 1:
            raise ValueError(
                f"{name} has {len(side.names)} variables. Choose one with "
                f"{either('select(variables=)', '--only-variables')}, or test them all with "
                "fcmt.pair_tests."
            )
    if isinstance(y, Curves):
        y, grid_y = y.values[:, 0], y.grid if grid_y is None and grid is None else grid_y
    if isinstance(x, Curves):
        own_grid = grid is None and not x._origin.default_grid
        x, grid = x.values[:, 0], x.grid if own_grid else grid
        if own_grid and grid_y is None and np.shape(y) != x.shape:
            grid_y = check_grid(None, _as_curves(y, "y").shape[2])
    if grid_y is not None and np.ndim(x) == 2:
        grid_y = None if np.array_equal(grid_y, check_grid(grid, np.shape(x)[1])) else grid_y
    return x, y, grid, grid_y


def _given_curves(
    part: Any, name: str, x: ArrayLike, labels: Labels | None, pair: list[Curves]
) -> Curves:
    """Return one part of what is given, with its rows matched to those of x by any labels."""
    part, times = upright(part)
    if isinstance(part, Curves):
        known = part.subjects is not None and labels is not None and part.subjects != labels
        return part.select(subjects=labels) if known else part
    values = real_array(aligned(x, part)[0], name)
    if values.ndim not in (1, 2, 3) or not values.size:
        raise ValueError(f"{name} must have shape (n,), (n, T) or (n, m, T); got {values.shape}.")
    values = values if values.ndim == 3 else values.reshape(len(values), 1, -1)
    names = [name + f"[:, {j}]" * (values.shape[1] > 1) for j in range(values.shape[1])]
    grid = next((side.grid for side in pair if len(side.grid) == values.shape[2]), None)
    return Curves(values, grid if times is None else times, names)


def with_labels(curves: Curves, labels: Labels | None, origin: Origin) -> Curves:
    """Give the curves what x or y said of their rows."""
    if labels is None and not origin.columns:
        return curves
    return curves._replaced(subjects=labels)._noting(columns=origin.columns, counted=origin.counted)


def _on_one_grid(
    x: ArrayLike, y: ArrayLike, grid: ArrayLike | None, grid_y: ArrayLike | None, options: Options
) -> Curves | None:
    """Return the two as curves of the same subjects and times; or for "auto", None."""
    data: list[Reals] | Reals | None
    if isinstance(x, list | tuple) and isinstance(y, list | tuple) and len(x) == len(y) > 0:
        rows = [(real_array(a, "x"), real_array(b, "y")) for a, b in zip(x, y, strict=True)]
        shared = all(a.ndim == 1 and a.shape == b.shape for a, b in rows)
        data = [np.column_stack(row) for row in rows] if shared else None
    else:
        x, y = _as_curves(x, "x"), _as_curves(y, "y")
        data = np.concatenate([x, y], axis=1) if x.shape == y.shape else None
    if data is not None:
        curves = as_container(data, grid, ["x", "y"], pad=True)
        assert isinstance(curves, Curves)
        if grid_y is None or np.array_equal(curves.grid, check_grid(grid_y, curves.shape[2])):
            return curves
    if options.lags != "auto":
        raise ValueError(NEED_ONE_GRID)
    return None


def _as_curves(values: ArrayLike, name: str) -> Reals:
    array = real_array(values, name)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have shape (subjects, time points); got {array.shape}.")
    return array.reshape(len(array), 1, -1)
