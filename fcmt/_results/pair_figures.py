"""The table of a network's pairs: the figures that are derived on demand, and their signs.

A figure is a column of `Pairs`, with one number for each stored pair j < k. The tests store
p-values, effects and standard errors; q-values and confidence intervals are derived here.
"""

from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Floats
from .._base.spelling import spell
from .._distributions.intervals import bounds
from .._engine.pair_table import Pairs
from .._measures.interface import EFFECT_SIZE, ERROR, ERROR_DF, FISHER_GAP, T
from .._selection import qvalues

if TYPE_CHECKING:
    from .network import Network

_CONFIDENCE_IN_TABLES = 0.95


def with_effects(pairs: Pairs) -> Pairs:
    """Return `pairs` with NaN for correlation and rv_adjusted, if a file of format 1 lacks them."""
    extra = pairs.extra or {}
    lacking = [name for name in ("correlation", "rv_adjusted") if name not in extra]
    unknown = np.broadcast_to(np.nan, len(pairs.j))
    return pairs._replace(extra=extra | dict.fromkeys(lacking, unknown))


def with_qvalues(network: "Network") -> Pairs:
    """Return a network's stored pairs with the column "qvalue", the least alpha of each as an edge.

    ``keep="edges"`` drops the pairs that are no edge at `max_alpha`. A q-value above that level
    would depend on the dropped p-values, so it is NaN.

    Source: docs/method.md, "Selection".
    Slow twin: tests/_results/test_effects.py::test_a_qvalue_is_the_least_alpha_of_a_discovery.
    """
    pairs = with_effects(network._pairs)
    qvalue = qvalues(pairs.pvalue, network.n_tests, network.correction)
    if (max_alpha := network.settings.get("max_alpha")) is not None:
        qvalue[(qvalue > max_alpha) & (pairs.pvalue > network.pvalue_threshold)] = np.nan
    return pairs._replace(extra=(pairs.extra or {}) | {"qvalue": qvalue})


def qvalues_of_tested(pvalue: Floats, correction: str) -> Floats:
    """Return q-values in the shape of `pvalue`, in which NaN marks a test that was not made."""
    tested, qvalue = ~np.isnan(pvalue), pvalue.copy()
    qvalue[tested] = qvalues(pvalue[tested], int(tested.sum()), correction)
    return qvalue


def has_standard_errors(pairs: Pairs) -> bool:
    return ERROR in (pairs.extra or ())


def confidence_limits(pairs: Pairs, confidence: float) -> tuple[Floats, Floats]:
    """Return the lower and upper confidence limits of each pair's effect, both of shape (pairs,).

    The effect is the change in a comparison, with the limits change ± t(df) × standard error.
    Otherwise it is the mean correlation, whose interval is made on Fisher's scale.

    Source: docs/method.md, "Intervals".
    Slow twin: `naive_study.correlation_interval`, for correlations.
    """
    extra = pairs.extra or {}
    effect = extra.get("change", extra["correlation"])
    return bounds(effect, extra[ERROR], extra[ERROR_DF], confidence, extra.get(FISHER_GAP))


def with_intervals(pairs: Pairs) -> Pairs:
    """Return `pairs` with the 95% limits "lower" and "upper", if they have standard errors."""
    if not has_standard_errors(pairs):
        return pairs
    lower, upper = confidence_limits(pairs, _CONFIDENCE_IN_TABLES)
    return pairs._replace(extra=(pairs.extra or {}) | {"lower": lower, "upper": upper})


def why_no_intervals(network: "Network") -> str:
    """Explain why a network's pairs have no standard errors, and how to get them."""
    if network.kind != "difference" and not network._measure.pools:
        return (
            f"the subjects have no correlations of their own without {spell('lags')}. Pass "
            f"{spell('lags', 0)}"
        )
    if network.version == "0.1.0":
        return "fcmt 0.1.0 did not keep the errors. Compute it again"
    return f"its change is the widest of several. Choose two levels, with {spell('levels')}"


def is_signed(network: "Network", figure: str) -> bool:
    """Tell whether a figure of a network has a meaningful zero and two directions.

    Correlations and lags have. A change has, with its limits and effect sizes, unless it is the
    range among several levels.
    """
    if figure.startswith(("change", "lower", "upper")) or figure in (EFFECT_SIZE, T):
        levels = network.settings.get("levels")  # None for a slope
        return bool(network.settings.get("signed", not levels or len(levels) == 2))
    return figure.startswith(("correlation", "lag"))


def is_directed(network: "Network", figure: str) -> bool:
    """Tell whether a figure of a network changes sign when the pair's two variables swap."""
    if figure.startswith("lag"):
        return True
    return is_signed(network, figure) and network._measure.antisymmetric
