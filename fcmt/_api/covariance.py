"""The covariance network: test every pair for a zero cross-covariance, and select the edges.

Source: the hypothesis (1), the statistic (4) and Algorithm 1 of the paper; docs/method.md, "The
statistic".
Slow twin: `naive.log_pvalue`, and `naive.threshold` for the selection.
"""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import ChosenPairs, Column, Data, Executor, Integer, Seed, Selector, Table
from .._base.choices import (
    Correction,
    Keep,
    Lags,
    NanPolicy,
    Norm,
    NullName,
    Standardize,
    WantedResponse,
)
from .._base.options import Options
from .._inference.run import Test, run_on_all_pairs
from .._inference.zero_mean import ZeroMean, warn_if_powerless
from .._intake.pipeline import NETWORK, prepare_sample
from .._intake.source import Source
from .._results.network import Network
from .._results.outcome import to_network
from .._run.scheduler import Scheduler


def covariance_network(
    data: Data,
    *,
    alpha: float = 0.05,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    lags: Lags | None = None,
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: NanPolicy = "raise",
    null: NullName | None = None,
    correction: Correction = "fdr",
    norm: Norm = "l2",
    keep: Keep = "all",
    rng: Seed = None,
    draws: Integer | None = None,
    pairs: ChosenPairs | None = None,
    seeds: Selector | None = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: Integer = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Network:
    """Find which variables covary, while controlling the false discovery rate.

    Parameters
    ----------
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first. Of
        `Connectomes`, the test is Student's, whether the mean of each entry is zero.
    alpha : float
        The false discovery rate to hold.
    covariates : DataFrame, mapping of columns or array, optional
        What the mean curves may depend on, such as site and age. Text, Booleans and categoricals
        are levels, and numbers are slopes. Rows are matched by subject label where both sides
        have labels, and otherwise by position. A name such as "ses" or "condition" stands for a
        part of the data's labels or for their events; a list may mix such names with tables.
    subjects : sequence or True, optional
        A label for each row of the data; True reads the people from the data's labels. Rows
        with one label are one person's trials, and the test is whether variables covary from trial
        to trial.
    standardize : {"center", "zscore"}, optional
        Removes each curve's level, or also its amplitude, before all else.
    lags : int or "auto", optional
        Pool over time, as suits resting-state data: test each subject's correlations at up to this
        many time points' lag, in place of the whole surface. Scans may then differ in length, and
        one person's rows are runs, which are averaged. "auto" combines both kinds of test.
        ``lags=0`` is Student's t-test on Fisher's z.
    response : {"auto", "none", "shared", "own"} or array_like of shape (T, k)
        With `lags`, what is locked to time and must be removed from the curves before they are
        correlated: nothing, the time courses that subjects share, or the mean of each person's
        trials. "auto" finds out, and the result records which. Or give the courses, such as a
        task's design matrix or a result's `courses`: they alone are regressed out of each curve.
    band : (low, high), optional
        With ``lags=0``, keep only these frequencies, in cycles per unit of the grid: hertz, if
        that is in seconds. A person's runs or trials then give one value together.
    measure : {"correlation", "imaginary"}
        With ``lags=0``, "imaginary" tests the imaginary part of coherency. In EEG and MEG, one
        source reaches many sensors at once and makes them correlate. Such volume conduction cannot
        make an imaginary part. It is positive if the second variable follows the first.
    nan_policy : {"raise", "omit"}
        With "omit", a curve that is wholly NaN leaves its subject out of that variable's pairs.
        With `lags`, single points are left out too. So is a subject who lacks a covariate.
    null : {"signflip", "mixture", "imhof", "projected"}, optional
        The null distribution of the L2 statistic. The default, "signflip", stays calibrated for
        rough curves and few subjects. "mixture" is the paper's; "imhof" inverts the same mixture
        exactly; "projected" takes its weights from the leading principal components.
    correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}
        How edges are chosen. "fdr_asymptotic" is the paper's rule, and "fdr" the same with a
        fallback that respects `alpha`. "bh", "by" and "bonferroni" are Benjamini and Hochberg's,
        Benjamini and Yekutieli's, and Bonferroni's. `select` has the details.
    norm : {"l2", "adaptive", "sup"}
        "l2" is the paper's, which a curve's first few components rule. "adaptive" gives the later
        ones weight too, and adds a test at equal times. It finds more, unless only the first
        components are linked. "sup" tests the surface's highest peak, by a bootstrap, and suits
        narrow, local signals.
    keep : {"all", "edges"}
        "edges" finds the same edges in less memory, but keeps no other p-values. On a sparse
        network it is faster too, except with trials, lags or absent curves.
    rng : int or numpy.random.Generator, optional
        Seeds the bootstrap of ``norm="sup"``. Nothing else is random.
    draws : int, optional
        The most bootstrap draws for one pair. The default is 10 / alpha times the number of pairs,
        within 10⁴ to 10⁶.
    pairs : Boolean (p, p) mask, list of pairs or table, optional
        The only pairs to test and to count, by names or positions. Choose them before seeing these
        data. Their p-values are those that the whole network would give.
    seeds : name, position or list of them, optional
        Chooses all pairs of these variables, beside any `pairs`.
    grid : array_like, optional
        The times of an array, by default even on [0, 1]; or those to smooth `Observations` onto.
    names : sequence of str, optional
        One distinct name for each variable. The default is the data's names, or "0", "1", ...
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
    options = Options.of("covariance_network", locals())
    with Scheduler(workers, executor, progress) as scheduler:
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, NETWORK)
        # Choose the test by its norm, and note it for the result's settings.
        null = options.null or "signflip"
        settings: dict[str, object] = {"kind": "covariance", "null": sample.null or null}
        settings |= {"norm": norm, "keep": keep, "max_alpha": options.max_alpha}
        test: Test = ZeroMean(null)
        if norm == "adaptive":
            from .._inference.adaptive import Adaptive

            test = Adaptive()
        elif norm == "sup":
            from .._inference.supremum import Bootstrap

            test = Bootstrap.make(rng, options.draws, alpha / max(sample.n_pairs, 1))
            settings |= {"null": "bootstrap", **test._asdict()}
        tested = run_on_all_pairs(test, sample, scheduler, options.max_alpha)
    network = to_network(sample, tested, options, settings)  # which selects the edges
    # Student's test has no least p-value, and lags find a dense network in few subjects.
    student = any(measure.description.is_one_number for measure in sample.measures)
    if not student and not (sample.description.pools and len(network.edges)):
        warn_if_powerless(sample.n, tested.n_tests, options.alpha)
    return network
