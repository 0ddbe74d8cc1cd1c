"""Whether connections differ at all, and in which systems."""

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
from .._data.design.variables import Modules
from .._engine.screening import possible_edges
from .._inference.difference import Difference
from .._inference.set_numbering import Sets
from .._inference.sets import any_single_pair, run_on_sets
from .._intake.pipeline import NETWORK, prepare_sample
from .._intake.sample import Sample
from .._intake.source import Source
from .._results.difference_test import DifferenceTest
from .._results.outcome import difference_settings, to_network
from .._run.scheduler import Scheduler
from .difference import difference_network
from .docstrings import described_as_in


@described_as_in(difference_network)
def difference_test(
    data: Data,
    by: Table,
    modules: Column | None = None,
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
) -> DifferenceTest:
    """Test whether connections differ at all, and find the modules and variables in which they do.

    It adds up the evidence of many pairs, and so finds changes that are too thinly spread for
    `difference_network`. Nothing is permuted.

    Pairs count in the units in which they are tested. With ``scale="covariance"`` or
    ``fisher=False`` those are the units of the data, so loud variables and large entries weigh
    most: pass ``standardize="zscore"``, or take ``np.log1p`` of counts.

    Parameters
    ----------
    modules : sequence or mapping, optional
        Each variable's module, such as its brain system, in their order or by name. One with None,
        NaN or no entry is in no module. Choose them before seeing these data.
    alpha, correction
        These hold for the modules, for the variables and for the single pairs, each separately.
    keep : {"all", "edges"}
        Which pairs the result's `network` keeps.
    pairs, seeds : optional
        The only pairs to test: a Boolean (p, p) mask, a list of pairs or a table of them; and all
        pairs of the seed variables. Every set then holds only its chosen pairs.
    ...
        The others are as in `difference_network`.

    Returns
    -------
    DifferenceTest

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> rng = np.random.default_rng(0)
    >>> data, group = rng.normal(size=(60, 12, 100)), np.repeat(["control", "patient"], 30)
    >>> data[30:, :6] += 0.2 * rng.normal(size=(30, 1, 100))
    >>> result = fcmt.difference_test(data, group, ["front"] * 6 + ["back"] * 6, lags=0)
    >>> result.pvalue < 0.001, result.modules.names[0], result.modules.significant.tolist()
    (True, ('front', 'front'), [True, False, False])
    """
    options = Options.of("difference_test", locals())
    with Scheduler(workers, executor, progress) as scheduler:
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, NETWORK)
        return compare_sets(sample, Modules.of(modules, sample.curves.names), options, scheduler)


def compare_sets(
    sample: Sample, modules: Modules, options: Options, scheduler: Scheduler
) -> DifferenceTest:
    """Test a prepared sample for differences in single pairs, modules, variables and overall.

    Source: docs/method.md, "Sets of pairs".
    Slow twin: tests/_inference/test_sets.py::twin_of_numbers.
    """
    test = Difference.of(sample, options.variance)
    tested, tested_sets = run_on_sets(test, sample, Sets(modules), scheduler)
    single_pairs = any_single_pair(tested.pairs)  # before keep="edges" drops any of them
    settings = difference_settings(options) | test.settings(sample, tested.pairs)
    if options.max_alpha is not None:
        tested = tested._replace(pairs=possible_edges(tested.pairs, options.max_alpha))
    network = to_network(sample, tested, options, settings)
    return DifferenceTest(network, modules, tested_sets, single_pairs)
