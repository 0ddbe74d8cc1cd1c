"""From noisy, irregular or incomplete samples to curves on a grid.

Source: section 4.1 and equation (12) of the paper; docs/method.md, "Smoothing", and for the mixed
model docs/method.md, "Sparse visits".
"""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable
from datetime import timedelta
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Data, Integer, Table
from .._base.checks import check_option
from .._base.choices import Kernel, NanPolicy, Smoother
from .._base.options import Options
from .._base.spelling import spell
from .._data.curves import Curves
from .._intake.source import Source, read_source
from .._run.scheduler import Scheduler
from .._smoothing.bandwidth import check_bandwidth
from .._smoothing.fit import (
    Smoothing,
    check_grid_option,
    fit_all,
    mixed_variables,
    prepare,
    study_of_kept_subjects,
)


class _NotGiven(str):
    """A default that can be told from the same word, given by the caller."""


_AUTO: Any = _NotGiven("auto")
_GAUSSIAN: Any = _NotGiven("gaussian")


def smooth(
    data: Data,
    *,
    method: Smoother = "auto",
    bandwidth: Literal["auto", "rule"] | float | timedelta | np.timedelta64 | Column = _AUTO,
    kernel: Kernel = _GAUSSIAN,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    remove_mean: bool = True,
    drop_incomplete: bool = False,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    nan_policy: NanPolicy = "raise",
    workers: Integer = 1,
    progress: bool | None = None,
) -> Curves:
    """Make curves on a common grid from noisy, irregular or sparse points.

    The fits do not depend on the units or the origin of time.

    Parameters
    ----------
    data : Observations, Curves or array_like of shape (n, p, T)
        Or a container from another library. NaN marks a gap.
    method : {"auto", "local", "mixed"}
        "local" fits each curve separately, by local linear regression, and needs dense points.
        "mixed" predicts it by a mixed model of all subjects, and needs only one visit. "auto"
        takes that for a variable of 10 subjects or more whose median curve has under 10 points,
        unless all curves share one complete grid, or `bandwidth`, `kernel`, `subjects` or
        ``remove_mean=False`` is given.
    bandwidth : "auto", "rule", float, or one float per variable
        In the units of time; a duration will do for dates, and a mapping gives one by name.
        "auto" minimises the leave-one-out error, pooled over each variable's subjects. "rule" is
        0.2 T^(-1/5) times the range of the times, and 2.21 times that for "epanechnikov".
    kernel : {"gaussian", "epanechnikov"}
        The bandwidth is the standard deviation of the first, and the half-width of the second.
    grid : array_like or int, optional
        The times of the result, or a number of even times over the range of the data. The default
        is the grid of the data or else, for irregular times, as many even times as the median
        curve has points, and at least 51. As in the networks, a bare array is taken to lie on
        `grid` if that has one time for each of its points, and otherwise evenly on [0, 1].
    names : sequence of str, optional
        One distinct name per variable.
    layout : str, optional
        The order of the axes of an array, such as "ntp".
    remove_mean : bool
        Where subjects differ in their times, smooth the deviations from the variable's pooled
        mean and add that back. Without this, variables measured at the same irregular times share
        their smoothing bias, which makes false edges.
    drop_incomplete : bool
        Leave out subjects who have a curve with too few points, instead of raising. A local fit
        needs two distinct times, and the mixed model one.
    covariates, subjects : optional
        Columns such as site and age, and each row's person, in the forms that the networks take.
        Give them to both. The mean that is removed then depends on them, or is fitted per person.
    nan_policy : {"raise", "omit"}
        "omit" leaves such a curve as NaN, and keeps its subject.
    workers : int
        Threads, or -1 for all usable cores. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. The default shows one for long calls on a terminal.

    Returns
    -------
    Curves
        With the `smoother` that was used, the `bandwidth` of each variable (NaN for the mixed
        model), and the `subjects` that were kept.

    Warns
    -----
    SparseSamplingWarning
        If a local fit has few points, or the grid reaches far beyond them.
    DroppedSubjectsWarning

    Notes
    -----
    Where a window holds too few points for a stable local fit, the result moves towards the broken
    line through the points. A straight line is reproduced exactly, everywhere.

    The mixed model shrinks each curve towards the mean, the more the fewer visits it has.

    Examples
    --------
    >>> import fcmt
    >>> simulation = fcmt.simulate.model1(n=40, p=3, rng=0)
    >>> observations, truth = fcmt.simulate.observe(simulation, points=25, rng=1)
    >>> curves = fcmt.smooth(observations, grid=101)
    >>> curves.shape, curves.bandwidth.shape
    ((40, 3, 101), (3,))
    """
    # `Options.method` is the graphical network's, so this `method` is checked apart.
    options = Options.of("smooth", {name: x for name, x in locals().items() if name != "method"})
    method = _checked_method(method, bandwidth, kernel, remove_mean)
    scheduler = Scheduler(workers, progress=progress)
    wanted = check_grid_option(grid)
    source, study, _ = read_source(Source(data, None, names, layout), options, tests=False)
    # A bare array has no times, so it is taken to lie on a grid that has one for each point.
    may_lie_on_grid = isinstance(data, np.ndarray | list | tuple) and isinstance(wanted, np.ndarray)
    if may_lie_on_grid and isinstance(source, Curves) and np.array(wanted).size == len(source.grid):
        source = source._replaced(grid=wanted)
    widths = check_bandwidth(bandwidth, source.names)
    mixed = mixed_variables(source, method, study)
    study = (
        study_of_kept_subjects(source, study, mixed, drop_incomplete)
        if study and study.terms
        else None
    )
    kept, times = prepare(source, wanted, mixed, drop_incomplete, options.omit)
    how = Smoothing(mixed, widths, str(kernel), remove_mean, study)
    curves = fit_all(scheduler, kept, times, how)
    # The rows keep what was known of them, such as their condition.
    known = (source if kept.n_subjects == source.n_subjects else kept)._origin
    return curves._replaced(_origin=curves._origin.with_rows_of(known, np.arange(len(curves))))


def _checked_method(
    method: Smoother, bandwidth: object, kernel: object, remove_mean: bool
) -> Smoother:
    """Return the smoother to use, which is "local" if an option of local fits alone was given."""
    check_option("method", method, get_args(Smoother))
    given = {
        spell("bandwidth"): bandwidth is not _AUTO,
        spell("kernel"): kernel is not _GAUSSIAN,
        "remove_mean=False": not remove_mean,
    }
    local = [option for option in given if given[option]]
    if local and method == "mixed":
        raise ValueError(
            f"{spell('method', 'mixed')} does not work with {local[0]}, which is for local fits: "
            "leave out one of the two."
        )
    return "local" if local else method
