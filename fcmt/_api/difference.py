"""The difference network."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import check_option
from .._graphical.pooled import partial_differences
from .._inference import all_pairs
from .._inference.combination import combined
from .._inference.difference_plans import plan_difference
from .._results.network import Network
from .._run.scheduler import Scheduler
from .comparability import DIFFERENCE, comparable_rows, warn_if_small, with_used_levels
from .intake import Sample, Source, take_in
from .options import Options
from .outcome import Selection, conclude

SCALES = ("correlation", "covariance")


def difference_network(
    data: Any,
    by: Any,
    *,
    alpha: float = 0.05,
    scale: str = "correlation",
    conditional: bool = False,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    lags: int | str | None = "auto",
    nan_policy: str = "raise",
    correction: str = "fdr",
    keep: str = "all",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Network:
    """Find which connections differ between groups or conditions, or change with a trait.

    Parameters
    ----------
    data, alpha, correction, keep, grid, names, layout, workers, executor, progress
        As in `covariance_network`.
    by : one column, in any form that `covariates` takes
        Two groups, several groups (any difference among them), or numbers (a slope). Levels are
        in natural order, or that of a categorical. With `subjects`, two levels that vary within
        people are compared within them.
    scale : {"correlation", "covariance"}
        "correlation" ignores differences in amplitude that follow `by` and the covariates.
    conditional : bool
        Compare the pooled partial correlations of two levels. Needs ``lags=0``.
    covariates, subjects, standardize, lags, nan_policy
        As in `covariance_network`. The comparison is given the covariates: they may change the
        connections as well as the mean curves.

    Returns
    -------
    Network
        `change` is the second level's correlation at equal times less the first's, or the slope;
        among several groups, the range. `correlations` has each level's, and `levels` their order.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(60, 4, 50))
    >>> group = np.repeat(["control", "patient"], 30)
    >>> data[group == "patient", 1] += 0.5 * data[group == "patient", 0]
    >>> net = fcmt.difference_network(data, group)
    >>> net.edges.tolist(), net.levels, bool(net.change[0, 1] > 0)
    ([[0, 1]], ('control', 'patient'), True)
    """
    selection = Selection.checked(alpha, correction, keep)
    options = compared(
        Options.checked(covariates, subjects, standardize, nan_policy, lags), by, scale
    )
    _check_conditional(conditional, options, scale, keep)
    settings = {"kind": "difference", "scale": scale, "conditional": bool(conditional)}
    with Scheduler(workers, executor, progress) as scheduler:
        sample = take_in_comparison(Source(data, grid, names, layout), options, scheduler)
        if conditional:
            tested = _compare_partial(scheduler, sample)
        else:
            plan = plan_comparison(sample, scale == "correlation")
            all_pairs.check_fits(plan, scheduler.workers, sample.block.pairs, selection.max_alpha)
            tested = all_pairs.run(scheduler, sample.block, plan, selection.max_alpha)
    return conclude(sample, tested, selection, settings | selection.settings)


def compared(options: Options, by: Any, scale: str) -> Options:
    check_option("scale", scale, SCALES)
    if by is None or isinstance(by, str):
        raise TypeError(f"by must be a column with an entry for each subject; got {by!r}.")
    return options._replace(by=by)


def take_in_comparison(source: Source, options: Options, scheduler: Scheduler) -> Sample:
    sample = take_in(source, options, scheduler, DIFFERENCE)
    assert sample.study is not None
    warn_if_small(study := with_used_levels(sample.study))
    return sample._replace(study=study)


def plan_comparison(sample: Sample, normalise: bool) -> all_pairs.Plan:
    plans, peaks = [], sample.recorded.get("lags") == "auto"
    for lags in sample.windows:
        pooled = lags is not None
        planner = partial(plan_difference, lags=lags, normalise=normalise, peaks=peaks)
        usable = partial(comparable_rows, pooled=pooled, paired=sample.recorded["paired"])
        plans.append(sample.plan(planner, usable, pooled))
    return combined(plans)


def _check_conditional(conditional: object, options: Options, scale: str, keep: str) -> None:
    if conditional not in (True, False):
        raise ValueError(f"conditional must be True or False; got {conditional!r}.")
    for name, value, needed in (
        ("lags", options.lags, 0),
        ("scale", scale, "correlation"),
        ("keep", keep, "all"),
    ):
        if conditional and value != needed:
            raise ValueError(
                f"conditional=True compares pooled partial correlations, and does not work with "
                f"{name}={value!r}. Pass {name}={needed!r}."
            )


def _compare_partial(scheduler: Scheduler, sample: Sample) -> all_pairs.Tested:
    assert sample.study is not None
    if len(sample.recorded["levels"] or ()) != 2:
        raise ValueError(
            "conditional=True compares two groups or conditions. Keep the subjects of two levels "
            "of by, or leave out conditional=."
        )
    block, names = sample.block, sample.curves.names
    pairs, used = partial_differences(scheduler, block, sample.study, sample.lengths, names)
    return all_pairs.Tested.of(pairs, used, block.columns)
