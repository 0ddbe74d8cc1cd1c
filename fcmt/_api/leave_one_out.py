"""Whether a difference holds in a site that had no part in finding it."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import (
    ChosenPairs,
    Column,
    Data,
    Executor,
    Floats,
    Integer,
    Ints,
    Labels,
    Selector,
    Table,
)
from .._base.checks import listing, read_only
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
from .._base.spelling import either, spell
from .._base.warnings import SmallSampleWarning, warn
from .._data.comparison import has_sign
from .._data.design.variables import Modules
from .._data.study import varies_within
from .._estimates.held_out import HeldOut, as_matrices, comparable_subset, mean_effect
from .._intake.pipeline import NETWORK, prepare_sample
from .._intake.sample import Sample
from .._intake.source import Source
from .._measures.interface import EFFECT_SIZE
from .._results.difference_test import DifferenceTest
from .._results.leave_one_out import LeaveOneOut
from .._results.recorded import comparison_in_words
from .._run.scheduler import Scheduler
from .difference_test import compare_sets, difference_test
from .docstrings import described_as_in


@described_as_in(difference_test)
def leave_one_out(
    data: Data,
    by: Table,
    groups: Column,
    *,
    modules: Column | None = None,
    levels: Iterable[object] | None = None,
    transform: Transform | None = None,
    alpha: float = 0.05,
    scale: Scale = "correlation",
    conditional: bool = False,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    lags: Lags | None = 0,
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
) -> LeaveOneOut:
    """Leave out each site in turn, find edges in the others, and measure them in that site.

    The effect of edges is too large where they were found, since they were picked for it. In the
    site that was left out, it is free of that selection. Each person's matrix is computed once,
    as by `connectomes`.

    Parameters
    ----------
    groups : a column, in any form that `by` takes
        Each person's site, or other part of the study. It is not adjusted for unless it is among
        the `covariates` too.
    lags, scale
        Only 0 and "correlation": what is compared is each person's correlation at equal times.
    alpha, correction
        These choose the edges. The effect in the group that is left out is sound at any `alpha`.
    by : one column or two, in any form that `covariates` takes
        Its effect needs a direction: two levels, a slope, or an interaction of those.
    ...
        The others are as in `difference_test`.

    Returns
    -------
    LeaveOneOut

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(90, 4, 50))
    >>> group, site = np.tile(["control", "patient"], 45), np.repeat(["Bonn", "Lyon", "Oslo"], 30)
    >>> data[group == "patient", 1] += 0.3 * data[group == "patient", 0]
    >>> result = fcmt.leave_one_out(data, group, site, covariates={"site": site})
    >>> result.groups, (result.lower > 0).tolist()
    (('Bonn', 'Lyon', 'Oslo'), [True, True, True])
    """
    if groups is None:
        raise TypeError("groups must be a column with each subject's site; got None.")
    options = Options.of("leave_one_out", locals())
    if options.lags != 0 or options.scale != "correlation":
        name = "lags" if options.lags != 0 else "scale"
        raise ValueError(
            f"{spell(name, getattr(options, name))} does not work when groups are left out, as "
            "that compares each person's correlations at equal times. Leave it out."
        )
    with Scheduler(workers, executor, progress) as scheduler:
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, NETWORK)
        labels, group = _checked_groups(sample)
        sample = as_matrices(sample, scheduler)
        systems = Modules.of(modules, sample.curves.names)
        figures = []
        for site in range(len(labels)):
            others = comparable_subset(sample, np.flatnonzero(group != site))
            test = None if others is None else compare_sets(others, systems, options, scheduler)
            left_out = comparable_subset(sample, np.flatnonzero(group == site))
            figures.append(_figures_of_site(test, left_out))
    return _result(sample, labels, group, np.array(figures), options.alpha)


def _checked_groups(sample: Sample) -> tuple[Labels, Ints]:
    """Return the labels of the sites, and for each row that takes part its site's position.

    Raise unless the effect has a direction, and there are several sites that share no person.
    """
    study, column = sample.study, sample.record.groups
    assert study is not None
    assert column is not None
    if not has_sign(study.traits):
        raise ValueError(
            "An effect that is to hold in another group needs a direction, but by has more than "
            f"two levels. Choose two, with {spell('levels')}."
        )
    _, group, labels = column.of_rows(sample.data_rows)
    assert labels is not None
    if len(labels) < 2:
        raise ValueError(f"Everyone is in the group {labels[0]!r}, so none can be left out.")
    moved = varies_within(group, study.owner)
    if moved.any():
        raise ValueError(
            f"Subject {listing(list(dict.fromkeys(study.names[moved].tolist())))} is in several "
            "of the groups that are to be left out. Give each person one."
        )
    return labels, group.astype(np.intp)


def _figures_of_site(test: DifferenceTest | None, left_out: Sample | None) -> list[float]:
    """Return one site's six figures, from the `test` of the others and the `left_out` sample.

    They are the overall p-value, the number of edges, and the edges' mean absolute effect size,
    all in the other sites; then the mean effect size in this site, each edge signed as it was
    found, and its two 95% bounds. Either argument is None if it allowed no comparison.

    Slow twin: tests/_api/test_leave_one_out.py::by_hand.
    """
    if test is None:
        return [np.nan, 0, np.nan, *HeldOut()]
    edges = test.network.edges
    if not len(edges):
        return [test.pvalue, 0, np.nan, *HeldOut()]
    sizes = test.network._edge_pairs.figures[EFFECT_SIZE]
    held_out = HeldOut() if left_out is None else mean_effect(left_out, edges, np.sign(sizes))
    return [test.pvalue, len(edges), np.abs(sizes).mean(), *held_out]


def _result(
    sample: Sample, labels: Labels, group: Ints, figures: Floats, alpha: float
) -> LeaveOneOut:
    """Build the result from `figures` (sites, 6), and warn of the sites that have no effect.

    `group` has each row's position among the sites' `labels`.
    """
    assert sample.study is not None
    assert sample.comparison is not None
    columns = (read_only(column.copy()) for column in figures.T)
    pvalue, n_edges, effect_in_others, effect, lower, upper = columns
    untested = np.isnan(pvalue) | ((n_edges > 0) & np.isnan(effect))
    if untested.any():
        warn(
            f"Group {listing(np.array(labels)[untested].tolist())} has NaN for an effect: it, or "
            f"the rest without it, has too few people at some level of {either('by', '--by')}, or "
            "for the covariates. If it is small, merge it with another. If it alone has a level, "
            "these data cannot show whether the effect replicates.",
            SmallSampleWarning,
        )
    site_of_person = group[np.unique(sample.study.owner, return_index=True)[1]]
    slope = sample.comparison.slopes_between or sample.comparison.slopes_within
    return LeaveOneOut(
        labels,
        read_only(np.bincount(site_of_person)),
        pvalue,
        read_only(n_edges.astype(int)),
        effect_in_others,
        effect,
        lower,
        upper,
        scale="partial correlation" if slope else "Cohen's d",
        comparison=comparison_in_words(sample.record.settings()),
        alpha=alpha,
    )
