"""The covariance network."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._base.aliases import Seed
from .._inference import all_pairs
from .._inference.absent import Planner
from .._inference.combination import combined
from .._inference.lag_plans import plan_lags
from .._inference.nulls import check_test
from .._inference.supremum import Bootstrap
from .._inference.surface_plans import plan_surfaces
from .._products.designs import testable_rows
from .._results.network import Network
from .._run.scheduler import Scheduler
from .intake import Sample, Source, take_in
from .options import Options
from .outcome import Selection, conclude
from .vetting import warn_if_powerless


def covariance_network(
    data: Any,
    *,
    alpha: float = 0.05,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    lags: int | str | None = None,
    nan_policy: str = "raise",
    null: str | None = None,
    correction: str = "fdr",
    norm: str = "l2",
    keep: str = "all",
    rng: Seed = None,
    draws: int | None = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Network:
    """Find which variables covary, while controlling the false discovery rate.

    Parameters
    ----------
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    alpha : float
        The false discovery rate to hold.
    covariates : DataFrame, mapping of columns or array, optional
        What the mean curves may depend on, such as site and age. Text, Booleans and categoricals
        are levels, and numbers are slopes. Rows are matched by subject label where both sides
        have labels, and otherwise by position.
    subjects : sequence or True, optional
        A label for each row of the data; True takes the data's own. Rows with one label are one
        person's trials, and the question is whether variables covary from trial to trial.
    standardize : {"center", "zscore"}, optional
        Takes each curve's own level, or also its amplitude, out of it before all else.
    lags : int or "auto", optional
        Pool over time, as suits resting-state data: test each subject's correlations at up to this
        many time points' lag, in place of the whole surface. Scans may then differ in length, and
        one person's rows are runs, which are averaged. "auto" combines both kinds of test.
    nan_policy : {"raise", "omit"}
        With "omit", a curve that is wholly NaN leaves its subject out of that variable's pairs.
        With `lags`, single points are left out too.
    null : {"signflip", "mixture", "imhof", "projected"}, optional
        The null distribution of the L2 statistic. The default, "signflip", stays calibrated for
        rough curves and few subjects. "mixture" is the paper's; "imhof" inverts the same mixture
        exactly; "projected" takes its weights from the leading principal components.
    correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}
        See `select`.
    norm : {"l2", "sup"}
        "sup" tests the surface's highest peak, by a bootstrap. It suits narrow, local signals.
    keep : {"all", "edges"}
        "edges" finds the same edges in less memory, but keeps no other p-values. On a sparse
        network it is faster too, except with trials, lags or absent curves.
    rng : int or numpy.random.Generator, optional
        Seeds the bootstrap of ``norm="sup"``. Nothing else is random.
    draws : int, optional
        The most bootstrap draws for one pair. The default is 10 Q / alpha, within 10⁴ to 10⁶.
    grid : array_like, optional
        The times of an array, by default even on [0, 1]; or those to smooth `Observations` onto.
    names : sequence of str, optional
    layout : str, optional
        The order of an array's axes, if it is not "npt": subjects, variables, time.
    workers : int
        Threads; -1 uses all cores. Results do not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the tiles instead.
    progress : bool, optional
        By default, long calls show a bar on a terminal.

    Returns
    -------
    Network

    Examples
    --------
    >>> import fcmt
    >>> data, truth = fcmt.simulate.model1(n=200, p=10, rng=0)
    >>> net = fcmt.covariance_network(data, alpha=0.01)
    >>> net.n_tests, bool(net.adjacency[0, 1]), bool(net.adjacency[0, 9])
    (45, True, False)
    """
    selection = Selection.checked(alpha, correction, keep)
    null = check_test(null, norm, draws)
    options = Options.checked(covariates, subjects, standardize, nan_policy, lags)
    options.check_test(null, norm)
    settings = {"kind": "covariance", "null": null, "norm": norm, **selection.settings}
    with Scheduler(workers, executor, progress) as scheduler:
        sample = take_in(Source(data, grid, names, layout), options, scheduler)
        block = sample.block
        planner: Planner = partial(plan_surfaces, null=null)
        if norm == "sup":
            bootstrap = Bootstrap.make(rng, draws, selection.alpha / max(block.pairs, 1))
            planner, settings = bootstrap.plan, settings | bootstrap._asdict()
        plan = plan_windows(sample, planner)
        all_pairs.check_fits(plan, scheduler.workers, block.pairs, selection.max_alpha)
        if sample.windows[0] is None:
            warn_if_powerless(sample.n, block.pairs, selection.alpha)
        tested = all_pairs.run(scheduler, block, plan, selection.max_alpha)
    return conclude(sample, tested, selection, settings)


def plan_windows(sample: Sample, surfaces: Planner) -> all_pairs.Plan:
    """Plan the test of each window of lags, and of the whole surface, and combine them."""
    return combined(
        [
            sample.plan(surfaces, testable_rows)
            if lags is None or sample.study is None
            else plan_lags(sample.block, sample.study, lags, sample.recorded["lags"] == "auto")
            for lags in sample.windows
        ]
    )
