"""The difference network: test every pair for a change between groups, or with a trait.

Source: docs/method.md, "Differences", and for ``lags=0`` docs/method.md, "One number a subject".
Slow twin: `naive_study.difference_log_pvalue`, and for ``lags=0`` `naive_study.welch_pvalue`.
"""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import ChosenPairs, Column, Data, Executor, Integer, Selector, Table
from .._base.choices import (
    Correction,
    Keep,
    Lags,
    NanPolicy,
    Scale,
    Standardize,
    Transform,
    Variance,
    WantedResponse,
)
from .._base.options import Options
from .._inference.difference import Difference
from .._inference.run import run_on_all_pairs
from .._intake.pipeline import NETWORK, prepare_sample
from .._intake.source import Source
from .._results.network import Network
from .._results.outcome import difference_settings, to_network
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def difference_network(
    data: Data,
    by: Table,
    *,
    levels: Iterable[object] | None = None,
    transform: Transform | None = None,
    alpha: float = 0.05,
    scale: Scale = "correlation",
    conditional: bool = False,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    lags: Lags | None = "auto",
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    variance: Variance = "auto",
    nan_policy: NanPolicy = "raise",
    correction: Correction = "fdr",
    keep: Keep = "all",
    pairs: ChosenPairs | None = None,
    seeds: Selector | None = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: Integer = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Network:
    """Find which connections differ between groups or conditions, or change with a trait.

    Parameters
    ----------
    by : one column or two, in any form that `covariates` takes
        Two groups, several groups (any difference among them), or numbers (a slope). Levels are
        in natural order, or that of a categorical. With `subjects`, conditions or numbers that
        vary within people are compared within them. Two columns test their interaction, given
        both main effects.
    levels : list, optional
        The levels of `by` to compare, the reference first. Rows with another are left out. An
        entry such as "1+2" merges levels, and "ADHD=1+2" names them too. Of two columns, they apply
        to the first that has these levels.
    transform : {"rank", "log"}, optional
        Replace the numbers in `by` by their ranks, from 0 to 1, or by their natural logarithms.
        Then no few people decide the slope of a skewed trait.
    scale : {"correlation", "covariance"}
        "correlation" ignores differences in amplitude that follow `by` and the covariates.
    conditional : bool
        Compare each person's partial correlations. Needs ``lags=0``.
    variance : {"auto", "separate", "moderated"}
        The variance estimate of tests of one number a person. "separate" is Welch's, from each pair
        alone. "moderated" borrows from the other pairs, which small groups and slopes need for
        small p-values to hold. "auto" keeps Welch's where a pair's design gives it 60 degrees of
        freedom.
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n subjects, or their `Connectomes`. `Observations` are smoothed first.
    covariates : DataFrame, mapping of columns or array, optional
        What the comparison is adjusted for, such as site and age: they may change the connections
        as well as the mean curves. Text, Booleans and categoricals are levels, and numbers are
        slopes. Rows are matched by subject label where both sides have labels, and otherwise by
        position. A name such as "ses" stands for a part of the data's labels.
    subjects : sequence or True, optional
        A label for each row of the data; True reads the people from the data's labels. Rows
        with one label are one person's runs, conditions or visits.
    lags : int, "auto" or None
        What is compared: each person's correlations at up to this many time points' lag, or with
        None the whole cross-covariance surface. "auto" combines equal times, lags and the surface.
        ``lags=0`` compares Fisher's z, and is the most powerful if coupling is simultaneous.
    ...
        The others are as in `covariance_network`.

    Returns
    -------
    Network
        `change` is the second level's correlation at equal times less the first's, or the slope;
        among several groups, the range; for an interaction, the difference of differences or of
        slopes. `correlations` has each level's, `levels` their order, and `interval` the bounds.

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
    options = Options.of("difference_network", locals())
    with Scheduler(workers, executor, progress) as scheduler:
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, NETWORK)
        test = Difference.of(sample, options.variance)
        tested = run_on_all_pairs(test, sample, scheduler, options.max_alpha)
    settings = difference_settings(options) | test.settings(sample, tested.pairs)
    return to_network(sample, tested, options, settings)
