"""From noisy, irregular or incomplete samples to curves on a grid."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_option
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.study import Study, check_room, read_study
from .._read.containers import as_container
from .._run.scheduler import Scheduler
from .._smoothing.bandwidth import KERNELS, check_bandwidth
from .._smoothing.coverage import too_short
from .._smoothing.fit import Smoothing, check_wanted, fit_all, prepare


def smooth(
    data: Any,
    *,
    bandwidth: Any = "auto",
    kernel: str = "gaussian",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    remove_mean: bool = True,
    drop_incomplete: bool = False,
    covariates: Any = None,
    subjects: Any = None,
    nan_policy: str = "raise",
    workers: int = 1,
    progress: bool | None = None,
) -> Curves:
    """Fit each curve by local linear regression, and evaluate it on a common grid.

    Parameters
    ----------
    data : Observations, Curves or array_like of shape (n, p, T)
        Or a container from another library. NaN marks a gap.
    bandwidth : "auto", "rule", float, or one float per variable
        In the units of time; a duration will do for dates, and a mapping gives one by name.
        "auto" minimises the leave-one-out error, pooled over each variable's subjects. "rule" is
        0.2 T^(-1/5) times the range of the times, and 2.21 times that for "epanechnikov".
    kernel : {"gaussian", "epanechnikov"}
        The bandwidth is the standard deviation of the first, and the half-width of the second.
    grid : array_like or int, optional
        The times of the result, or a number of even times over the range of the data. The default
        is the data's own grid or else, for irregular times, as many even times as the median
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
        Leave out subjects who have a curve with fewer than two distinct times, instead of raising.
    covariates, subjects : optional
        As in `covariance_network`, and to be given to both. The mean that is taken out then
        depends on them, or is each person's own.
    nan_policy : {"raise", "omit"}
        "omit" leaves a curve with fewer than two distinct times as NaN, and keeps its subject.
    workers : int
        Threads, or -1 for all usable cores. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. The default shows one for long calls on a terminal.

    Returns
    -------
    Curves
        With the `bandwidth` of each variable, and the `subjects` that were kept.

    Warns
    -----
    SparseSamplingWarning
        If curves have few points, or the grid reaches far beyond them.
    DroppedSubjectsWarning

    Notes
    -----
    Where a window holds too few points for a stable fit, the result moves towards the broken line
    through the points. A straight line is reproduced exactly, everywhere.

    Examples
    --------
    >>> import fcmt
    >>> simulation = fcmt.simulate.model1(n=40, p=3, rng=0)
    >>> observations, truth = fcmt.simulate.observe(simulation, points=25, rng=1)
    >>> curves = fcmt.smooth(observations, grid=101)
    >>> curves.shape, curves.bandwidth.shape
    ((40, 3, 101), (3,))
    """
    check_option("kernel", kernel, KERNELS)
    for name, flag in (("remove_mean", remove_mean), ("drop_incomplete", drop_incomplete)):
        if flag not in (True, False):
            raise ValueError(f"{name} must be True or False; got {flag!r}.")
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    if drop_incomplete and nan_policy == "omit":
        raise ValueError("Give drop_incomplete=True or nan_policy='omit', not both.")
    if not remove_mean and (covariates is not None or subjects is not None):
        raise ValueError("covariates= and subjects= are for the mean step: keep remove_mean=True.")
    scheduler = Scheduler(workers, progress=progress)
    wanted = check_wanted(grid)
    source = as_container(data, None, names, layout, omit=nan_policy == "omit")
    if isinstance(source, Curves) and isinstance(wanted, np.ndarray):
        bare = isinstance(data, np.ndarray | list | tuple)
        if bare and len(wanted) == len(source.grid):
            source = as_container(source, wanted)
    bandwidth = check_bandwidth(bandwidth, source.names)

    study = None
    if covariates is not None or subjects is not None:
        study = _study(source, covariates, subjects, drop_incomplete)
    source, times = prepare(source, wanted, drop_incomplete, nan_policy == "omit")
    return fit_all(scheduler, source, times, Smoothing(bandwidth, kernel, remove_mean, study))


def _study(source: Curves | Observations, covariates: Any, subjects: Any, drop: bool) -> Study:
    """Return the design of the subjects that will be kept."""
    n = source.n_subjects
    study = read_study(n, source.subjects, covariates, subjects)[0]
    if drop and isinstance(source, Curves):
        source = Observations(source.grid, source.values, source.names, subjects=source.subjects)
    if drop and isinstance(source, Observations):
        study = study.take(np.flatnonzero(~too_short(source).any(axis=1)))
    if study.person is None:
        check_room(study, study.basis().shape[1])
    return study
