"""``lags="auto"``: test each pair on several measures, and combine them by weighted Simes' rule."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Bools, Floats, Positions
from .._data.blocks import Block
from .._distributions.combination import deciding_test, simes
from .._engine.pair_table import Pairs
from .._engine.plans import NeedsExact, Plan
from .._kernels.tails import pvalues_and_zscores
from .._measures.interface import TEST, TESTED_EFFECT


def combined(plans: Sequence[Plan], weights: Sequence[float]) -> Plan:
    """Return a plan that runs all `plans` on each pair, and combines them by Simes' rule.

    `weights` has one for each plan. The first plan gives every figure but the p-value.
    """
    if len(plans) == 1:
        return plans[0]
    return Plan(
        partial(_test_and_combine, plans, np.array(weights)),
        width=min(plan.width for plan in plans),
        task_bytes=max(plan.task_bytes for plan in plans),
        takes_needs_exact=plans[-1].takes_needs_exact,
    )


def _test_and_combine(
    plans: Sequence[Plan],
    weights: Floats,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    needs_exact: NeedsExact | None = None,
) -> Pairs:
    """Test variable j[q] of block `a` against k[q] of `b` by each plan, and combine the p-values.

    The rule is Simes', with these `weights` (plan,). The table is the first plan's, without the
    pairs that it cannot test. It also says which test decided each pair, and gives that test's RV
    coefficient. The last plan may skip its costly third cumulant where bounds on its p-value settle
    the combination, or where `needs_exact` says that bounds on the combination will do.

    Source: docs/method.md, "Sparing k₃".
    Slow twin: `naive_study.simes`, of the separate tests.
    """
    log_p, rv = np.full((2, len(plans), len(j)), np.nan)
    position = np.zeros((len(a.columns), len(b.columns)), np.intp)
    position[j, k] = np.arange(len(j))

    def last_needs_exact(pairs: Positions, low: Floats, high: Floats) -> Bools:
        """Tell which `pairs` need the last test's exact log p-value, known to lie in [low, high].

        Simes' rule mostly needs only its rank among the others. All arrays are (pair,).
        """
        low = simes(np.vstack([log_p[:-1, pairs], low]), weights)
        high = simes(np.vstack([log_p[:-1, pairs], high]), weights)
        return (low < high) & (needs_exact is None or needs_exact(pairs, low, high))

    tables = []
    for row, plan in enumerate(plans):
        if row == len(plans) - 1 and plan.takes_needs_exact:
            table = plan.test(a, b, j, k, last_needs_exact)
        else:
            table = plan.test(a, b, j, k)
        columns = position[table.j, table.k]
        log_p[row, columns] = log_ndtr(-np.where(np.isnan(table.statistic), np.nan, table.zscore))
        rv[row, columns] = table.rv
        tables.append(table)

    primary = tables[0].take(~np.isnan(tables[0].statistic))
    columns = position[primary.j, primary.k]
    pvalue, zscore = pvalues_and_zscores(simes(log_p[:, columns], weights))
    deciding = deciding_test(log_p[:, columns], weights)
    extra = {TEST: deciding.astype(float), TESTED_EFFECT: rv[deciding, columns]}
    return primary._replace(pvalue=pvalue, zscore=zscore, extra=(primary.extra or {}) | extra)
