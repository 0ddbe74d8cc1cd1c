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
    names = sample.curves.names
    warn_if_untested(sample, [names[j] for j in tested.untested])
    if sample.has_absent and (lacking := _testable(sample, tested) - tested.n_tests):
        warn(
            f"{lacking} of the pairs have too few subjects with every curve that they need. Their "
            "p-values are NaN; leave out the variables that lack the most (see .absent).",
            SmallSampleWarning,
        )
    pairs = with_figures(tested.pairs, sample)
    settings = {**settings, **sample.network_settings(), "version": VERSION}
    return Network(
        pairs, names, tested.n_tests, options.alpha, options.correction, settings
    )._checked()


def of_difference(options: Options) -> dict[str, object]:
    """Return the settings that a difference network has beside its sample's and its test's."""
    names = ("scale", "conditional", "keep", "max_alpha")
    return {"kind": "difference"} | {name: getattr(options, name) for name in names}


def _testable(sample: Sample, tested: Tested) -> int:
    """Count the wanted pairs among the variables that took part in some test."""
    used = ~np.isin(sample.block.columns, tested.untested)
    if (chosen := sample.chosen) is None:
        return math.comb(np.count_nonzero(used), 2)
    return int(np.count_nonzero(used[chosen].all(axis=0)))


def with_figures(pairs: Pairs, sample: Sample) -> Pairs:
    """Give pairs the further figures of their kind, NaN where untested, with lags as times."""
    record, measure = sample.record, sample.description
    names = ["change"] * (record.by is not None) + ["correlation"]
    names += [f"correlation_{level}" for level in record.levels or ()]
    # "auto" promises a lag, whichever measure it finds.
    names += [*["lag"] * (record.lags is not None and measure.has_lags), "rv_adjusted"]
    found = pairs.extra or {}
    if record.by is not None:
        estimates = sample.study is not None and has_sign(sample.study.traits)
    else:
        estimates = measure.pools
    names += [ERROR, ERROR_DF] * estimates + [FISHER_GAP] * (FISHER_GAP in found)
    if record.by is not None:
        names += [EFFECT_SIZE] + [T, DF] * (estimates and sample.null == "student")
    extra = {name: found[name] if name in found else pairs.rv * np.nan for name in names}
    if record.by is not None and measure.pools and measure.scale == "covariance":
        extra[COVARIANCE_CHANGE] = found.get(AT_EQUAL_TIMES, pairs.rv * np.nan)
    if "lag" in extra:
        extra["lag"] = extra["lag"] * (even_step(sample.curves.grid) or 0)
    return pairs._replace(extra=extra | (_of_tests(pairs, sample) if record.lags == "auto" else {}))


def _of_tests(pairs: Pairs, sample: Sample) -> dict[str, Floats]:
    """Return the position of the test that gave each pair its p-value, and that test's effect."""
    found, missing = pairs.extra or {}, pairs.rv * np.nan
    test, effect = found.get(TEST, np.zeros(len(pairs.j))), found.get(TESTED_EFFECT, pairs.rv)
    at_equal_times = found.get(AT_EQUAL_TIMES, found.get("correlation", missing))
    for position, measure in enumerate(each.description for each in sample.measures):
        if measure.pools:
            of_test = at_equal_times if measure.is_one_number else found.get(AT_LAG, missing)
            effect = np.where(test == position, of_test, effect)
    return {TEST: test, TESTED_EFFECT: effect}


def warn_if_untested(sample: Sample, names: list[str]) -> None:
    """These variables vary, but took part in no test."""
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
