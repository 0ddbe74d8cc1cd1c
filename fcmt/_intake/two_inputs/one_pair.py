"""The samples of `cross_covariance_test`: one variable x, one y, and any that are given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.aliases import Labels, Reals
from ..._base.checks import real_array
from ..._base.options import Options
from ..._base.spelling import either, spell
from ..._data.curves import Curves, check_grid
from ..._data.standardize import warn_if_shared_response
from ..._preprocess.values import check_finite
from ..._read.objects.containers import as_container
from ..._run.scheduler import Scheduler
from ..pipeline import Purpose, prepare_sample
from ..sample import Sample
from ..source import MIN_SUBJECTS, Source
from .aligning import match_rows, subjects_by_times, with_labels, with_their_times

_COMPLETE_ROWS = Purpose(complete_rows=True)


def prepare_pair(
    x: Any,
    y: Any,
    grid: ArrayLike | None,
    grid_y: ArrayLike | None,
    options: Options,
    scheduler: Scheduler,
) -> tuple[Sample, Sample]:
    """Return the samples of x and of y. On one grid they are one object, with both variables."""
    x, y, grid, grid_y = with_their_times(x, y, grid, grid_y)
    y, labels, origin = match_rows(x, y)
    if isinstance(x, Curves) or isinstance(y, Curves):
        x, y, grid, grid_y = _unwrap_curves(x, y, grid, grid_y)
    scans = None if options.lags is None else _as_scans(x, y, grid, grid_y)
    if scans is not None:
        both = prepare_sample(Source(with_labels(scans, labels, origin)), options, scheduler)
        return both, both
    refuse_lags(options)

    x, y = _as_one_variable(x, "x"), _as_one_variable(y, "y")
    if len(y) != len(x):
        raise ValueError(f"x has {len(x)} rows and y has {len(y)}: each needs one row per subject.")
    check_enough_rows(len(x))
    if grid_y is None and x.shape == y.shape and x.dtype == y.dtype:
        curves = Curves(np.concatenate([x, y], axis=1), grid, ("x", "y"))
        source = Source(with_labels(curves, labels, origin))
        both = prepare_sample(source, options, scheduler, _COMPLETE_ROWS)
        return both, both

    sides = [
        with_labels(Curves(x.copy(), grid, ["x"]), labels, origin),
        with_labels(Curves(y.copy(), grid if grid_y is None else grid_y, ["y"]), labels, origin),
    ]
    sides = _absent_together(sides) if options.omit else sides
    first, second = prepare_separately(sides, options, scheduler, _COMPLETE_ROWS)
    if options.standardize == "zscore" and first.study and second.study:
        rows = slice(None) if first.block.rows is None else first.block.rows
        warn_if_shared_response(
            [first.curves.select(rows), second.curves.select(rows)], first.study
        )
    if options.lags is not None:  # "auto" has fallen back on the surface
        first = first._replace(record=first.record._replace(lags=options.lags, windows=(None,)))
    return first, second


def prepare_given(
    x: Any,
    y: Any,
    grid: ArrayLike | None,
    grid_y: ArrayLike | None,
    options: Options,
    scheduler: Scheduler,
) -> list[Sample]:
    """Return the samples of x, of y, and of each entry of ``given=``, all in the same rows."""
    x, y, grid, grid_y = with_their_times(x, y, grid, grid_y)
    y, labels, origin = match_rows(x, y)
    x_values, y_values, grid, grid_y = _unwrap_curves(x, y, grid, grid_y)
    sides = [
        Curves(_as_one_variable(x_values, "x"), grid, ["x"]),
        Curves(_as_one_variable(y_values, "y"), grid if grid_y is None else grid_y, ["y"]),
    ]
    n = sides[0].n_subjects
    given = options.given
    # A list with an entry for each subject is one variable, and not a list of variables.
    if not isinstance(given, list | tuple) or (
        len(given) == n and not isinstance(given[0], Curves)
    ):
        given = [given]
    if not given:
        raise ValueError(f"{spell('given')} is empty. Leave it out, to test x and y as they are.")
    for position, entry in enumerate(given):
        name = f"given[{position}]" if len(given) > 1 else "given"
        sides.append(_given_curves(entry, name, x, labels, sides[:2]))
    for side in sides:
        if side.n_subjects != n:
            raise ValueError(
                f"x has {n} rows and {side.names[0]} has {side.n_subjects}: each needs one row "
                "per subject. Several given curves go in a list, or in an array (n, m, T)."
            )
    sides = _absent_together(sides) if options.omit else sides
    sides = [with_labels(side, labels, origin) for side in sides]
    return prepare_separately(sides, options, scheduler, _COMPLETE_ROWS)


def prepare_separately(
    sides: Sequence[Curves], options: Options, scheduler: Scheduler, purpose: Purpose
) -> list[Sample]:
    """Return a sample of each input, for a test of the whole surface that needs no shared grid."""
    if options.response != "auto":
        raise ValueError(
            f"{spell('response')} is for pooling over time, which needs x and y on one grid."
        )
    for_curves = for_numbers = options._replace(lags=None)
    if any(side.shape[2] > 1 for side in sides):  # standardizing would erase a single number
        for_numbers = for_curves._replace(standardize=None)
    return [
        prepare_sample(
            Source(side), for_curves if side.shape[2] > 1 else for_numbers, scheduler, purpose
        )
        for side in sides
    ]


def refuse_lags(options: Options) -> None:
    """Raise if a number of lags was asked for. This is for an x and a y that share no grid."""
    if options.lags not in (None, "auto"):
        raise ValueError(
            "With lags=, x and y need the same subjects and the same times. Leave out lags= to "
            "test curves on two grids."
        )


def check_enough_rows(n: int) -> None:
    if n < MIN_SUBJECTS:
        raise ValueError(f"The test needs at least 4 subjects, one per row; got {n}.")


def _absent_together(sides: list[Curves]) -> list[Curves]:
    """Blank in every input the rows that lack a curve in any, so that all keep the same rows."""
    present = [check_finite(side, j, omit=True) for side in sides for j in range(len(side.names))]
    complete = np.all(present, axis=0)[:, None, None]
    return [side._replaced(values=np.where(complete, side.values, np.nan)) for side in sides]


def _unwrap_curves(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None
) -> tuple[Any, Any, ArrayLike | None, ArrayLike | None]:
    """Return x, y, `grid` and `grid_y`, with any `Curves` replaced by their values and times.

    Times that the caller gave come first. The returned `grid_y` is None if it equals x's grid.
    """
    for name, side in (("x", x), ("y", y)):
        if isinstance(side, Curves) and len(side.names) > 1:
            raise ValueError(
                f"{name} has {len(side.names)} variables. Choose one with "
                f"{either('select(variables=)', '--only-variables')}, or test them all with "
                "fcmt.pair_tests."
            )
    if isinstance(y, Curves):
        if grid is None and grid_y is None:
            grid_y = y.grid
        y = y.values[:, 0]
    if isinstance(x, Curves):
        if grid is None and not x._origin.default_grid:
            grid = x.grid
            if grid_y is None and np.shape(y) != x.values[:, 0].shape:  # x's times cannot serve y
                grid_y = check_grid(None, _as_one_variable(y, "y").shape[2])
        x = x.values[:, 0]
    if grid_y is not None and np.ndim(x) == 2:
        grid_y = None if np.array_equal(grid_y, check_grid(grid, np.shape(x)[1])) else grid_y
    return x, y, grid, grid_y


def _given_curves(
    entry: Any, name: str, x: ArrayLike, labels: Labels | None, pair: list[Curves]
) -> Curves:
    """Return one entry of ``given=`` as curves, with its rows matched to those of x by any labels.

    An array without times takes those of the first of the `pair` (x, y) that has as many points.
    """
    entry, times = subjects_by_times(entry)
    if isinstance(entry, Curves):
        reorder = entry.subjects is not None and labels is not None and entry.subjects != labels
        return entry.select(subjects=labels) if reorder else entry
    values = real_array(match_rows(x, entry)[0], name)
    if values.ndim not in (1, 2, 3) or not values.size:
        raise ValueError(f"{name} must have shape (n,), (n, T) or (n, m, T); got {values.shape}.")
    values = values if values.ndim == 3 else values.reshape(len(values), 1, -1)
    _, m, points = values.shape
    if times is None:
        times = next((side.grid for side in pair if len(side.grid) == points), None)
    return Curves(values, times, [f"{name}[:, {j}]" for j in range(m)] if m > 1 else [name])


def _as_scans(
    x: ArrayLike, y: ArrayLike, grid: ArrayLike | None, grid_y: ArrayLike | None
) -> Curves | None:
    """Return x and y as two variables of the same scans; None unless they share rows and times.

    Lists may hold scans that differ in length between subjects, which are padded with NaN.
    """
    data: list[Reals] | Reals
    if isinstance(x, list | tuple) and isinstance(y, list | tuple) and len(x) == len(y) > 0:
        rows = [(real_array(a, "x"), real_array(b, "y")) for a, b in zip(x, y, strict=True)]
        if not all(a.ndim == 1 and a.shape == b.shape for a, b in rows):
            return None
        data = [np.column_stack(row) for row in rows]
    else:
        x, y = _as_one_variable(x, "x"), _as_one_variable(y, "y")
        if x.shape != y.shape:
            return None
        data = np.concatenate([x, y], axis=1)
    curves = as_container(data, grid, ["x", "y"], pad=True)
    assert isinstance(curves, Curves)
    shared = grid_y is None or np.array_equal(curves.grid, check_grid(grid_y, curves.shape[2]))
    return curves if shared else None


def _as_one_variable(values: ArrayLike, name: str) -> Reals:
    """Return curves (n, T) or numbers (n,) in the shape (n, 1, T)."""
    array = real_array(values, name)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have shape (subjects, time points); got {array.shape}.")
    return array.reshape(len(array), 1, -1)
