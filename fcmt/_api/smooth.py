"""From noisy, irregular or incomplete samples to curves on a grid."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats
from .._base.checks import check_count, check_option
from .._data.curves import Curves, check_grid
from .._data.flatten import read_times
from .._read.containers import as_container
from .._run.scheduler import Scheduler
from .._smoothing.bandwidth import KERNELS, check_bandwidth
from .._smoothing.fit import fit_all, prepare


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
    scheduler = Scheduler(workers, progress=progress)
    wanted = _check_grid(grid)
    source = as_container(data, None, names, layout)
    if isinstance(source, Curves) and isinstance(wanted, np.ndarray):
        bare = isinstance(data, np.ndarray | list | tuple)
        if bare and len(wanted) == len(source.grid):
            source = as_container(source, wanted)
    bandwidth = check_bandwidth(bandwidth, source.names)

    source, times = prepare(source, wanted, drop_incomplete)
    return fit_all(scheduler, source, times, bandwidth, kernel, remove_mean)


def _check_grid(grid: Any) -> Floats | int | None:
    if grid is None:
        return None
    if isinstance(grid, numbers.Integral) and not isinstance(grid, np.timedelta64):
        return check_count("grid", int(grid), 2)
    times = read_times(grid, "grid")
    if times.ndim != 1 or len(times) == 0:
        raise ValueError(
            f"grid must be a list of times, or their number; got shape {times.shape}. "
            "Times that differ between curves go in fcmt.Observations."
        )
    return check_grid(times, len(times))
