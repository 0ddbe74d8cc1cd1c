"""The last step of every test: from tested pairs to the result."""

import math
from collections.abc import Mapping

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.options import Options
from .._base.version import VERSION
from .._base.warnings import ConstantVariableWarning, SmallSampleWarning, warn
from .._data.comparison import has_sign
from .._data.lattice import even_step
from .._engine.all_pairs import Tested
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from .._measures.interface import (
    AT_EQUAL_TIMES,
    AT_LAG,
    COVARIANCE_CHANGE,
    DF,
    EFFECT_SIZE,
    ERROR,
    ERROR_DF,
    FISHER_GAP,
    TEST,
    TESTED_EFFECT,
    T,
)
from .network import Network


def to_network(
    sample: Sample, tested: Tested, options: Options, settings: Mapping[str, object]
) -> Network:
    """Select the edges among a sample's `tested` pairs, and warn of any that went untested.

    `settings` are those of the test. The network records the sample's as well.
    """
    names = sample.curves.names
    warn_if_untested(sample, [names[j] for j in tested.untested])
    n_lacking = _count_wanted_pairs(sample, tested) - tested.n_tests if sample.has_absent else 0
    if n_lacking:
        warn(
            f"{n_lacking} of the pairs have too few subjects with every curve that they need. "
            "Their p-values are NaN; leave out the variables that lack the most (see .absent).",
            SmallSampleWarning,
        )
    pairs = with_figures(tested.pairs, sample)
    settings = {**settings, **sample.network_settings(), "version": VERSION}
    network = Network(pairs, names, tested.n_tests, options.alpha, options.correction, settings)
    return network._checked()


def difference_settings(options: Options) -> dict[str, object]:
    """Return the settings that a difference network has beside its sample's and its test's."""
    names = ("scale", "conditional", "keep", "max_alpha")
    return {"kind": "difference"} | {name: getattr(options, name) for name in names}


def _count_wanted_pairs(sample: Sample, tested: Tested) -> int:
    """Count the wanted pairs among the variables that took part in some test."""
    used = ~np.isin(sample.block.columns, tested.untested)
    chosen = sample.chosen_pairs
    if chosen is None:
        return math.comb(np.count_nonzero(used), 2)
    return int(np.count_nonzero(used[chosen].all(axis=0)))


def with_figures(pairs: Pairs, sample: Sample) -> Pairs:
    """Return tested pairs with the further columns that a result of this sample has, in order.

    A column that the test did not compute is NaN, and the test's working columns are dropped.
    Lags are converted from time points to the units of the grid.
    """
    record, measure = sample.record, sample.description
    computed = pairs.extra or {}
    names = _figure_names(sample, has_fisher_gap=FISHER_GAP in computed)
    extra = {name: computed[name] if name in computed else pairs.rv * np.nan for name in names}
    if record.by is not None and measure.pools and measure.scale == "covariance":
        extra[COVARIANCE_CHANGE] = computed.get(AT_EQUAL_TIMES, pairs.rv * np.nan)
    if "lag" in extra:
        extra["lag"] = extra["lag"] * (even_step(sample.curves.grid) or 0)
    if record.lags == "auto":
        extra |= _deciding_test_columns(pairs, sample)
    return pairs._replace(extra=extra)


def _figure_names(sample: Sample, has_fisher_gap: bool) -> list[str]:
    """List the keys of `Pairs.extra` that a result of this sample has, in the order of tables."""
    record, measure = sample.record, sample.description
    compares = record.by is not None
    if compares:  # the range among several levels has no standard error
        has_errors = sample.study is not None and has_sign(sample.study.traits)
    else:
        has_errors = measure.pools
    groups = [
        (compares, ["change"]),
        (True, ["correlation", *(f"correlation_{level}" for level in record.levels or ())]),
        # "auto" promises a lag, whichever measure it chooses.
        (record.lags is not None and measure.has_lags, ["lag"]),
        (True, ["rv_adjusted"]),
        (has_errors, [ERROR, ERROR_DF]),
        (has_fisher_gap, [FISHER_GAP]),
        (compares, [EFFECT_SIZE]),
        (compares and has_errors and sample.null == "student", [T, DF]),
    ]
    return [name for applies, names in groups if applies for name in names]


def _deciding_test_columns(pairs: Pairs, sample: Sample) -> dict[str, Floats]:
    """Return two columns for ``lags="auto"``: which test gave each p-value, and its effect.

    A test is given by its position in `sample.measures`. Its effect is the mean correlation, or
    its change, at equal times or at the strongest lag; for a surface it is the RV coefficient.
    """
    computed, missing = pairs.extra or {}, pairs.rv * np.nan
    test = computed.get(TEST, np.zeros(len(pairs.j)))
    effect = computed.get(TESTED_EFFECT, pairs.rv)
    at_equal_times = computed.get(AT_EQUAL_TIMES, computed.get("correlation", missing))
    for position, measure in enumerate(sample.measures):
        if measure.description.is_one_number:
            effect = np.where(test == position, at_equal_times, effect)
        elif measure.description.pools:
            effect = np.where(test == position, computed.get(AT_LAG, missing), effect)
    return {TEST: test, TESTED_EFFECT: effect}


def warn_if_untested(sample: Sample, names: list[str]) -> None:
    """Warn of the variables in `names`, if any, which vary but could take part in no test."""
    if names and sample.study is None:
        warn(
            f"Variables in which only one subject stands out cannot be tested: "
            f"{listing(names)}. Their p-values are NaN; check that subject's data.",
            ConstantVariableWarning,
        )
    elif names:
        warn(
            f"Too little of variables {listing(names)} is left to test: the design explains them, "
            "or too few subjects have a curve that varies. Their p-values are NaN.",
            ConstantVariableWarning,
        )
